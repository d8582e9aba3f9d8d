"""The generator's services, task types, devices, quotas and demand, made from uniform `draws` in [0, 1)."""

from __future__ import annotations

import numpy as np

from ...engine.compiled import compiled
from ...schema.arrays import Floats, Ints, frozen
from ..demand import order_of_draws

NOISE_DENSITY = 10 ** (-174 / 10) / 1000
_BITS = frozen(8e3 * np.array([500, 2000, 3000, 5000, 10_000]))
_CYCLES_PER_BIT = frozen(np.array([100.0, 200, 300, 400, 500]))
_SUBTYPE_ZIPF = 1.2
_USER_CPU = frozen(1e9 * np.array([0.5, 0.8, 1.0, 1.2]))
_GAIN_AT_ONE_METRE = 1e-4


@compiled
def draw_catalogue(
    draws: Floats, sizes: tuple[float, float], subtypes: tuple[int, int]
) -> tuple[Floats, Ints, Ints, Floats, Floats]:
    """Each service's size and first task type; each task type's service, bits and cycles per bit."""
    size, first = np.empty(len(draws)), np.zeros(len(draws) + 1, np.int64)
    for one in range(len(draws)):
        size[one] = sizes[0] + (sizes[1] - sizes[0]) * draws[one, 0]
        first[one + 1] = first[one] + subtypes[0] + int((subtypes[1] + 1 - subtypes[0]) * draws[one, 1])
    service, bits, cycles = np.empty(first[-1], np.int64), np.empty(first[-1]), np.empty(first[-1])
    for one in range(len(draws)):
        for kind in range(first[one], first[one + 1]):
            column = 2 + 2 * (kind - first[one])
            service[kind] = one
            bits[kind] = _BITS[int(len(_BITS) * draws[one, column])]
            cycles[kind] = _CYCLES_PER_BIT[int(len(_CYCLES_PER_BIT) * draws[one, column + 1])]
    return size, first, service, bits, cycles


@compiled
def draw_rankings(draws: Floats) -> Ints:
    """For each server, the services from the most requested on."""
    rankings = np.empty(draws.shape, np.int64)
    for server in range(len(draws)):
        for rank, service in enumerate(order_of_draws(draws[server])):
            rankings[server, rank] = service
    return rankings


@compiled
def draw_devices(draws: Floats) -> Floats:
    """Each user's CPU."""
    cpu: Floats = _USER_CPU[(draws * len(_USER_CPU)).astype(np.int64)]
    return cpu


@compiled
def channel_gains(fading: Floats, distance: Floats, path_loss: float) -> Floats:
    return fading * _GAIN_AT_ONE_METRE * distance**-path_loss


@compiled
def draw_requesters(draws: Floats, crowd: Ints) -> Ints:
    """For each server and popularity rank, some of its `crowd` users, filled up with -1."""
    chosen, pool = np.full(draws.shape, -1), np.arange(crowd.sum())
    first = 0
    for server in range(len(crowd)):
        for rank in range(draws.shape[1]):
            for slot in range(min(draws.shape[2], crowd[server])):
                other = first + slot + int((crowd[server] - slot) * draws[server, rank, slot])
                pool[first + slot], pool[other] = pool[other], pool[first + slot]
                chosen[server, rank, slot] = pool[first + slot]
        first += crowd[server]
    return chosen


@compiled
def draw_quotas(
    draws: Floats, ranking: Ints, requested: int, size: Floats, storage: Floats, most: int, span: tuple[float, float]
) -> tuple[Ints, Ints, Floats]:
    """Random pairs of a server and a service requested there, but none that the server could not store itself."""
    cells = draws.shape[1]
    server, service, share = np.empty(cells, np.int64), np.empty(cells, np.int64), np.empty(cells)
    pool, left, count = np.arange(cells), storage.copy(), 0
    for index in range(cells):
        if count == most:
            break
        other = index + int((cells - index) * draws[0, index])
        pool[index], pool[other] = pool[other], pool[index]
        home = pool[index] // requested
        one = ranking[home, pool[index] % requested]
        if size[one] <= left[home]:
            left[home] -= size[one]
            server[count], service[count], share[count] = home, one, span[0] + (span[1] - span[0]) * draws[1, index]
            count += 1
    return server[:count], service[:count], share[:count]


@compiled
def spread_demand(ranking: Ints, requesters: Ints, rates: Floats, first_type: Ints) -> tuple[Ints, Ints, Floats]:
    """A service's tasks are shared evenly among its requesters, and by Zipf's law among its sub-types."""
    most = 1
    for service in range(len(first_type) - 1):
        most = max(most, first_type[service + 1] - first_type[service])
    weight, total = np.empty(most), np.zeros(most + 1)
    for index in range(most):
        weight[index] = (index + 1.0) ** -_SUBTYPE_ZIPF
        total[index + 1] = total[index] + weight[index]
    room = requesters.size * most
    user, kind, tasks = np.empty(room, np.int64), np.empty(room, np.int64), np.empty(room)
    rows = 0
    for server in range(len(rates)):
        for rank in range(rates.shape[1]):
            service, people = ranking[server, rank], 0
            while people < requesters.shape[2] and requesters[server, rank, people] >= 0 and rates[server, rank] > 0:
                people += 1
            subtypes = first_type[service + 1] - first_type[service]
            each = rates[server, rank] / (people * total[subtypes])
            for slot in range(people):
                for index in range(subtypes):
                    user[rows], kind[rows] = requesters[server, rank, slot], first_type[service] + index
                    tasks[rows] = each * weight[index]
                    rows += 1
    return user[:rows], kind[:rows], tasks[:rows]
