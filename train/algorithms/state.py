"""All that an algorithm of stable-baselines3 needs to go on, as plain arrays."""

from __future__ import annotations

import operator
from collections.abc import Iterator
from typing import Any

import numpy as np
import torch
from torch import nn

from ..checkpoint import Arrays
from ..modules import arrays_of, load_arrays

_COUNTS = ("num_timesteps", "_n_updates", "_episode_num", "_n_calls", "exploration_rate")
_REPLAY = ("observations", "next_observations", "actions", "rewards", "dones", "timeouts")


def state_of(algorithm: Any, network: nn.Module) -> Arrays:
    state = {f"weights:{name}": array for name, array in arrays_of(network).items()}
    state["counts"] = np.array([getattr(algorithm, name) for name in _COUNTS if hasattr(algorithm, name)], float)
    state |= {f"variable:{name}": tensor.detach().numpy().copy() for name, tensor in _variables(algorithm).items()}
    for name, optimizer, parameter in _optimised(algorithm):
        state |= {f"adam:{name}:{key}": one.numpy().copy() for key, one in optimizer.state.get(parameter, {}).items()}
    if (replay := getattr(algorithm, "replay_buffer", None)) is not None:
        state |= {f"replay:{name}": getattr(replay, name)[: replay.size()] for name in _REPLAY if hasattr(replay, name)}
        state["replay:position"] = np.array(replay.pos)
    return state


def restore(algorithm: Any, network: nn.Module, state: Arrays) -> None:
    load_arrays(network, _part(state, "weights:"))
    for name, count in zip(_COUNTS, state["counts"].tolist(), strict=False):
        setattr(algorithm, name, type(getattr(algorithm, name))(count))
    for name, tensor in _variables(algorithm).items():
        tensor.data.copy_(torch.tensor(state[f"variable:{name}"]))
    for name, optimizer, parameter in _optimised(algorithm):
        optimizer.state[parameter] = {key: torch.tensor(one) for key, one in _part(state, f"adam:{name}:").items()}
    if stored := _part(state, "replay:"):
        replay, size = algorithm.replay_buffer, len(stored["rewards"])
        replay.pos, replay.full = int(stored.pop("position")), size == replay.buffer_size
        for name, array in stored.items():
            getattr(replay, name)[:size] = array


def _part(state: Arrays, start: str) -> Arrays:
    return {key.removeprefix(start): array for key, array in state.items() if key.startswith(start)}


def _variables(algorithm: Any) -> dict[str, torch.Tensor]:
    """What it learns outside its policy: SAC's temperature."""
    return {name: getattr(algorithm, name) for name in algorithm._get_torch_save_params()[1]}


def _optimised(algorithm: Any) -> Iterator[tuple[str, Any, torch.Tensor]]:
    names = {one: name for name, one in (*algorithm.policy.named_parameters(), *_variables(algorithm).items())}
    for path in algorithm._get_torch_save_params()[0]:
        for group in getattr(optimizer := operator.attrgetter(path)(algorithm), "param_groups", ()):
            yield from ((names[parameter], optimizer, parameter) for parameter in group["params"])
