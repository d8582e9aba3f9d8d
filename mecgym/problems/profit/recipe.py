"""`Scenario.episode` and then `start`, compiled into one, for a single period without users' files."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...engine.compiled import compilable
from ...engine.recipes import rows_of
from .state import State, first_state
from .workload import (
    CPU_PRICE,
    STORAGE_PRICE,
    draw_services,
    list_links,
    near_pairs,
    regional_factors,
    station_prices,
    station_rates,
    zipf_demand,
)


class Settings(NamedTuple):
    neighbours: int
    link_terms: tuple[tuple[float, float, float], tuple[float, float, float]]
    num_stations: int
    num_services: int
    side: float
    radius: float
    storage: float
    cpu: float
    bandwidth: float
    fast_backhaul: float
    rate: float
    rate_spread: float
    zipf: float
    cycle_scale: float
    max_delay: float
    revenue: float
    revenue_spread: float
    fairness: float


@compilable
def draw(rng: np.random.Generator, given: Settings, width: int) -> State:
    size, count = given.num_stations, given.num_services
    source, target = near_pairs(rng.random((size, 2)) * given.side, given.radius, given.neighbours)
    draws = rng.random((3, size))
    storage_price, cpu_price = station_prices(draws[0])
    storage, cpu, bandwidth = np.full(size, given.storage), np.full(size, given.cpu), np.full(size, given.bandwidth)
    kind, needs = draw_services(rng.random((4, count)), given.cycle_scale, given.max_delay, given.revenue)
    ends, links = list_links(source, target, draws[2] < given.fast_backhaul, *given.link_terms)
    rates = station_rates(draws[1], given.rate, given.rate_spread)
    demand = zipf_demand(rng.random((size, count)), kind, rates, given.zipf)
    stations = rows_of((storage, cpu, bandwidth, storage_price, cpu_price))
    factors = regional_factors(rng.random(size), given.revenue_spread, count)
    terms = STORAGE_PRICE, CPU_PRICE, given.fairness
    return first_state(demand, factors, needs, stations, ends, links, terms, width)
