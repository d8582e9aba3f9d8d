"""`Scenario.episode` and then `start`, compiled into one, for a single period without users' files."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...engine.compiled import compilable
from ...engine.recipes import rows_of
from ...schema.arrays import Floats, Ints
from .outlook import estimate
from .state import State, first_state
from .workload import (
    NOISE_DENSITY,
    channel_gains,
    draw_catalogue,
    draw_devices,
    draw_quotas,
    draw_rankings,
    draw_requesters,
    spread_demand,
)


class Settings(NamedTuple):
    low: Floats
    span: Floats
    neighbors: Ints
    popularity: Floats
    num_services: int
    num_requesters: int
    num_subtypes: tuple[int, int]
    num_quotas: int
    quota: tuple[float, float]
    service_storage: tuple[float, float]
    max_service_cpu: float
    energy_weight: float
    energy_coefficient: float
    max_power: float
    distance: tuple[float, float]
    path_loss: float


@compilable
def draw(rng: np.random.Generator, given: Settings, width: int) -> State:
    servers, services, requested = len(given.neighbors), given.num_services, len(given.popularity)
    drawn = given.low + given.span * rng.random(given.low.shape)
    crowd, rates = drawn[5].astype(np.int64), drawn[4].reshape(-1, 1) * given.popularity
    size, first_type, service, bits, cycles = draw_catalogue(
        rng.random((services, 2 + 2 * given.num_subtypes[1])), given.service_storage, given.num_subtypes
    )
    home = np.repeat(np.arange(servers), crowd)
    distance = given.distance[0] + (given.distance[1] - given.distance[0]) * rng.random((2, len(home)))[0]
    ranking = draw_rankings(rng.random((servers, services)))
    requesters = draw_requesters(rng.random((servers, requested, min(given.num_requesters, crowd.max()))), crowd)
    server, promised, share = draw_quotas(
        rng.random((2, rates.size)), ranking, requested, size, drawn[1], given.num_quotas, given.quota
    )
    cpu = draw_devices(rng.random(len(home)))
    gain = channel_gains(rng.standard_exponential(len(home)), distance, given.path_loss)
    user, kind, tasks = spread_demand(ranking, requesters, rates, first_type)
    coefficient, power = np.full(len(home), given.energy_coefficient), np.full(len(home), given.max_power)
    state = first_state(
        drawn,
        given.neighbors,
        size,
        rows_of((bits, cycles, np.full(len(bits), given.energy_weight))),
        rows_of((cpu, coefficient, power, gain / NOISE_DENSITY)),
        home,
        rows_of((user, kind, service[kind])),
        tasks,
        rows_of((server, promised, server)),  # `draw_quotas` leaves each server room for its own
        share,
        np.ones((servers, services)),
        np.zeros((servers, services), np.bool_),
        1e9 * given.max_service_cpu,
        width,
    )
    estimate(state)
    return state
