"""Estimates of what a replica would earn, made before anything is sized. The features rest on them."""

from __future__ import annotations

import math

from ...core.arrays import Floats
from ...core.compiled import inlined
from ...core.features import share
from . import layout as at
from .layout import State
from .radio import share_band
from .sizing import after_upload

TINY = 1e-9
_OFFER = -1  # the scratch row of `pools`


@inlined
def estimate(state: State) -> None:
    """Value each cell as if all tasks were uploaded and ran at full speed."""
    servers, tasks, smallest = state.counts[at.SERVERS], state.tasks, math.inf
    for task in range(state.counts[at.TASKS]):
        user = state.owners[task, 1]
        state.users[user, at.TIME_LOAD] += tasks[task, at.RATE] * tasks[task, at.TIME]
        state.users[user, at.ENERGY_LOAD] += tasks[task, at.RATE] * tasks[task, at.ENERGY]
        smallest = min(smallest, tasks[task, at.BITS])
    for _ in range(2):
        for server in range(servers):
            share_band(state, server)
    for task in range(state.counts[at.TASKS]):
        server = state.owners[task, 2]
        gain = after_upload(state, task) - tasks[task, at.WORK] / min(
            state.amounts[at.MAX_CPU], state.servers[server, at.CPU]
        )
        if gain > 0.0:
            cell, level, per_bit = state.cell[server, state.owners[task, 3]], 0, gain * smallest / tasks[task, at.BITS]
            while per_bit < 0.5 and level < at.CLASSES - 1:
                level, per_bit = level + 1, 2.0 * per_bit
            state.worth[cell] += tasks[task, at.RATE] * gain
            state.classes[cell, level, at.GAIN] += tasks[task, at.RATE] * gain
            state.classes[cell, level, at.TRAFFIC] += tasks[task, at.RATE] * tasks[task, at.BITS]
    mean = 0.0
    for server in range(servers):
        for service in range(state.counts[at.SERVICES]):
            if state.cell[server, service] >= 0:
                gain, size = local_gain(state, server, service), max(state.size[service], TINY)
                likely = share(state.servers[server, at.STORAGE] - denser_cells(state, server, gain / size), size)
                state.replicas[server, service, at.LIKELY] = likely
                state.servers[server, at.WORTH] += likely * gain
        mean += state.servers[server, at.WORTH] / servers
    for server in range(servers):
        state.servers[server, at.WORTH] = 0.8 * state.servers[server, at.WORTH] + 0.2 * mean


@inlined
def local_gain(state: State, server: int, service: int) -> float:
    """What the server's own users gain from the service."""
    cell = state.cell[server, service]
    return float(state.worth[cell] * state.replicas[server, service, at.UPTIME]) if cell >= 0 else 0.0


@inlined
def denser_cells(state: State, server: int, density: float) -> float:
    """The size of the server's uncached cells that gain more than `density` per GB."""
    total = 0.0
    for slot in range(state.counts[at.SERVICES]):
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
    if server < state.counts[at.SERVER] or state.size[service] > state.servers[server, at.ROOM]:
        return 0.0
    return float(state.replicas[server, service, at.LIKELY])


@inlined
def survey(state: State, server: int) -> None:
    """Fill the server's pool with the neighbours' tasks that it can be expected to have the service for."""
    _clear(state, server)
    for slot in range(state.counts[at.SERVICES]):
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
            offer, absent = state.classes[cell], present * (1.0 - state.replicas[server, service, at.LIKELY])
            gain = _carried(state, host, offer, 1.0 - absent) - _carried(state, host, offer, -absent)
            best = max(best, present * gain * state.replicas[host, service, at.UPTIME])
        slot += 1
    return best


@inlined
def offered_traffic(state: State, server: int) -> float:
    total = 0.0
    for level in range(at.CLASSES):
        total += state.pools[server, level, at.TRAFFIC]
    return total


@inlined
def _clear(state: State, pool: int) -> None:
    for level in range(at.CLASSES):
        state.pools[pool, level, at.GAIN] = state.pools[pool, level, at.TRAFFIC] = 0.0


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
        for level in range(at.CLASSES):
            state.pools[pool, level, at.GAIN] += part * state.classes[cell, level, at.GAIN]
            state.pools[pool, level, at.TRAFFIC] += part * state.classes[cell, level, at.TRAFFIC]
        found = True
    return found


@inlined
def _carried(state: State, server: int, offer: Floats, times: float) -> float:
    """The gain that fits the server's backhaul, of its pool with `times` the offer added."""
    spare, total = state.servers[server, at.BACKHAUL], 0.0
    for level in range(at.CLASSES):
        gain = max(state.pools[server, level, at.GAIN] + times * offer[level, at.GAIN], 0.0)
        traffic = max(state.pools[server, level, at.TRAFFIC] + times * offer[level, at.TRAFFIC], 0.0)
        if traffic > spare:
            return float(total + gain * spare / traffic)
        spare, total = spare - traffic, total + gain
    return total
