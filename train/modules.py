"""Users' PyTorch modules: checking their answers, storing their weights, and playing them as agents."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import torch
from torch import Tensor, nn

from mecgym.core.arrays import Ints
from mecgym.core.errors import InputError

from .networks import ScorerNetwork

_ILLEGAL = -1e8


def masked_logits(network: nn.Module, observation: Mapping[str, Tensor]) -> Tensor:
    mask = observation["action_mask"]
    logits = network(dict(observation))
    if not isinstance(logits, Tensor) or logits.shape != mask.shape:
        found = f"the shape {tuple(logits.shape)}" if isinstance(logits, Tensor) else f"a {type(logits).__name__}"
        raise InputError(f"{type(network).__name__} must give batch × action logits, {tuple(mask.shape)}; got {found}")
    return logits.masked_fill(mask == 0, _ILLEGAL)


def scoring(network: nn.Module) -> Callable[[Any, Ints], Any]:
    """A function from a batch of observations and some of its rows to their masked logits, all in NumPy."""
    if type(network) is ScorerNetwork:
        return network.snapshot().of_rows
    device = next((tensor.device for tensor in network.state_dict().values()), None)

    @torch.no_grad()
    def score(observation: Mapping[str, Any], rows: Ints) -> Any:
        tensors = {key: torch.as_tensor(value[rows], device=device) for key, value in observation.items()}
        return masked_logits(network, tensors).float().cpu().numpy()

    return score
