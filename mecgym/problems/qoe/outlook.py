"""Estimates of what a replica would earn, made before anything is sized. The features rest on them."""

from __future__ import annotations

import math

from ...core.arrays import Floats
from ...core.compiled import inlined, share
from .columns import (
    BACKHAUL,
    BITS,
    CLASSES,
    CPU,
    ENERGY,
    ENERGY_LOAD,
    GAIN,
    LIKELY,
    MAX_CPU,
    RATE,
    ROOM,
    SERVER,
    SERVERS,
    SERVICES,
    STORAGE,
    TASKS,
    TIME,
    TIME_LOAD,
    TRAFFIC,
    UPTIME,
    WORK,
    WORTH,
    State,
)
from .radio import share_band
from .sizing import after_upload

TINY = 1e-9
_OFFER = -1  # the scratch row of `pools`


@inlined
def estimate(state: State) -> None:
    """Value each cell as if all tasks were uploaded and ran at full speed."""
    servers, tasks, smallest = state.counts[SERVERS], state.tasks, math.inf
    for task in range(state.counts[TASKS]):
        user = state.owners[task, 1]
        state.users[user, TIME_LOAD] += tasks[task, RATE] * tasks[task, TIME]
        state.users[user, ENERGY_LOAD] += tasks[task, RATE] * tasks[task, ENERGY]
        smallest = min(smallest, tasks[task, BITS])
    for _ in range(2):
        for server in range(servers):
            share_band(state, server)
    for task in range(state.counts[TASKS]):
        server = state.owners[task, 2]
        gain = after_upload(state, task) - tasks[task, WORK] / min(state.amounts[MAX_CPU], state.servers[server, CPU])
        if gain > 0.0:
            cell, level, per_bit = state.cell[server, state.owners[task, 3]], 0, gain * smallest / tasks[task, BITS]
            while per_bit < 0.5 and level < CLASSES - 1:
                level, per_bit = level + 1, 2.0 * per_bit
            state.worth[cell] += tasks[task, RATE] * gain
            state.classes[cell, level, GAIN] += tasks[task, RATE] * gain
            state.classes[cell, level, TRAFFIC] += tasks[task, RATE] * tasks[task, BITS]
    mean = 0.0
    for server in range(servers):
        for service in range(state.counts[SERVICES]):
            if state.cell[server, service] >= 0:
                gain, size = local_gain(state, server, service), max(state.size[service], TINY)
                likely = share(state.servers[server, STORAGE] - denser_cells(state, server, gain / size), size)
                state.replicas[server, service, LIKELY] = likely
                state.servers[server, WORTH] += likely * gain
        mean += state.servers[server, WORTH] / servers
    for server in range(servers):
        state.servers[server, WORTH] = 0.8 * state.servers[server, WORTH] + 0.2 * mean


@inlined
def local_gain(state: State, server: int, service: int) -> float:
    """What the server's own users gain from the service."""
    cell = state.cell[server, service]
    return float(state.worth[cell] * state.replicas[server, service, UPTIME]) if cell >= 0 else 0.0


@inlined
def denser_cells(state: State, server: int, density: float) -> float:
    """The size of the server's uncached cells that gain more than `density` per GB."""
    total = 0.0
    for slot in range(state.counts[SERVICES]):
        service = state.menu[server, slot]
        if service < 0 or state.cell[server, service] < 0:
            break
        size = max(state.size[service], TINY)
        if not state.placed[server, service] and local_gain(state, server, service) / size > density:
            total += size
    return total


@inlined
def presence(state: State, server: int, service: int) -> float:
    """How far the replica can be expected: 1 or 0 once that is decided."""
    if state.placed[server, service]:
        return 1.0
    if server < state.counts[SERVER] or state.size[service] > state.servers[server, ROOM]:
        return 0.0
    return float(state.replicas[server, service, LIKELY])


@inlined
def survey(state: State, server: int) -> None:
    """Fill the server's pool with the neighbours' tasks that it can be expected to have the service for."""
    _clear(state, server)
    for slot in range(state.counts[SERVICES]):
        service = state.menu[server, slot]
        if service < 0:
            break
        present = presence(state, server, service)
        if present > 0.0:
            _add_offers(state, server, service, present, server)


@inlined
def forward_gain(state: State, server: int, service: int) -> float:
    """What the neighbours' users gain from the replica, less what they push out of the server's backhaul."""
    _clear(state, len(state.pools) + _OFFER)
    if not _add_offers(state, server, service, 1.0, len(state.pools) + _OFFER):
        return 0.0
    offer, present = state.pools[_OFFER], presence(state, server, service)
    return _carried(state, server, offer, 1.0 - present) - _carried(state, server, offer, -present)


@inlined
def rescued_gain(state: State, server: int, service: int) -> float:
    """What the server's own users would still gain from the service through a neighbour."""
    cell, best, slot = state.cell[server, service], 0.0, 1
    while cell >= 0 and state.reach[server, slot] >= 0:
        host = state.reach[server, slot]
        present = presence(state, host, service)
        if present > 0.0:
            offer, absent = state.classes[cell], present * (1.0 - state.replicas[server, service, LIKELY])
            gain = _carried(state, host, offer, 1.0 - absent) - _carried(state, host, offer, -absent)
            best = max(best, present * gain * state.replicas[host, service, UPTIME])
        slot += 1
    return best


@inlined
def offered_traffic(state: State, server: int) -> float:
    total = 0.0
    for level in range(CLASSES):
        total += state.pools[server, level, TRAFFIC]
    return total


@inlined
def _clear(state: State, pool: int) -> None:
    for level in range(CLASSES):
        state.pools[pool, level, GAIN] = state.pools[pool, level, TRAFFIC] = 0.0


@inlined
def _add_offers(state: State, server: int, service: int, weight: float, pool: int) -> bool:
    """Add the tasks that neighbours cannot run at home, each shared evenly with their other hosts."""
    found, source = False, 0
    while state.sources[server, source] >= 0:
        home = state.sources[server, source]
        source += 1
        cell = state.cell[home, service]
        part = weight * (1.0 - presence(state, home, service)) if cell >= 0 else 0.0
        if part <= 0.0:
            continue
        hosts, slot = 1, 1
        while state.reach[home, slot] >= 0:
            hosts += state.reach[home, slot] != server and state.placed[state.reach[home, slot], service]
            slot += 1
        part /= hosts
        for level in range(CLASSES):
            state.pools[pool, level, GAIN] += part * state.classes[cell, level, GAIN]
            state.pools[pool, level, TRAFFIC] += part * state.classes[cell, level, TRAFFIC]
        found = True
    return found


@inlined
def _carried(state: State, server: int, offer: Floats, times: float) -> float:
    """The gain that fits the server's backhaul, of its pool with `times` the offer added."""
    spare, total = state.servers[server, BACKHAUL], 0.0
    for level in range(CLASSES):
        gain = max(state.pools[server, level, GAIN] + times * offer[level, GAIN], 0.0)
        traffic = max(state.pools[server, level, TRAFFIC] + times * offer[level, TRAFFIC], 0.0)
        if traffic > spare:
            return float(total + gain * spare / traffic)
        spare, total = spare - traffic, total + gain
    return total
