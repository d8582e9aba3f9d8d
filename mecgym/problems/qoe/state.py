"""How the kernel's state is made from an instance, and how a plan is read from it."""

from __future__ import annotations

import copy
import math

import numpy as np

from ...core.arrays import Bools, Floats, IndexLists, Ints
from ...core.compiled import compiled, inlined
from ...core.stacks import roomy
from . import layout as at
from .layout import State
from .model import Instance, Offload, Plan
from .outlook import estimate, survey
from .quotas import SLACK, find_hosts
from .sizing import settle


def width(instance: Instance) -> int:
    """Every service and moving on; or, if they are more, a server and its neighbours."""
    return max(len(instance.services), int(instance.servers.neighbors.padded.shape[1])) + 1


def uptime(instance: Instance) -> Floats:
    """Server × service: the share of the period in which the replica would run, by (33)."""
    shape, times = (len(instance.servers), len(instance.services)), instance.switching
    if times is None or instance.previous_placement is None:
        return np.ones(shape)
    return 1 - np.where(instance.previous_placement.mask(shape[1]), times.reallocation, times.download) / times.period


def start(instance: Instance, width: int) -> State:
    state, fits = _start(instance, width, instance.quotas.server)
    return state if fits else _start(instance, width, find_hosts(instance))[0]


def _start(instance: Instance, width: int, hosts: Ints) -> tuple[State, bool]:
    servers, types, users, demand = instance.servers, instance.task_types, instance.users, instance.demand
    available, previous = uptime(instance), instance.previous_placement
    return first_state(
        np.array([servers.cpu, servers.storage, servers.backhaul, servers.bandwidth]),
        servers.neighbors.padded.copy(),
        instance.services.storage.copy(),
        np.array([types.bits, types.cycles_per_bit, types.energy_weight]),
        np.array([users.cpu, users.energy_coefficient, users.max_power, users.channel_gain / instance.noise_density]),
        users.server.copy(),
        np.array([demand.user, demand.task_type, types.service[demand.task_type]]),
        demand.rate.copy(),
        np.array([instance.quotas.server, instance.quotas.service, hosts]),
        instance.quotas.share.copy(),
        available,
        np.zeros(available.shape, np.bool_) if previous is None else previous.mask(available.shape[1]),
        instance.max_service_cpu,
        width,
    )


@compiled
def first_state(
    capacity: Floats,
    neighbors: Ints,
    size: Floats,
    types: Floats,
    devices: Floats,
    home: Ints,
    demand: Ints,
    rate: Floats,
    quotas: Ints,
    shares: Floats,
    available: Floats,
    held: Bools,
    max_cpu: float,
    width: int,
) -> tuple[State, bool]:
    """The state, and whether the hosts in `quotas` have the storage."""
    servers, services, users = len(neighbors), len(size), len(home)
    keys = np.empty(len(rate), np.int64)
    for row in range(len(rate)):
        keys[row] = home[demand[0, row]] * services + demand[2, row] if rate[row] > 0.0 else servers * services
    order, starts = _group(keys, servers * services + 1)
    members, first_member = _group(home, servers)
    cell, first_task, cells = np.full((servers, services), -1), np.zeros(servers * services + 1, np.int64), 0
    for key in range(servers * services):
        if starts[key + 1] > starts[key]:
            cell[key // services, key % services] = cells
            cells += 1
            first_task[cells] = starts[key + 1]
    reach, sources = _links(neighbors)
    tasks = first_task[cells]
    rows, people = roomy(tasks, 64), roomy(users, 64)
    flows = rows + servers + len(shares)
    state = State(
        counts=np.array([0, 0, 0, servers, services, tasks, 0]),
        amounts=np.array([0.0, max_cpu]),
        servers=np.zeros((servers, at.WORTH + 1)),
        reach=reach,
        sources=sources,
        menu=np.full((servers, services), -1),
        size=size,
        placed=np.zeros((servers, services), np.bool_),
        held=held,
        claims=np.zeros((servers, services), np.int64),
        cell=cell,
        replicas=np.zeros((servers, services, at.LOAD + 1)),
        first_task=first_task,
        worth=np.zeros(roomy(cells, 32)),
        classes=np.zeros((roomy(cells, 32), at.CLASSES, 2)),
        pools=np.zeros((servers + 1, at.CLASSES, 2)),
        tasks=np.zeros((rows, at.KEY + 1)),
        owners=np.zeros((rows, 4), np.int64),
        users=np.zeros((people, at.WEIGHT + 1)),
        members=np.zeros(people, np.int64),
        first_member=first_member,
        quotas=np.zeros((len(shares), 3), np.int64),
        promises=np.zeros((len(shares), 2)),
        queue=np.zeros(rows, np.int64),
        flows=np.zeros((flows, 2), np.int64),
        probability=np.zeros(flows),
        ranked=np.zeros((width, 4)),
    )
    for server in range(servers):
        for column in (at.CPU, at.STORAGE, at.BACKHAUL):
            state.servers[server, column] = capacity[column, server]
        state.servers[server, at.ROOM] = capacity[at.STORAGE, server] + SLACK * max(capacity[at.STORAGE, server], 1.0)
        for service in range(services):
            state.replicas[server, service, at.UPTIME] = available[server, service]
        _fill_menu(state, server)
    for user in range(users):
        state.members[user], band = members[user], capacity[3, home[user]]
        state.users[user, at.BAND], state.users[user, at.SNR] = band / math.log(2.0), devices[3, user] / band
        state.users[user, at.MAX_POWER] = state.users[user, at.POWER] = devices[2, user]
        state.users[user, at.WEIGHT] = 1.0
    for task in range(tasks):
        row = order[task]
        user, kind = demand[0, row], demand[1, row]
        cycles, weight, cpu = types[1, kind], types[2, kind], devices[0, user]
        state.owners[task, 0], state.owners[task, 1] = row, user
        state.owners[task, 2], state.owners[task, 3] = home[user], demand[2, row]
        state.tasks[task, at.RATE], state.tasks[task, at.BITS] = rate[row], types[0, kind]
        state.tasks[task, at.TIME], state.tasks[task, at.WORK] = (1.0 - weight) * cpu / cycles, (1.0 - weight) * cpu
        state.tasks[task, at.ENERGY] = weight / (devices[1, user] * cycles * cpu * cpu)
    for quota in range(len(shares)):
        if shares[quota] > 0.0 and cell[quotas[at.HOME, quota], quotas[at.SERVICE, quota]] >= 0:
            for column in range(3):
                state.quotas[state.counts[at.QUOTAS], column] = quotas[column, quota]
            _add_quota(state, shares[quota])
    estimate(state)
    fits = True
    for server in range(servers):
        survey(state, server)
        fits &= state.servers[server, at.ROOM] >= 0.0
    return state, fits


@compiled
def _group(keys: Ints, count: int) -> tuple[Ints, Ints]:
    """A counting sort: the order, and where each key begins in it."""
    starts, order = np.zeros(count + 2, np.int64), np.empty(len(keys), np.int64)
    for key in keys:
        starts[key + 2] += 1
    for key in range(count):
        starts[key + 2] += starts[key + 1]
    for index in range(len(keys)):
        order[starts[keys[index] + 1]] = index
        starts[keys[index] + 1] += 1
    return order, starts[:-1]


@compiled
def _links(neighbors: Ints) -> tuple[Ints, Ints]:
    """`reach` and `sources`."""
    servers, most = neighbors.shape
    reach, incoming = np.full((servers, most + 2), -1), np.zeros(servers, np.int64)
    for server in range(servers):
        reach[server, 0] = server
        for slot in range(most):
            reach[server, slot + 1] = neighbors[server, slot]
            if neighbors[server, slot] >= 0:
                incoming[neighbors[server, slot]] += 1
    sources = np.full((servers, incoming.max() + 1), -1)
    for server in range(servers):
        for slot in range(most):
            other = neighbors[server, slot]
            if other >= 0:
                incoming[other] -= 1
                sources[other, incoming[other]] = server
    return reach, sources


@inlined
def _fill_menu(state: State, server: int) -> None:
    """The server's own cells; then what its neighbours request, or it held in the period before."""
    length = 0
    for own in (True, False):
        for service in range(state.counts[at.SERVICES]):
            wanted, source = own or state.held[server, service], 0
            while not wanted and state.sources[server, source] >= 0:
                wanted = state.cell[state.sources[server, source], service] >= 0
                source += 1
            if wanted and own == (state.cell[server, service] >= 0):
                state.menu[server, length] = service
                length += 1


@inlined
def _add_quota(state: State, share: float) -> None:
    """Work out the next quota's tasks and least traffic, and reserve them at its host."""
    quota, tasks = state.counts[at.QUOTAS], state.tasks
    cell = state.cell[state.quotas[quota, at.HOME], state.quotas[quota, at.SERVICE]]
    first, stop = state.first_task[cell], state.first_task[cell + 1]
    for task in range(first, stop):
        state.promises[quota, at.GAIN] += share * tasks[task, at.RATE]
    for task in range(first, stop):
        missing, bits = state.promises[quota, at.GAIN], tasks[task, at.BITS]
        for other in range(first, stop):
            if tasks[other, at.BITS] < bits or (tasks[other, at.BITS] == bits and other < task):
                missing -= tasks[other, at.RATE]
        state.promises[quota, at.TRAFFIC] += min(max(missing, 0.0), tasks[task, at.RATE]) * bits
    claim(state, quota, 1)
    state.counts[at.QUOTAS] += 1


@inlined
def claim(state: State, quota: int, sign: int) -> None:
    """Reserve (1) or release (-1) what a quota needs at its host."""
    service, host = state.quotas[quota, at.SERVICE], state.quotas[quota, at.HOST]
    if state.claims[host, service] == (0 if sign > 0 else 1):
        state.servers[host, at.ROOM] -= sign * state.size[service]
    state.claims[host, service] += sign
    if host != state.quotas[quota, at.HOME]:
        state.servers[host, at.PROMISED] += sign * state.promises[quota, at.TRAFFIC]


@compiled
def _settle(state: State) -> None:
    settle(state)


def plan(instance: Instance, state: State) -> Plan:
    """Before the period is over, a copy of the state is sized for what has been placed so far."""
    servers, services, users = len(instance.servers), len(instance.services), len(instance.users)
    if state.counts[at.SERVER] < servers:
        state = copy.deepcopy(state)
        _settle(state)
    replicas, radio = state.replicas[:servers, :services], state.users[:users]
    sending = radio[:, at.TIME_LOAD] + radio[:, at.ENERGY_LOAD] > 0
    task, server = state.flows[: state.counts[at.FLOWS]].T
    keys, flow = np.unique(state.owners[task, 0] * servers + server, return_inverse=True)
    probability = np.bincount(flow, state.probability[: len(flow)]).astype(float)
    return Plan.unchecked(
        placement=IndexLists.from_mask(state.placed[:servers, :services]),
        cpu=replicas[..., at.SPEED] * (replicas[..., at.LOAD] > 0),
        bandwidth_share=radio[:, at.SHARE] * sending,
        power=radio[:, at.POWER] * sending,
        offload=Offload.unchecked(demand=keys // servers, server=keys % servers, probability=probability),
    )
