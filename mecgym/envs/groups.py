"""Comparing the rollouts of one instance with each other."""

from __future__ import annotations

import numpy as np

from ..schema.arrays import Bools, Floats
from ..schema.errors import InputError
from .vector import StepVectorEnv


def check_groups(env: StepVectorEnv) -> None:
    if env.group_size < 2:
        raise InputError(
            "group_size: must be at least 2, since rollouts of the same instance are compared with each other; "
            "make the environment with, say, num_envs=128 and group_size=16"
        )


def less_group_mean(values: Floats, group_size: int) -> Floats:
    """Each value less the mean of its group. The last axis has the rows."""
    grouped = values.reshape(*values.shape[:-1], -1, group_size)
    centred: Floats = grouped - grouped.mean(axis=-1, keepdims=True)
    return centred.reshape(values.shape)


class RelativeRewards:
    """Turns each step's rewards into group-relative ones, for the wrappers of Gymnasium and stable-baselines3."""

    def __init__(self, env: StepVectorEnv, at_end: bool | None) -> None:
        check_groups(env)
        self._size = env.group_size
        self._at_end = not env.problem.kernel.in_step if at_end is None else at_end
        self._unpaid = np.zeros(env.num_envs)

    def restart(self, rows: Bools) -> None:
        self._unpaid[rows] = 0.0

    def __call__(self, rewards: Floats, over: Bools) -> Floats:
        self._unpaid += rewards
        paid = np.where(over | (not self._at_end), self._unpaid, 0.0)
        self._unpaid -= paid
        return less_group_mean(paid, self._size)
