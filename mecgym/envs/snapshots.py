"""`Snapshot`: one moment of a single environment, and the copies of a kernel's state that it needs."""

from __future__ import annotations

import copy
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..engine.batch import Batch
from ..engine.states import States
from ..episodes import Episode
from ..schema.arrays import Bools

_IMMUTABLE = {bool, int, float, str, type(None), np.int64, np.float64}


class Snapshot(NamedTuple):
    """What a step environment's `snapshot` gives and its `restore` takes. Its fields are internal."""

    episode: Episode
    state: Any
    legal: Bools
    ended: bool
    periods_left: float
    partial_plan: Any
    unpaid: float
    amended: tuple[float, bool] | None
    taken: Sequence[int]
    seed: int

    def __repr__(self) -> str:
        return f"<snapshot of {self.episode.problem.name} in period {self.episode.period}>"


def copy_of(state: Any) -> Any:
    """`copy.deepcopy`, which is spared a visit to each number in the state's lists."""
    copies = {}
    for value in getattr(state, "__dict__", {}).values():
        if type(value) is list and _IMMUTABLE.issuperset(map(type, value)):
            copies[id(value)] = value.copy()
    return copy.deepcopy(state, copies)


def put_state(batch: Batch, state: Any, periods_left: float) -> None:
    """`Batch.put` for a batch of one, with `copy_of` where the kernel is not compiled."""
    if batch.kernel.is_compiled:
        batch.put(range(1), state, periods_left)
    else:
        batch.put(range(1), None, periods_left)
        batch.states[0] = copy_of(state)


def saved_state(batch: Batch) -> Any:
    """A copy of the state in a batch of one. That of a compiled kernel is one stretch of bytes."""
    states = batch.states
    if isinstance(states, list):
        return copy_of(states[0])
    first_byte, *shape = states.places[0, -1].tolist()  # of the last array, behind which the row has room to spare
    end = first_byte + math.prod(shape) * states.template[-1].itemsize
    return States(states.template, states.memory[:, :end].copy(), states.places.copy())


def restore_state(batch: Batch, saved: Any) -> None:
    """The reverse of `saved_state`, whose result stays as it is."""
    states = batch.states
    if isinstance(states, list):
        states[0] = copy_of(saved)
    elif states is None or states.memory.size < saved.memory.size:
        batch.states = States(saved.template, saved.memory.copy(), saved.places.copy())
    else:
        states.memory[:, : saved.memory.size] = saved.memory
        states.places[:] = saved.places
