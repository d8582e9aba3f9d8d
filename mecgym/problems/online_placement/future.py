"""A request is hidden until its turn, and a duration that has a forecast until the request has left."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...engine.compiled import compiled
from ...engine.future import Future
from ...schema.arrays import Floats
from ...schema.fields import Positive
from .model import Instance, Requests
from .sampling import draw_futures, still_present
from .state import State
from .stays import expected_left

_AHEAD = 3.0  # mean stays, where no horizon is public


def known(instance: Instance, state: State) -> Instance:
    """In place of a duration that is still hidden, it has the mean for a request that has stayed so long."""
    requests = instance.requests.take(slice(state.tally["now"][0] + 1))
    if requests.forecast is not None:
        present, duration = still_present(requests), requests.duration.copy()
        ages, error = requests.arrival[-1] - requests.arrival[present], state.public["forecast_error"][0]
        duration[present] = _expected_durations(requests.forecast[present], error, ages)
        requests = Requests.unchecked(**vars(requests) | {"duration": duration})
    return Instance.unchecked(**vars(instance) | {"requests": requests})


@compiled
def _expected_durations(forecasts: Floats, error: float, ages: Floats) -> Floats:
    durations = ages.copy()
    for row, age in enumerate(ages):
        durations[row] += expected_left(forecasts[row], error, age)
    return durations


def cut(state: State) -> State:
    tally = state.tally[0]
    count = tally["now"] + 1
    return state._replace(
        requests=state.requests[:count],
        options=state.options[:count],
        replicas=state.replicas[: tally["replicas"]],
        admitted_before=state.admitted_before[:count],
        durations=state.durations[:0],
        served=state.served[:0],
        evictions=state.evictions[: tally["evictions"]],
    )


def draw(now: Any, stays: Positive | None = None) -> Instance:
    """It goes on for so many mean stays; by default up to the public horizon, and without one for three."""
    instance: Instance = now.instance
    if stays is None and np.isinf(now.state.public["horizon"][0]):
        stays = _AHEAD
    future = draw_futures(now.rng, instance, now.state, stays or np.inf, 1)
    duration = instance.requests.duration.copy()
    duration[future.present] = future.durations[0]
    past = Requests.unchecked(**vars(instance.requests) | {"duration": duration})
    return Instance.unchecked(**vars(instance) | {"requests": past.joined(future.later)})


FUTURE = Future(known=known, draw=draw, cut=cut)
