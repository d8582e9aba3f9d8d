"""The rule that turns a placement into offloading probabilities, CPU speeds, bandwidth shares and power."""

from __future__ import annotations

import math

from ...core.compiled import inlined
from . import layout as at
from .layout import State
from .radio import share_band, shut_out_users

_ROUNDS = 3


@inlined
def settle(state: State) -> float:
    """Size everything for the services placed so far. Gives the objective."""
    servers, services = state.counts[at.SERVERS], state.counts[at.SERVICES]
    for server in range(servers):
        cached = 0
        for service in range(services):
            cached += state.placed[server, service]
        for service in range(services):
            state.replicas[server, service, at.SPEED] = min(
                state.amounts[at.MAX_CPU], state.servers[server, at.CPU] / cached
            )
    for turn in range(_ROUNDS):
        _offload(state)
        for server in range(servers):
            _share_cpu(state, server)
            share_band(state, server)
            if turn < _ROUNDS - 1:
                shut_out_users(state, server)
    total = 0.0
    for flow in range(state.counts[at.FLOWS]):
        task, server = state.flows[flow, 0], state.flows[flow, 1]
        total += state.tasks[task, at.RATE] * state.probability[flow] * _gain(state, task, server)
    return total


@inlined
def after_upload(state: State, task: int) -> float:
    """The gain of a task if it took no time to run."""
    user = state.owners[task, 1]
    cost = state.tasks[task, at.TIME] + state.tasks[task, at.ENERGY] * state.users[user, at.POWER]
    return float(1.0 - cost * state.users[user, at.SLOWNESS])


@inlined
def _gain(state: State, task: int, server: int) -> float:
    service = state.owners[task, 3]
    gain = after_upload(state, task) - state.tasks[task, at.WORK] / state.replicas[server, service, at.SPEED]
    return float(min(gain, gain * state.replicas[server, service, at.UPTIME]))


@inlined
def _offload(state: State) -> None:
    """Meet the quotas, run at home whatever gains there, and forward the rest by gain per bit."""
    servers, services = state.counts[at.SERVERS], state.counts[at.SERVICES]
    state.counts[at.FLOWS] = 0
    for task in range(state.counts[at.TASKS]):
        state.tasks[task, at.UNSENT] = 1.0
    for user in range(state.first_member[servers]):
        state.users[user, at.TIME_LOAD] = state.users[user, at.ENERGY_LOAD] = state.users[user, at.EARNED] = 0.0
    for server in range(servers):
        state.servers[server, at.SPARE] = state.servers[server, at.BACKHAUL]
        for service in range(services):
            state.replicas[server, service, at.LOAD] = 0.0
    for quota in range(state.counts[at.QUOTAS]):
        _meet(state, quota)
    waiting = 0
    for server in range(servers):
        for slot in range(services):
            service = state.menu[server, slot]
            if service < 0 or state.cell[server, service] < 0:
                break
            host = server if state.placed[server, service] else roomiest(state, server, service)
            cell = state.cell[server, service]
            for task in range(state.first_task[cell], state.first_task[cell + 1] if host >= 0 else 0):
                gain = _gain(state, task, host)
                if gain > 0.0 and state.tasks[task, at.UNSENT] > 0.0:
                    if host == server:
                        _send(state, task, host, state.tasks[task, at.UNSENT])
                    else:
                        state.tasks[task, at.KEY] = gain / state.tasks[task, at.BITS]
                        state.queue[waiting] = task
                        waiting += 1
    _sort_queue(state, waiting)
    for index in range(waiting):
        task = state.queue[index]
        traffic = state.tasks[task, at.RATE] * state.tasks[task, at.BITS]
        while state.tasks[task, at.UNSENT] > 0.0:
            host = roomiest(state, state.owners[task, 2], state.owners[task, 3])
            if host < 0 or _gain(state, task, host) <= 0.0:
                break
            fits = state.servers[host, at.SPARE] / traffic
            full = fits <= state.tasks[task, at.UNSENT]
            _send(state, task, host, min(fits, state.tasks[task, at.UNSENT]))
            if full:
                state.servers[host, at.SPARE] = 0.0


@inlined
def _meet(state: State, quota: int) -> None:
    """Offload the best tasks at home, or the smallest ones to the host, until the quota holds."""
    home, service = state.quotas[quota, at.HOME], state.quotas[quota, at.SERVICE]
    host = home if state.placed[home, service] else state.quotas[quota, at.HOST]
    cell, missing = state.cell[home, service], state.promises[quota, at.GAIN]
    while missing > 0.0 and state.placed[host, service]:
        best, least_bits, most_gain = -1, math.inf, -math.inf
        for task in range(state.first_task[cell], state.first_task[cell + 1]):
            if state.tasks[task, at.UNSENT] == 1.0:
                bits, gain = (0.0 if host == home else state.tasks[task, at.BITS]), _gain(state, task, host)
                if bits < least_bits or (bits == least_bits and gain > most_gain):
                    best, least_bits, most_gain = task, bits, gain
        if best < 0:
            return
        _send(state, best, host, min(missing / state.tasks[best, at.RATE], 1.0))
        missing -= state.tasks[best, at.RATE]


@inlined
def roomiest(state: State, home: int, service: int) -> int:
    """The neighbour with the service and the most backhaul left, or -1."""
    best, most, slot = -1, 0.0, 1
    while state.reach[home, slot] >= 0:
        host = state.reach[home, slot]
        if state.placed[host, service] and state.servers[host, at.SPARE] > most:
            best, most = host, state.servers[host, at.SPARE]
        slot += 1
    return best


@inlined
def _send(state: State, task: int, host: int, probability: float) -> None:
    tasks, flow = state.tasks, state.counts[at.FLOWS]
    user, service = state.owners[task, 1], state.owners[task, 3]
    state.flows[flow, 0], state.flows[flow, 1], state.probability[flow] = task, host, probability
    state.counts[at.FLOWS] += 1
    tasks[task, at.UNSENT] -= probability
    rate = probability * tasks[task, at.RATE]
    if host != state.owners[task, 2]:
        state.servers[host, at.SPARE] -= rate * tasks[task, at.BITS]
    rate *= state.replicas[host, service, at.UPTIME]
    state.replicas[host, service, at.LOAD] += rate * max(
        tasks[task, at.WORK], 1e-3
    )  # even a task that weighs no delay ends
    state.users[user, at.TIME_LOAD] += rate * tasks[task, at.TIME]
    state.users[user, at.ENERGY_LOAD] += rate * tasks[task, at.ENERGY]
    state.users[user, at.EARNED] += rate * (1.0 - tasks[task, at.WORK] / state.replicas[host, service, at.SPEED])


@inlined
def _sort_queue(state: State, length: int) -> None:
    """Shell's sort, the highest key first. It needs no memory."""
    queue, gap = state.queue, 1
    while 3 * gap < length:
        gap = 3 * gap + 1
    while gap:
        for index in range(gap, length):
            task, place = queue[index], index
            while place >= gap and state.tasks[queue[place - gap], at.KEY] < state.tasks[task, at.KEY]:
                queue[place] = queue[place - gap]
                place -= gap
            queue[place] = task
        gap //= 3


@inlined
def _share_cpu(state: State, server: int) -> None:
    """Speeds in proportion to the root of the load, up to F^MAX. An idle replica keeps its figure."""
    replicas, most, level, capped = state.replicas, state.amounts[at.MAX_CPU], 0.0, -1
    while True:
        roots, full = 0.0, 0
        for service in range(state.counts[at.SERVICES]):
            if replicas[server, service, at.LOAD] > 0.0:
                root = math.sqrt(replicas[server, service, at.LOAD])
                if level * root >= most:
                    full += 1
                else:
                    roots += root
        if full <= capped or roots == 0.0:
            break
        capped, level = full, max(level, (state.servers[server, at.CPU] - full * most) / roots)
    for service in range(state.counts[at.SERVICES]):
        if replicas[server, service, at.LOAD] > 0.0:
            replicas[server, service, at.SPEED] = min(most, level * math.sqrt(replicas[server, service, at.LOAD]))
