"""A task is hidden until its turn. Nothing about later tasks is public: not the horizon, their rate or their law."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...engine.future import Future
from ...schema.arrays import Ints
from ...schema.fields import Count
from .model import Instance, Tasks
from .state import State

_PAST = 12  # slots, like the next


def known(instance: Instance, state: State) -> Instance:
    count = state.tally["now"][0] + 1
    return Instance.unchecked(**vars(instance) | {"tasks": instance.tasks.take(slice(count))})


def cut(state: State) -> State:
    """Even the room for jobs depends on the later tasks."""
    count = state.tally["now"][0] + 1
    room = state.servers["jobs"].max() + 1
    return state._replace(
        tasks=state.tasks[:count],
        links=state.links[:count],
        jobs=state.jobs[:, :room].copy(),
        trial=state.trial[:room],
    )


def like_the_past(rng: np.random.Generator, slots: Ints, ahead: int) -> tuple[Ints, Ints]:
    """Tasks for so many slots `ahead`, at the rate of the last few, each like a task of that time.

    `slots` are those of the tasks so far. Gives the row of each later task's model, and its slot.
    """
    first = int(np.searchsorted(slots, slots[-1] - _PAST, "right"))
    span = min(_PAST, slots[-1] - slots[0] + 1)
    count = rng.poisson((len(slots) - first) * ahead / span)
    offsets = np.sort(rng.uniform(0.5, ahead + 0.5, count))  # half of the current slot is still to come
    return rng.integers(first, len(slots), count), slots[-1] + offsets.astype(np.int64)


def draw(now: Any, slots: Count = 30) -> Instance:
    """The tasks of the next `slots` resemble those of the recent past, which is all that a policy knows of them."""
    tasks: Tasks = now.instance.tasks
    rows, later_slots = like_the_past(now.rng, tasks.slot, slots)
    later = Tasks.unchecked(**vars(tasks.take(rows)) | {"slot": later_slots})
    return Instance.unchecked(**vars(now.instance) | {"tasks": tasks.joined(later)})


FUTURE = Future(known=known, draw=draw, cut=cut)
