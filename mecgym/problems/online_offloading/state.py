"""An instance in play: its tables, and how they are filled.

Time is counted in slots. *Work* is the number of slots that something takes a CPU, a radio or a whole server.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...engine.states import Records, Small, record
from ...schema.arrays import Bools, Ints
from .model import LOCAL, Instance


@record
class Tally:
    now: int  # the task whose turn it is
    slot_seconds: float
    drop_penalty: float
    energy_weight: float
    decided_in_slot: int  # the tasks before the current one in its slot
    clock: int  # the slot to which the recent count below has faded
    recent_tasks: float


@record
class Task:
    slot: int
    megabits: float
    gigacycles: float
    device: Small
    deadline: Small
    reach: Small  # the number of servers in range
    target: Small


@record
class Link:
    server: int
    uplink: float


@record
class Device:
    ghz: float
    cpu_watts: float
    radio_watts: float
    cpu_free: int  # the first slot in which the queue is empty, if no more tasks come
    radio_free: int
    clock: int
    recent_tasks: float


@record
class Server:
    ghz: float
    slot: int  # it has served all slots before this one
    jobs: int  # how many rows of `State.jobs` are in use
    clock: int
    recent_demand: float  # the work of the tasks in range, each shared among the servers in its range
    recent_load: float  # the work that was sent here


@record
class Job:
    """A task that is at its server, or will get there."""

    arrived: int  # the slot in which it came to its device
    first: int  # the first slot in which it is at the server
    last: int  # the last slot in which it may be served, or the one in which it has finished
    work: float  # what is left of it
    device: Small
    finished: bool
    is_head: bool


@record
class Offer:
    """What one choice would lead to, if no more tasks came."""

    target: int
    wait: int  # the slots for which the task waits at its CPU or radio
    busy: int  # the slots for which it then holds that
    passes: bool  # whether that CPU or radio completes it
    dropped: bool
    delay: int
    stay: int  # the slots for which it is at the server
    work: float  # at the server
    energy_cost: float
    own_cost: float
    added_cost: float  # with the harm to other tasks
    added_risk: float  # see `queues.risk`


class State(NamedTuple):
    tally: Records
    tasks: Records
    links: Records
    """Task × server in range, with the fastest uplink first."""
    devices: Records
    servers: Records
    jobs: Records
    """Server × job, in the order of the decisions."""
    offers: Records
    """For the current task, one for each action. The last is that of its own device."""
    trial: Records
    """Room for a copy of one server's jobs."""
    has_head: Bools
    """Room for a mark on each device."""


def width(instance: Instance) -> int:
    return int(np.count_nonzero(instance.tasks.uplink, axis=1).max()) + 1


def tables(instance: Instance, width: int) -> State:
    """With empty queues, and no offers yet."""
    links = _links(instance, width)
    room = _most_jobs(instance, links)
    return State(
        tally=_tally(instance),
        tasks=_tasks(instance),
        links=links,
        devices=_devices(instance),
        servers=_servers(instance),
        jobs=np.zeros((len(instance.servers), room), Job),
        offers=np.zeros(width, Offer),
        trial=np.zeros(room, Job),
        has_head=np.zeros(len(instance.devices), np.bool_),
    )


def _tally(instance: Instance) -> Records:
    tally = np.zeros(1, Tally)
    for name in ("slot_seconds", "drop_penalty", "energy_weight"):
        tally[name] = getattr(instance, name)
    return tally


def _tasks(instance: Instance) -> Records:
    tasks = np.zeros(len(instance.tasks), Task)
    for name in ("slot", "megabits", "gigacycles", "device", "deadline"):
        tasks[name] = getattr(instance.tasks, name)
    tasks["reach"] = np.count_nonzero(instance.tasks.uplink, axis=1)
    tasks["target"] = LOCAL
    return tasks


def _links(instance: Instance, width: int) -> Records:
    task, server = np.nonzero(instance.tasks.uplink)
    uplink = instance.tasks.uplink[task, server]
    fastest_first = np.lexsort((-uplink, task))
    action = np.arange(len(task)) - np.searchsorted(task, task)
    links = np.zeros((len(instance.tasks), width - 1), Link)
    links["server"] = LOCAL
    links["server"][task, action] = server[fastest_first]
    links["uplink"][task, action] = uplink[fastest_first]
    return links


def _devices(instance: Instance) -> Records:
    devices = np.zeros(len(instance.devices), Device)
    for name in ("ghz", "cpu_watts", "radio_watts"):
        devices[name] = getattr(instance.devices, name)
    return devices


def _servers(instance: Instance) -> Records:
    servers = np.zeros(len(instance.servers), Server)
    servers["ghz"] = instance.servers.ghz
    return servers


def _most_jobs(instance: Instance, links: Records) -> int:
    """A server's jobs have all arrived within the longest deadline, and so in two spells of that length."""
    tasks = instance.tasks
    spell: Ints = tasks.slot // (tasks.deadline.max() + 1)
    pairs = spell[:, None] * len(instance.servers) + links["server"]
    _, counts = np.unique(pairs[links["server"] != LOCAL], return_counts=True)
    return 2 * int(counts.max(initial=0)) + len(instance.backlog or ()) + 1
