"""Simulated annealing on the placement, with each one valued by the environment's sizing rule."""

from __future__ import annotations

import math

import numpy as np

from mecgym.engine.compiled import bound, compiled, inlined
from mecgym.engine.states import Records
from mecgym.problems.qoe import Plan
from mecgym.problems.qoe.kernel import plan, start
from mecgym.problems.qoe.quotas import SLACK
from mecgym.problems.qoe.sizing import roomiest, settle
from mecgym.problems.qoe.state import State, width
from mecgym.schema.arrays import Bools, Floats, Ints
from mecgym.schema.errors import InputError

from ..clock import Clock
from ..search.cooling import cooling
from .parts.routes import Routes

_HANDED_OVER = 0.3
_HOT, _COLD = 0.04, 0.003  # temperatures, as shares of the mean gain of a server


def anneal(
    routes: Routes, placement: Bools, clock: Clock, rng: np.random.Generator, moves: float = math.inf
) -> Plan | None:
    """The best plan met on a walk from this placement. None if the sizing rule cannot meet the quotas."""
    instance = routes.instance
    try:
        state = start(instance, width(instance))
    except InputError:  # the sizing rule cannot split a quota among servers
        return None
    state.placed[:] = placement
    best, radio, values = placement.copy(), state.users.copy(), np.full(2, -np.inf)
    light = np.minimum(routes.rate / routes.traffic * instance.task_types.bits.min(), 0.5)
    gain = routes.as_matrix(routes.by_replica(routes.rate * routes.uptime * np.where(routes.forwarded, light, 1.0)))
    appeal = gain / np.maximum(instance.services.storage, 1e-3 * instance.services.storage.mean() + 1e-12)
    odds = np.sqrt(appeal).ravel().cumsum()
    walk = bound(_walk, (state, radio, appeal, np.zeros(1, np.int64), appeal, values, values, best))
    for chunk, progress in cooling(clock, moves):
        warmth = _HOT * (_COLD / _HOT) ** progress / len(placement)
        added = np.searchsorted(odds, odds[-1] * rng.random(chunk), side="right")
        draws = rng.random((chunk, placement.shape[1]))
        walk(state, radio, appeal, added, draws, warmth * rng.standard_exponential(chunk), values, best)
    if values[1] == -np.inf:
        return None
    state.placed[:], values[:] = best, -np.inf
    walk(state, radio, appeal, added[:1], draws, np.zeros(1), values, best)
    state.tally["server"] = len(placement)
    return plan(instance, state)


@compiled
def _walk(
    state: State,
    radio: Records,
    appeal: Floats,
    added: Ints,
    draws: Floats,
    leeway: Floats,
    values: Floats,
    best: Bools,
) -> None:
    """Each move caches one replica. Some then hand a service that lost its place to a neighbour.

    `values` holds the current and the best value.
    """
    services = len(state.size)
    for move in range(len(added)):
        server, new = added[move] // services, added[move] % services
        before = state.placed.copy()
        if values[0] > -np.inf:  # the first move only values the start
            if not _insert(state, server, new, before[server], appeal[server], draws[move]):
                continue
            lost = np.flatnonzero(before[server] & ~state.placed[server])
            neighbors = state.reach[server, 1 : state.servers[server].reach]
            if len(lost) and len(neighbors) and draws[move, new] < _HANDED_OVER:
                pick = int(draws[move, new] / _HANDED_OVER * len(lost) * len(neighbors))
                other = neighbors[pick % len(neighbors)]
                _insert(state, other, lost[pick // len(neighbors)], before[other], appeal[other], draws[move])
        value = _value(state, radio)
        if value > -np.inf and value >= values[0] - leeway[move] * abs(value):
            values[0] = value
            if value > values[1]:
                values[1] = value
                _copy(state.placed, best)
        else:
            _copy(before, state.placed)


@inlined
def _insert(state: State, server: int, new: int, before: Bools, appeal: Floats, draws: Floats) -> bool:
    """Cache a service if it is new and can fit: drop random others until it does, and refill the room left."""
    cached, room = state.placed[server], state.servers[server].storage * (1.0 + SLACK)
    if cached[new] or state.size[new] > room:
        return False
    cached[new] = True
    for service in range(len(draws)):
        room -= cached[service] * state.size[service]
    while True:
        chosen, highest = -1, -1.0
        for service in range(len(draws)):
            if room < 0.0:
                score = draws[service] / (appeal[service] + 1e-9) ** 0.5 if cached[service] and service != new else -1.0
            elif cached[service] or before[service] or state.size[service] > room or appeal[service] <= 0.0:
                score = -1.0
            else:
                score = draws[service] * appeal[service] * state.size[service]
            if score > highest:
                chosen, highest = service, score
        if chosen < 0:
            return True
        room += state.size[chosen] if cached[chosen] else -state.size[chosen]
        cached[chosen] = not cached[chosen]


@inlined
def _value(state: State, radio: Records) -> float:
    """The objective, or -inf if a quota finds no host."""
    for server in state.servers:
        server.spare = server.backhaul
    for quota in state.quotas:
        if not state.placed[quota.home, quota.service]:
            host = roomiest(state, quota.home, quota.service)
            if host < 0 or state.servers[host].spare < quota.traffic:
                return -np.inf
            quota.host = host
            state.servers[host].spare -= quota.traffic
    for row, user in enumerate(radio):
        state.users[row] = user
    return settle(state)


@inlined
def _copy(source: Bools, target: Bools) -> None:
    for row in range(source.shape[0]):
        for column in range(source.shape[1]):
            target[row, column] = source[row, column]
