"""Estimates of what a replica would earn, made before anything is sized. The features rest on them."""

from __future__ import annotations

import math

from ...engine.compiled import compiled, inlined
from ...engine.features import share
from .sizing import after_upload, share_band
from .state import CLASSES, Mix, Server, State

TINY = 1e-9


@compiled
def estimate(state: State) -> None:
    """Value each cell as if all tasks were uploaded and ran at full speed."""
    smallest = math.inf
    for task in state.tasks:
        state.users[task.user].time_load += task.rate * task.time
        state.users[task.user].energy_load += task.rate * task.energy
        smallest = min(smallest, task.bits)
    for server in state.servers:
        for _ in range(2):
            share_band(state.users[server.first_user : server.end_user])
    for task in state.tasks:
        speed = min(state.tally[0].max_cpu, state.servers[task.home].cpu)
        gain = after_upload(task, state.users[task.user]) - task.work / speed
        if gain > 0.0:
            cell, level, per_bit = (
                state.cells[state.replicas[task.home, task.service].cell],
                0,
                gain * smallest / task.bits,
            )
            while per_bit < 0.5 and level < CLASSES - 1:
                level, per_bit = level + 1, 2.0 * per_bit
            cell.worth += task.rate * gain
            cell.mix.gain[level] += task.rate * gain
            cell.mix.traffic[level] += task.rate * task.bits
    mean = 0.0
    for row, server in enumerate(state.servers):
        for service in state.menu[row, : server.cells]:
            gain, size = local_gain(state, row, service), max(state.size[service], TINY)
            likely = share(server.storage - denser_cells(state, row, gain / size), size)
            state.replicas[row, service].likely = likely
            server.worth += likely * gain
        mean += server.worth / len(state.servers)
    for row, server in enumerate(state.servers):
        server.worth = 0.8 * server.worth + 0.2 * mean
        survey(state, row)


@inlined
def local_gain(state: State, server: int, service: int) -> float:
    """What the server's own users gain from the service."""
    replica = state.replicas[server, service]
    return float(state.cells[replica.cell].worth * replica.uptime) if replica.cell >= 0 else 0.0


@inlined
def denser_cells(state: State, server: int, density: float) -> float:
    """The size of the server's uncached cells that gain more than `density` per GB."""
    total = 0.0
    for service in state.menu[server, : state.servers[server].cells]:
        size = max(state.size[service], TINY)
        if not state.placed[server, service] and local_gain(state, server, service) / size > density:
            total += size
    return total


@inlined
def _presence(state: State, server: int, service: int) -> float:
    """How far the replica can be expected: 1 or 0 once that is decided."""
    if state.placed[server, service]:
        return 1.0
    if server < state.tally[0].server or state.size[service] > state.servers[server].room:
        return 0.0
    return float(state.replicas[server, service].likely)


@inlined
def survey(state: State, server: int) -> None:
    """Fill the server's pool with the neighbours' tasks that it can be expected to have the service for."""
    pool = state.servers[server].pool
    pool.gain[:], pool.traffic[:] = 0.0, 0.0
    for service in state.menu[server, : state.servers[server].menu]:
        present = _presence(state, server, service)
        if present > 0.0:
            _add_offers(state, server, service, present, pool)


@inlined
def forward_gain(state: State, server: int, service: int) -> float:
    """What the neighbours' users gain from the replica, less what they push out of the server's backhaul."""
    offer = state.tally[0].offer
    offer.gain[:], offer.traffic[:] = 0.0, 0.0
    if not _add_offers(state, server, service, 1.0, offer):
        return 0.0
    return _added_gain(state.servers[server], offer, _presence(state, server, service))


@inlined
def rescued_gain(state: State, server: int, service: int) -> float:
    """What the server's own users would still gain from the service through a neighbour."""
    replica, best = state.replicas[server, service], 0.0
    if replica.cell >= 0:
        for host in state.reach[server, 1 : state.servers[server].reach]:
            present = _presence(state, host, service)
            if present > 0.0:
                gain = _added_gain(state.servers[host], state.cells[replica.cell].mix, present * (1.0 - replica.likely))
                best = max(best, present * gain * state.replicas[host, service].uptime)
    return best


@inlined
def _add_offers(state: State, server: int, service: int, weight: float, pool: Mix) -> bool:
    """Add the tasks that neighbours cannot run at home, each shared evenly with their other hosts."""
    found = False
    for home in state.sources[server, : state.servers[server].sources]:
        cell = state.replicas[home, service].cell
        part = weight * (1.0 - _presence(state, home, service)) if cell >= 0 else 0.0
        if part > 0.0:
            hosts, found = 1, True
            for host in state.reach[home, 1 : state.servers[home].reach]:
                hosts += host != server and state.placed[host, service]
            for level in range(CLASSES):
                pool.gain[level] += part / hosts * state.cells[cell].mix.gain[level]
                pool.traffic[level] += part / hosts * state.cells[cell].mix.traffic[level]
    return found


@inlined
def _added_gain(server: Server, offer: Mix, counted: float) -> float:
    """The gain with all of the offer less that with none of it. The server's pool holds the share `counted` of it."""
    return _carried(server, offer, 1.0 - counted) - _carried(server, offer, -counted)


@inlined
def _carried(server: Server, offer: Mix, times: float) -> float:
    """The gain that fits the server's backhaul, of its pool with `times` the offer added."""
    spare, total = server.backhaul, 0.0
    for level in range(CLASSES):
        gain = max(server.pool.gain[level] + times * offer.gain[level], 0.0)
        traffic = max(server.pool.traffic[level] + times * offer.traffic[level], 0.0)
        if traffic > spare:
            return float(total + gain * spare / traffic)
        spare, total = spare - traffic, total + gain
    return total
