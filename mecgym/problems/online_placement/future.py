"""A request is hidden until its turn."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...engine.future import Future
from ...schema.arrays import Floats, Ints
from .model import Instance, Requests
from .state import State

_AHEAD = 3.0  # mean stays


def known(instance: Instance, state: State) -> Instance:
    return Instance.unchecked(**vars(instance) | {"requests": instance.requests.take(slice(state.tally["now"][0] + 1))})


def cut(state: State) -> State:
    count = state.tally["now"][0] + 1
    return state._replace(requests=state.requests[:count], options=state.options[:count])


def like_the_past(rng: np.random.Generator, state: State, stays: float, memory: float = 1.0) -> tuple[Ints, Floats]:
    """For so many mean stays: Poisson arrivals at the rate of the last `memory` ones, each like a request of that time.

    Gives that request's row, and the time of arrival.
    """
    arrival, stay = state.requests["arrival"], state.tally["mean_stay"][0]
    first = min(int(np.searchsorted(arrival, arrival[-1] - memory * stay)), max(len(arrival) - 8, 0))
    span = max(arrival[-1] - arrival[first], 0.02 * stay)
    count = rng.poisson(max(len(arrival) - first - 1, 1) * stays * stay / span)
    return rng.integers(first, len(arrival), count), arrival[-1] + stays * stay * np.sort(rng.random(count))


def draw(now: Any) -> Instance:
    """From the recent past, also for generated instances, whose bursts, hot spot and popularity only the past shows."""
    requests: Requests = now.instance.requests
    rows, arrival = like_the_past(now.rng, now.state, _AHEAD)
    later = Requests.unchecked(**vars(requests.take(rows)) | {"arrival": arrival, "previous": np.full(len(rows), -1)})
    return Instance.unchecked(**vars(now.instance) | {"requests": requests.joined(later)})


FUTURE = Future(known=known, draw=draw, cut=cut)
