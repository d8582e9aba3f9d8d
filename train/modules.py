"""Users' PyTorch modules: checking their answers, storing their weights, and playing them as agents."""

from __future__ import annotations

from collections.abc import Mapping

from torch import Tensor, nn

from mecgym.core.errors import InputError

_ILLEGAL = -1e8


def masked_logits(network: nn.Module, observation: Mapping[str, Tensor]) -> Tensor:
    mask = observation["action_mask"]
    logits = network(dict(observation))
    if not isinstance(logits, Tensor) or logits.shape != mask.shape:
        found = f"the shape {tuple(logits.shape)}" if isinstance(logits, Tensor) else f"a {type(logits).__name__}"
        raise InputError(f"{type(network).__name__} must give batch × action logits, {tuple(mask.shape)}; got {found}")
    return logits.masked_fill(mask == 0, _ILLEGAL)
