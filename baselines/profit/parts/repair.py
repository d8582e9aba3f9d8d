"""From fractions that may break limits to a feasible plan, by dropping what earns least."""

from __future__ import annotations

import numpy as np

from mecgym.problems.profit import Plan, idle_plan
from mecgym.problems.profit.queues import LEAST_SHARE
from mecgym.schema.arrays import Bools, Floats, Ints

from ...best_plan import BestPlan
from ...groups import maximum_by, sum_by
from .options import NEGLIGIBLE, Options

_SLACK = 1e-7  # of storage: a tenth of what `evaluate` forgives


def storable(options: Options, wanted: Bools, priority: Floats) -> Bools:
    """The `wanted` flows whose replicas fit, with their headroom, when taken in falling `priority` (by replica)."""
    resources, (server, service) = options.resources, options.hosts
    idle = maximum_by(options.replica[wanted], options.idle_cpu[wanted], len(server))
    size = options.instance.services.storage[service] * (idle > 0)
    storage, cpu = np.append((1 + _SLACK) * options.instance.stations.storage, np.inf), resources.cpu
    crowded = (sum_by(server, size, len(cpu)) > storage) | (sum_by(server, idle, len(cpu)) > cpu)
    kept = ~crowded[server]
    for host in np.flatnonzero(crowded).tolist():
        rows = np.arange(*server.searchsorted([host, host + 1]))
        rows = rows[idle[rows] > 0]
        rows = rows[np.argsort(-priority[rows], kind="stable")]
        kept[rows] = _first_fit(np.stack([size[rows], idle[rows]]), np.array([[storage[host]], [cpu[host]]]))
    fitting: Bools = wanted & kept[options.replica]
    return fitting


def _first_fit(needs: Floats, room: Floats) -> Bools:
    """Take each column of `needs` in turn if it fits into what is left of `room`, a whole run of them at a time."""
    taken, waiting = np.zeros(needs.shape[1], np.bool_), np.arange(needs.shape[1])
    while len(waiting := waiting[(needs[:, waiting] <= room).all(axis=0)]):
        left = np.subtract.accumulate(np.hstack([room, needs[:, waiting]]), axis=1)
        run = np.count_nonzero((left[:, 1:] >= 0).all(axis=0))
        taken[waiting[:run]] = True
        waiting, room = waiting[run:], left[:, [run]]
    return taken


def best_level(options: Options, fraction: Floats) -> Bools:
    """On each overloaded link, give up the flows that need the most room, as far as the freed bandwidth earns more."""
    capacity, kept = options.resources.capacity, fraction > 0
    for route in np.flatnonzero(options.route_load(fraction) + options.reserved(kept)[1] > capacity).tolist():
        rows = np.arange(*options.route.searchsorted([route, route + 1]))
        rows = rows[kept[rows]]
        rows = rows[np.argsort(options.room[rows], kind="stable")]
        load, gain = ((amount[rows] * fraction[rows]).cumsum() for amount in (options.traffic, options.gain))
        earned = gain * np.minimum((capacity[route] - options.room[rows]) / np.maximum(load, 1e-300), 1.0)
        kept[rows[earned.argmax() + 1 if earned.max() > 0 else 0 :]] = False
    return kept


def _trim(fraction: Floats, group: Ints, use: Floats, gain: Floats, capacity: Floats) -> Floats:
    """In each group that exceeds its capacity, cut the flows that gain least for their use."""
    rows = np.flatnonzero((sum_by(group, use * fraction, len(capacity)) > capacity)[group] & (use * fraction > 0))
    rows = rows[np.lexsort((-gain[rows] / use[rows], group[rows]))]
    taken = use[rows] * fraction[rows]
    before = taken.cumsum() - taken
    before -= before[group[rows].searchsorted(group[rows])]
    trimmed = fraction.copy()
    trimmed[rows] = np.clip((capacity[group[rows]] - before) / use[rows], 0.0, fraction[rows])
    return np.where(trimmed > NEGLIGIBLE, trimmed, 0.0)


def _fit_network(options: Options, fraction: Floats) -> Floats:
    fraction = fraction / np.maximum(np.bincount(options.demand, fraction), 1.0)[options.demand]
    fraction = fraction * best_level(options, fraction)
    usable = options.resources.capacity - options.reserved(fraction > 0)[1]
    fraction = _trim(fraction, options.route, options.traffic, options.gain, usable)
    return _trim(fraction, options.station, options.traffic, options.gain, options.instance.stations.bandwidth)


def _fit_servers(options: Options, fraction: Floats) -> Floats:
    resources, (server, service) = options.resources, options.hosts
    bulk = options.instance.services.storage[service] / np.maximum(resources.storage[server], 1e-9)
    bulk += maximum_by(options.replica, options.idle_cpu, len(server)) / resources.cpu[server]
    earned = sum_by(options.replica, options.gain * fraction, len(server))
    fraction = fraction * storable(options, fraction > 0, earned / np.maximum(bulk, 1e-12))
    usable = resources.cpu - options.reserved(fraction > 0)[0]
    return _trim(fraction, options.server, options.work, options.gain, usable)


def fitted(options: Options, fraction: Floats) -> Floats:
    """What fits of these fractions, with the headroom and the room that `options` lists."""
    return _fit_servers(options, _fit_network(options, fraction))


def split_plan(options: Options, fraction: Floats) -> Plan:
    """A plan that gives each flow the headroom and the room that `options` lists."""
    options, fraction = options[fraction > NEGLIGIBLE], fraction[fraction > NEGLIGIBLE]
    return options.plan(fitted(options, fraction))


def shortest_service(options: Options) -> Floats:
    """The time at the server below which a flow's headroom costs more than its link's bandwidth could earn."""
    resources = options.resources
    cost = np.sqrt(options.cycles * resources.cpu_price[options.server])
    part = cost / (cost + np.sqrt(resources.revenue[options.station, options.service]))
    time: Floats = options.time * np.maximum(part, LEAST_SHARE)
    return time


def exact_plan(options: Options, fraction: Floats) -> Plan:
    """A plan with the least CPU that meets the end-to-end delays (6)."""
    options, fraction = options[fraction > NEGLIGIBLE], fraction[fraction > NEGLIGIBLE]
    least = np.maximum(shortest_service(options) / 2, LEAST_SHARE * options.time)
    options = options.needing(options.headroom, np.maximum(options.room, options.data / (options.time - least)))
    fraction = _fit_network(options, fraction)
    for _ in range(2):  # what the servers cannot take leaves the links emptier, and so frees some headroom
        options, fraction = options[fraction > 0], fraction[fraction > 0]
        idle = (options.resources.capacity - options.route_load(fraction))[options.route]
        options = options.needing(1 / (options.time - options.data / np.maximum(idle, 1e-300)), options.room)
        fraction = _fit_servers(options, fraction)
    return options.plan(fraction)


class Incumbent(BestPlan):
    """The best plan so far, which starts as the idle one."""

    def __init__(self, options: Options) -> None:
        super().__init__(options.instance, idle_plan(options.instance), options.resources.constant)
