"""The rule that turns a placement into offloading probabilities, CPU speeds, bandwidth shares and power."""

from __future__ import annotations

import math

from ...engine.compiled import inlined
from ...engine.states import Records
from ...schema.arrays import Ints
from .state import Quota, State, Task, User

_ROUNDS = 3
_SHUT_OUT = 1e30  # the slowness of a user who is given no band


@inlined
def settle(state: State) -> float:
    """Size everything for the services placed so far. Gives the objective."""
    tally = state.tally[0]
    for row, server in enumerate(state.servers):
        speed = min(tally.max_cpu, server.cpu / state.placed[row].sum())
        for replica in state.replicas[row]:
            replica.speed = speed
    for turn in range(_ROUNDS):
        _offload(state)
        for row, server in enumerate(state.servers):
            _share_cpu(state.replicas[row], server.cpu, tally.max_cpu)
            share_band(state.users[server.first_user : server.end_user])
            if turn < _ROUNDS - 1:
                _shut_out(state.users[server.first_user : server.end_user])
    total = 0.0
    for flow in state.flows[: tally.flows]:
        total += state.tasks[flow.task].rate * flow.probability * _gain(state, state.tasks[flow.task], flow.host)
    return total


@inlined
def after_upload(task: Task, user: User) -> float:
    """The gain of a task if it took no time to run."""
    return 1.0 - (task.time + task.energy * user.power) * user.slowness


@inlined
def _gain(state: State, task: Task, host: int) -> float:
    replica = state.replicas[host, task.service]
    gain = after_upload(task, state.users[task.user]) - task.work / replica.speed
    return float(min(gain, gain * replica.uptime))


@inlined
def _offload(state: State) -> None:
    """Meet the quotas, run at home whatever gains there, and forward the rest by gain per bit."""
    state.tally[0].flows = waiting = 0
    for task in state.tasks:
        task.unsent = 1.0
    for user in state.users:
        user.time_load = user.energy_load = user.earned = 0.0
    for row, server in enumerate(state.servers):
        server.spare = server.backhaul
        for replica in state.replicas[row]:
            replica.load = 0.0
    for quota in state.quotas:
        _meet(state, quota)
    for cell in state.cells:
        home, service = state.tasks[cell.first_task].home, state.tasks[cell.first_task].service
        host = home if state.placed[home, service] else roomiest(state, home, service)
        for row in range(cell.first_task, cell.end_task if host >= 0 else 0):
            task = state.tasks[row]
            gain = _gain(state, task, host)
            if gain > 0.0 and task.unsent > 0.0:
                if host == home:
                    _send(state, row, host, task.unsent)
                else:
                    task.urgency, state.queue[waiting] = gain / task.bits, row
                    waiting += 1
    _sort(state.queue[:waiting], state.tasks)
    for row in state.queue[:waiting]:
        task = state.tasks[row]
        while task.unsent > 0.0:
            host = roomiest(state, task.home, task.service)
            if host < 0 or _gain(state, task, host) <= 0.0:
                break
            fits = state.servers[host].spare / (task.rate * task.bits)
            full = fits <= task.unsent
            _send(state, row, host, min(fits, task.unsent))
            if full:
                state.servers[host].spare = 0.0


@inlined
def _meet(state: State, quota: Quota) -> None:
    """Offload the best tasks at home, or the smallest ones to the host, until the quota holds."""
    host = quota.home if state.placed[quota.home, quota.service] else quota.host
    cell, missing = state.cells[state.replicas[quota.home, quota.service].cell], quota.tasks
    while missing > 0.0 and state.placed[host, quota.service]:
        best, least_bits, most_gain = -1, math.inf, -math.inf
        for row in range(cell.first_task, cell.end_task):
            task = state.tasks[row]
            if task.unsent == 1.0:
                bits, gain = (0.0 if host == quota.home else task.bits), _gain(state, task, host)
                if bits < least_bits or (bits == least_bits and gain > most_gain):
                    best, least_bits, most_gain = row, bits, gain
        if best < 0:
            return
        _send(state, best, host, min(missing / state.tasks[best].rate, 1.0))
        missing -= state.tasks[best].rate


@inlined
def roomiest(state: State, home: int, service: int) -> int:
    """The neighbour with the service and the most backhaul left, or -1."""
    best, most = -1, 0.0
    for host in state.reach[home, 1 : state.servers[home].reach]:
        if state.placed[host, service] and state.servers[host].spare > most:
            best, most = host, state.servers[host].spare
    return best


@inlined
def _send(state: State, row: int, host: int, probability: float) -> None:
    task, flow = state.tasks[row], state.flows[state.tally[0].flows]
    user, replica, rate = state.users[task.user], state.replicas[host, task.service], probability * task.rate
    flow.task, flow.host, flow.probability = row, host, probability
    state.tally[0].flows += 1
    task.unsent -= probability
    if host != task.home:
        state.servers[host].spare -= rate * task.bits
    rate *= replica.uptime
    replica.load += rate * max(task.work, 1e-3)  # even a task that weighs no delay ends
    user.time_load += rate * task.time
    user.energy_load += rate * task.energy
    user.earned += rate * (1.0 - task.work / replica.speed)


@inlined
def _sort(queue: Ints, tasks: Records) -> None:
    """Shell's sort, the most urgent first. It needs no memory."""
    gap = 1
    while 3 * gap < len(queue):
        gap = 3 * gap + 1
    while gap:
        for index in range(gap, len(queue)):
            row, place = queue[index], index
            while place >= gap and tasks[queue[place - gap]].urgency < tasks[row].urgency:
                queue[place] = queue[place - gap]
                place -= gap
            queue[place] = row
        gap //= 3


@inlined
def _share_cpu(replicas: Records, cpu: float, most: float) -> None:
    """Speeds in proportion to the root of the load, up to F^MAX. An idle replica keeps its figure."""
    level, capped = 0.0, -1
    while True:
        roots, full = 0.0, 0
        for replica in replicas:
            if replica.load > 0.0:
                root = math.sqrt(replica.load)
                roots, full = (roots, full + 1) if level * root >= most else (roots + root, full)
        if full <= capped or roots == 0.0:
            break
        capped, level = full, max(level, (cpu - full * most) / roots)
    for replica in replicas:
        if replica.load > 0.0:
            replica.speed = min(most, level * math.sqrt(replica.load))


@inlined
def best_power(time: float, energy: float, snr_per_watt: float, most: float) -> float:
    """The power up to `most` that minimises (time + energy × power) / ln(1 + SNR): (18) and (19).

    At the stationary point, (1 + SNR) ln(1 + SNR) - SNR = time × snr_per_watt / energy.
    """
    top = snr_per_watt * most
    if 2.0 * time * snr_per_watt >= energy * top * top:
        return most
    target = max(time * snr_per_watt / energy, 1e-10)
    snr = target / 3.0 + math.sqrt(target * (target / 9.0 + 2.0))  # above the root, where Newton's method is safe
    for _ in range(4):
        snr = (target + snr) / math.log1p(snr) - 1.0 if snr > 1e-3 else snr
    return min(snr / snr_per_watt, most)


@inlined
def _load(user: User) -> float:
    """What the user's uploads lose for each unit of slowness. It is above 0 if there are any."""
    return user.time_load + user.energy_load * user.power


@inlined
def share_band(users: Records) -> None:
    """One step towards the best split: shares in proportion to the root of load × what more band would save.

    A user who sends nothing keeps its figures, so that it may still be chosen in the next round.
    """
    total = 0.0
    for user in users:
        total += math.sqrt(_load(user) * user.weight)
    for user in users:
        if _load(user) > 0.0:
            user.share = max(math.sqrt(_load(user) * user.weight) / total, 1e-15)
            user.power = best_power(user.time_load, user.energy_load, user.snr / user.share, user.max_power)
            snr = user.snr * user.power / user.share
            nats = math.log1p(snr)
            user.slowness = 1.0 / (user.share * user.band * nats)
            user.weight = (nats - snr / (1.0 + snr)) / (nats * nats) if snr > 1e-4 else 0.5


@inlined
def _shut_out(users: Records) -> None:
    """Take the band from users who gain less than the others would gain with it, the worst first."""
    price = 0.0  # of the whole band: what the last bit of it saves
    for user in users:
        if _load(user) > 0.0:
            nats = 1.0 / (user.slowness * user.share * user.band)
            price += _load(user) * user.slowness * user.weight * nats
    kept = 1.0  # the share of those who remain; they spread over the whole band, and their losses shrink with it
    while True:
        worst, lowest = -1, 0.0
        for row, user in enumerate(users):
            if _load(user) > 0.0 and user.slowness < _SHUT_OUT:
                surplus = (user.earned - kept * (_load(user) * user.slowness)) / user.share - price * (
                    kept - user.share
                )
                if surplus < lowest:
                    worst, lowest = row, surplus
        if worst < 0:
            return
        kept -= users[worst].share
        users[worst].slowness = _SHUT_OUT
