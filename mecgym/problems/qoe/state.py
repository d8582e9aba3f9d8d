"""A period in play: its tables, and how they are filled from an instance.

The gain (11) of a task is 1 - (time + energy × power) / data rate - work / CPU, where `time`, `energy` and `work`
depend only on the task and its user. A *cell* is a server with a service that its own users request.
"""

from __future__ import annotations

import math
from typing import Annotated, NamedTuple

import numpy as np

from ...engine.compiled import compilable, compiled, inlined
from ...engine.states import Records, Small, record
from ...schema.arrays import Bools, Floats, Ints
from .model import Instance
from .quotas import SLACK

CLASSES = 6


@record
class Mix:
    """Some tasks, in classes from the most gain per bit to the least."""

    gain: Annotated[Floats, (float, CLASSES)]
    traffic: Annotated[Floats, (float, CLASSES)]


@record
class Tally:
    quota: int  # the current one, and once all have their host, the current server
    server: int
    flows: int
    paid: float  # the rewards so far
    max_cpu: float  # F^MAX
    offer: Mix  # scratch


@record
class Server:
    cpu: float
    storage: float
    backhaul: float
    room: float  # the storage that is left
    promised: float  # the backhaul that is reserved for quotas
    spare: float  # the backhaul that is left while sizing
    worth: float  # the gain that its storage can be expected to earn
    first_user: int
    end_user: int
    reach: int  # the lengths of its rows in these three tables
    sources: int
    menu: int
    cells: int  # its menu begins with these
    pool: Mix  # what its neighbours can be expected to offer it


@record
class Replica:
    """A server with a service, whether or not it is placed."""

    held: bool  # it was cached in the period before
    claims: Small  # the number of quotas that count on it
    cell: Small  # or -1
    uptime: float  # the share of the period that is left after the switch
    likely: float  # how much of the service fits beside the cells with more gain per GB
    speed: float  # F
    load: float  # the sum of rate × work that it runs


@record
class Cell:
    first_task: int
    end_task: int
    worth: float  # the estimated gain if it is cached at home
    mix: Mix


@record
class Task:
    row: Small  # in the instance's demand
    user: Small
    home: Small
    service: Small
    rate: float
    bits: float
    time: float
    energy: float
    work: float
    unsent: float  # the probability that is not offloaded yet
    urgency: float  # the order of forwarding


@record
class User:
    row: int  # in the instance
    band: float  # B / ln 2
    snr: float  # of one watt on the whole band
    max_power: float
    share: float  # α
    power: float  # P
    slowness: float  # 1 / w
    time_load: float  # sums over what it offloads: of rate × time, rate × energy, and gain before the upload
    energy_load: float
    earned: float
    weight: float  # its claim on the band


@record
class Quota:
    home: int
    service: int
    host: int  # every quota has one at all times, so that all stay satisfiable
    tasks: float  # a second
    traffic: float  # the least that forwarding them takes


@record
class Flow:
    task: Small
    host: Small
    probability: float


@record
class Offer:
    """A legal candidate, while `observe` compares them."""

    action: int
    gain: float
    size: float
    density: float


class State(NamedTuple):
    tally: Records
    servers: Records
    reach: Ints
    """For each server: itself, then its neighbours."""
    sources: Ints
    """For each server, those that may forward to it."""
    menu: Ints
    """For each server, the service behind each action, or -1."""
    size: Floats
    placed: Bools
    """Server × service, like `replicas`."""
    replicas: Records
    cells: Records
    tasks: Records
    """Sorted by cell."""
    users: Records
    """Sorted by server."""
    quotas: Records
    """Only those with demand."""
    flows: Records
    queue: Ints
    """Scratch: the tasks that look for a neighbour."""
    offers: Records


def width(instance: Instance) -> int:
    """Every service and moving on; or, if they are more, a server and its neighbours."""
    return max(len(instance.services), int(instance.servers.neighbors.padded.shape[1])) + 1


def uptime(instance: Instance) -> Floats:
    """Server × service: the share of the period in which the replica would run, by (33)."""
    shape, times = (len(instance.servers), len(instance.services)), instance.switching
    if times is None or instance.previous_placement is None:
        return np.ones(shape)
    return 1 - np.where(instance.previous_placement.mask(shape[1]), times.reallocation, times.download) / times.period


def state_with(instance: Instance, width: int, hosts: Ints) -> State:
    """With a host for each quota."""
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
    promises: Ints,
    shares: Floats,
    available: Floats,
    held: Bools,
    max_cpu: float,
    width: int,
) -> State:
    """From the arrays of `state_with`. The estimates are still to be made."""
    tallies, servers, users = np.zeros(1, Tally), np.zeros(len(neighbors), Server), np.zeros(len(home), User)
    tallies[0].max_cpu, (places, starts) = max_cpu, _grouped(home, len(servers))
    for row, server in enumerate(servers):
        server.cpu, server.storage, server.backhaul = capacity[0, row], capacity[1, row], capacity[2, row]
        server.room = server.storage + SLACK * max(server.storage, 1.0)
        server.first_user, server.end_user = starts[row], starts[row + 1]
    for row, place in enumerate(places):
        user, band = users[place], capacity[3, home[row]]
        user.row, user.band, user.snr, user.weight = row, band / math.log(2.0), devices[3, row] / band, 1.0
        user.max_power = user.power = devices[2, row]

    keys = np.empty(len(rate), np.int64)
    for row in range(len(rate)):
        keys[row] = home[demand[0, row]] * len(size) + demand[2, row] if rate[row] > 0.0 else held.size
    order, starts = _grouped(keys, held.size + 1)
    tasks = np.zeros(starts[held.size], Task)
    for row, place in enumerate(order):
        if place < len(tasks):
            task, (owner, kind, service) = tasks[place], demand[:, row]
            task.row, task.user, task.home, task.service, task.rate = (
                row,
                places[owner],
                home[owner],
                service,
                rate[row],
            )
            task.bits, cycles, weight = types[:, kind]
            cpu, coefficient = devices[0, owner], devices[1, owner]
            task.time, task.work = (1.0 - weight) * cpu / cycles, (1.0 - weight) * cpu
            task.energy = weight / (coefficient * cycles * cpu * cpu)
    replicas, cells, count = np.zeros(held.shape, Replica), np.zeros(min(held.size, len(tasks)), Cell), 0
    for key, replica in enumerate(replicas.flat):
        replica.held, replica.uptime, replica.cell = held.flat[key], available.flat[key], -1
        if starts[key + 1] > starts[key]:
            replica.cell, cells[count].first_task, cells[count].end_task = count, starts[key], starts[key + 1]
            count += 1

    quotas, kept = np.zeros(len(shares), Quota), 0
    for row, share in enumerate(shares):
        quota = quotas[kept]
        quota.home, quota.service, quota.host = promises[:, row]
        cell = replicas[quota.home, quota.service].cell
        if share > 0.0 and cell >= 0:
            _size_quota(quota, share, tasks[cells[cell].first_task : cells[cell].end_task])
            claim(quota, servers[quota.host], replicas[quota.host, quota.service], size[quota.service], 1)
            kept += 1
    reach, sources, menu = _connect(servers, neighbors, replicas)
    placed, flows = np.zeros(held.shape, np.bool_), np.zeros(len(tasks) + len(servers) + kept, Flow)
    cells, quotas, queue, offers = cells[:count], quotas[:kept], np.zeros(len(tasks), np.int64), np.zeros(width, Offer)
    return State(
        tallies,
        servers,
        reach,
        sources,
        menu,
        size,
        placed,
        replicas,
        cells,
        tasks,
        users,
        quotas,
        flows,
        queue,
        offers,
    )


@compilable
def _grouped(keys: Ints, count: int) -> tuple[Ints, Ints]:
    """A counting sort: each item's place in it, and where each key begins."""
    starts, places = np.zeros(count + 2, np.int64), np.zeros(len(keys), np.int64)
    for key in keys:
        starts[key + 2] += 1
    for key in range(count):
        starts[key + 2] += starts[key + 1]
    for item, key in enumerate(keys):
        places[item] = starts[key + 1]
        starts[key + 1] += 1
    return places, starts


@compilable
def _connect(servers: Records, neighbors: Ints, replicas: Records) -> tuple[Ints, Ints, Ints]:
    """`reach`, `sources` and `menu`. A menu has the server's cells; then what it held, or its sources request."""
    most = 0
    for other in neighbors.flat:
        if other >= 0:
            servers[other].sources += 1
            most = max(most, servers[other].sources)
    reach, sources = np.full((len(servers), neighbors.shape[1] + 1), -1), np.full((len(servers), most), -1)
    listed, menu = np.zeros(len(servers), np.int64), np.full(replicas.shape, -1)
    for row, server in enumerate(servers):
        reach[row, 0], server.reach = row, 1
        for other in neighbors[row]:
            if other >= 0:
                listed[other] += 1
                reach[row, server.reach], sources[other, servers[other].sources - listed[other]] = other, row
                server.reach += 1
    for row, server in enumerate(servers):
        for own in (True, False):
            server.cells = server.menu
            for service, replica in enumerate(replicas[row]):
                wanted = own or replica.held
                for source in sources[row, : server.sources]:
                    wanted |= replicas[source, service].cell >= 0
                if wanted and own == (replica.cell >= 0):
                    menu[row, server.menu] = service
                    server.menu += 1
    return reach, sources, menu


@inlined
def _size_quota(quota: Quota, share: float, tasks: Records) -> None:
    for task in tasks:
        quota.tasks += share * task.rate
    for place, task in enumerate(tasks):
        missing = quota.tasks
        for row, other in enumerate(tasks):
            if other.bits < task.bits or (other.bits == task.bits and row < place):
                missing -= other.rate
        quota.traffic += min(max(missing, 0.0), task.rate) * task.bits


@inlined
def claim(quota: Quota, host: Server, replica: Replica, size: float, sign: int) -> None:
    """Reserve (1) or release (-1) what a quota needs at its host."""
    if replica.claims == (0 if sign > 0 else 1):
        host.room -= sign * size
    replica.claims += sign
    if quota.host != quota.home:
        host.promised += sign * quota.traffic
