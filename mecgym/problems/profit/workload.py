"""The generator's prices, services, links and demand, made from uniform draws in [0, 1)."""

from __future__ import annotations

import numpy as np

from ...engine.compiled import compiled
from ...engine.sorting import stable_order
from ...networks.topologies import distinct_links
from ...schema.arrays import CLOUD, Bools, Floats, Ints, frozen
from ..demand import order_of_draws

# Table III. Rows: storage in GB, megacycles, data in Mb. Columns: video, face recognition, gzip, augmented reality.
_LOW = frozen(np.array([[1, 2, 0.02, 2], [0.0001, 0.375, 0.04, 0.375], [1, 1, 1, 1]]))
_SPAN = frozen(np.array([[10, 10, 0.02, 20], [0.0001, 3, 0.32, 3], [25, 8, 6, 6]]) - _LOW)
_KINDS = 4
STORAGE_PRICE, CPU_PRICE = 0.2 / 720, 0.4  # in the cloud, where storage is priced by the month


def station_prices(draws: Floats) -> tuple[Floats, Floats]:
    """Of storage and CPU: ω times the cloud's."""
    markup = 4 + 3 * draws
    return markup * STORAGE_PRICE, markup * CPU_PRICE


def station_rates(draws: Floats, mean: float, spread: float) -> Floats:
    return mean * (1 - spread) + 2 * mean * spread * draws


def regional_factors(draws: Floats, spread: float, services: int) -> Floats:
    """Station × service: a station's revenue factor lies within `spread` of 1, and holds for all its services."""
    factors = 1 + spread * (2 * draws - 1)
    return np.repeat(factors[:, None], services, axis=1)


@compiled
def draw_services(draws: Floats, cycle_scale: float, max_delay: float, revenue: float) -> tuple[Ints, Floats]:
    """Each service's kind; and rows of storage, cycles, data, delay limit and revenue."""
    kind, needs = np.empty(draws.shape[1], np.int64), np.empty((5, draws.shape[1]))
    for one in range(len(kind)):
        kind[one] = int(draws[0, one] * _KINDS)
        for row in range(3):
            needs[row, one] = _LOW[row, kind[one]] + _SPAN[row, kind[one]] * draws[row + 1, one]
        needs[1, one] *= cycle_scale / 1000
        needs[3, one], needs[4, one] = max_delay, revenue * needs[2, one]
    return kind, needs


@compiled
def list_links(
    source: Ints, target: Ints, fast: Bools, between: tuple[float, float, float], to_cloud: tuple[float, float, float]
) -> tuple[Ints, Floats]:
    """Rows of the two ends, and of (bandwidth, propagation, price): these links, and then each station's backhaul."""
    count = len(source)
    ends, values = np.empty((2, count + len(fast)), np.int64), np.empty((3, count + len(fast)))
    for link in range(count):
        ends[0, link], ends[1, link] = source[link], target[link]
        values[0, link], values[1, link], values[2, link] = between
    for station, link in enumerate(range(count, count + len(fast))):
        ends[0, link], ends[1, link] = station, CLOUD
        values[0, link], values[1, link], values[2, link] = to_cloud
        if fast[station]:
            values[0, link] = between[0]
    return ends, values


@compiled
def near_pairs(positions: Floats, radius: float, most: int) -> tuple[Ints, Ints]:
    """The pairs within `radius` in which each is among the `most` nearest of the other, in both directions."""
    size = len(positions)
    nearest, distance = np.full((size, most), -1), np.zeros(size)
    for one in range(size):
        for other in range(size):
            distance[other] = np.hypot(positions[other, 0] - positions[one, 0], positions[other, 1] - positions[one, 1])
        distance[one] = np.inf
        for rank, near in enumerate(stable_order(distance)[:most]):
            nearest[one, rank] = near if distance[near] < radius else -1
    keys = np.zeros(nearest.size)  # 0 is a loop, and so no link
    for place, near in enumerate(nearest.flat):
        for back in nearest[near, : most if near >= 0 else 0]:
            keys[place] += (back == place // most) * (back * size + near)
    links = distinct_links(keys, size)
    return links[0], links[1]


@compiled
def zipf_demand(standing: Floats, kind: Ints, rates: Floats, shape: float) -> Floats:
    """The kinds share a station's rate equally. Within a kind, a service of lower `standing` is more popular."""
    counts, kinds = np.zeros(_KINDS, np.int64), 0
    for own in kind:
        counts[own], kinds = counts[own] + 1, kinds + (counts[own] == 0)
    shares, first = np.empty(len(kind)), 0
    for count in counts:
        weights = np.arange(1.0, count + 1) ** -shape
        total = weights.sum() * kinds
        for rank in range(count):
            shares[first + rank] = weights[rank] / total
        first += int(count)
    demand = np.empty(standing.shape)
    for station in range(len(rates)):
        for place, service in enumerate(order_of_draws((standing[station] + 2 * kind) / (2 * _KINDS))):
            demand[station, service] = rates[station] * shares[place]
    return demand
