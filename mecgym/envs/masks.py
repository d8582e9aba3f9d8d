"""Telling users when their RL stack loses the action mask."""

from __future__ import annotations

import warnings
from typing import Any

from ..registration import flat_id
from ..schema.errors import InputError

_ENOUGH = 100  # masked actions


class MaskWatch:
    """Warns once, when most of the actions so far were masked."""

    def __init__(self, problem: str) -> None:
        self._problem, self._actions, self._masked, self._warned = problem, 0, 0, False

    def count(self, actions: int, masked: int) -> None:
        self._actions += actions
        self._masked += masked
        if self._masked >= _ENOUGH and 2 * self._masked > self._actions and not self._warned:
            self._warned = True
            warnings.warn(
                f"{self._masked} of {self._actions} actions were masked, and the safe default took their place. An "
                f"algorithm that ignores the mask learns little here: train it on {flat_id(self._problem)}, in which "
                "every action is legal. For Tianshou's masks there is mecgym.wrappers.TianshouMask.",
                stacklevel=3,
            )


def check_mask(mask: Any) -> None:
    """An array or a tensor, which a wrapper may have normalised."""
    if ((mask != 0) & (mask != 1)).any():
        raise InputError(
            "action_mask: has other values than 0 and 1, so a wrapper has changed it; give VecNormalize "
            'norm_obs_keys=["candidates", "context"], or norm_obs=False, since the features are scaled already'
        )
