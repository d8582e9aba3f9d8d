"""A lower bound on the cost of every plan, by Lagrangian relaxation.

The devices' queues are kept exactly. A server may divide its speed as it likes, and spends none on a task that it
drops; every real plan is one of these. Its capacity in each slot is then replaced by a price. That leaves a shortest
path through the states of each device's two queues, whose length less the price of all capacity is a bound for any
prices that are not negative. Subgradient steps look for good ones.
"""

from __future__ import annotations

import itertools
from typing import NamedTuple

import numpy as np

from mecgym.engine.compiled import compiled, inlined
from mecgym.engine.states import Records, record
from mecgym.problems.online_offloading import Instance
from mecgym.problems.online_offloading.model import NEARLY
from mecgym.problems.online_offloading.queues import passage
from mecgym.schema.arrays import Floats, Ints

from ..clock import Clock

_MOST_ARCS = 5_000_000
_MOST_PRICES = 5_000_000
_STEPS = 600
_PATIENCE = 15  # steps without a better bound, after which they become half as long
_NO_VISIT = -1


@record
class Arc:
    """One choice for one task, from one state of its device's queues to the next."""

    source: int
    target: int
    cost: float  # at the device
    visit: int


@record
class Visit:
    """A task's stay at a server. Slots count from that of the first task."""

    server: int
    arrived: int
    first: int
    last: int
    work: float


class _Paths(NamedTuple):
    arcs: Records
    """By their sources. The devices follow one another, so one path from node 0 to the last is a whole plan."""
    visits: Records


def lower_bound(instance: Instance, known_cost: float, clock: Clock) -> float:
    """`known_cost` is that of some plan, and sets the length of the steps. Without time, each task counts alone."""
    best = _each_task_alone(instance)
    tasks = instance.tasks
    slots = int((tasks.slot + tasks.deadline).max() - tasks.slot[0])
    if slots * len(instance.servers) > _MOST_PRICES or (paths := _paths(instance, clock)) is None:
        return best
    prices = np.zeros((len(instance.servers), slots))
    length, last_gain = 1.0, 0
    for step in range(_STEPS):
        cost, used = _cheapest(*paths, prices, instance.slot_seconds, instance.drop_penalty)
        bound = cost - prices.sum()
        if bound > best:
            best, last_gain = bound, step
        elif step - last_gain >= _PATIENCE:
            length, last_gain = length / 2, step
        slope = np.where((prices > 0) | (used > 1), used - 1, 0.0)
        if clock.over or not slope.any():
            break
        prices = np.maximum(prices + length * (known_cost - bound) / np.square(slope).sum() * slope, 0.0)
    return float(best)


def compile_bound() -> None:
    """So that no time limit pays for it."""
    arcs = np.array([(0, 1, 0.0, _NO_VISIT)], Arc)
    _cheapest(arcs, np.zeros(0, Visit), np.zeros((1, 1)), 1.0, 1.0)


def _each_task_alone(instance: Instance) -> float:
    """A task is either dropped, or takes at least as long and as much energy as with no other task there."""
    tasks, devices, seconds = instance.tasks, instance.devices, instance.slot_seconds
    least = tasks.deadline * seconds + instance.drop_penalty

    computing = tasks.gigacycles / (devices.ghz[tasks.device] * seconds)
    joules = devices.cpu_watts[tasks.device] * seconds * _surely(computing)
    least = np.minimum(least, np.ceil(_surely(computing)) * seconds + instance.energy_weight * joules)

    task, server = np.nonzero(tasks.uplink)
    sending = tasks.megabits[task] / (tasks.uplink[task, server] * seconds)
    serving = tasks.gigacycles[task] / (instance.servers.ghz[server] * seconds)
    joules = devices.radio_watts[tasks.device[task]] * seconds * _surely(sending)
    delay = np.ceil(_surely(sending)) + np.ceil(_surely(serving))
    np.minimum.at(least, task, delay * seconds + instance.energy_weight * joules)
    return float(least.sum())


def _surely(work: Floats) -> Floats:
    """The part of it that must be done, however the rounding falls."""
    return work * (1 - 2 * NEARLY)


def _paths(instance: Instance, clock: Clock) -> _Paths | None:
    """None if they are too many, or if the time runs out."""
    network = _Network(instance)
    for device in np.unique(instance.tasks.device):
        rows = np.flatnonzero(instance.tasks.device == device).tolist()
        for row, next_row in itertools.zip_longest(rows, rows[1:]):
            network.add_task(row, next_row)
            if len(network.arcs) > _MOST_ARCS or clock.over:
                return None
    return _Paths(np.array(network.arcs, Arc), np.array(list(network.visits), Visit))


class _Network:
    """A node is a state in which a task can find its device: the slots that it would wait for the CPU and the radio."""

    def __init__(self, instance: Instance) -> None:
        self.instance = instance
        self.arcs: list[tuple[int, int, float, int]] = []
        self.visits: dict[tuple[int, int, int, int, float], int] = {}
        self.nodes = {(0, 0): 0}
        """Those of the next task to be added."""

    def add_task(self, row: int, next_row: int | None) -> None:
        """`next_row` is the next task of its device, if there is one."""
        tasks = self.instance.tasks
        gap = int(tasks.deadline.max() if next_row is None else tasks.slot[next_row] - tasks.slot[row])
        at_cpu = {wait: self._at_cpu(row, wait) for wait in {cpu for cpu, _ in self.nodes}}
        at_radio = {wait: self._at_radio(row, wait) for wait in {radio for _, radio in self.nodes}}
        first_new = max(self.nodes.values()) + 1
        following: dict[tuple[int, int], int] = {}

        def node_after(cpu: int, radio: int) -> int:
            waits = (max(cpu - gap, 0), max(radio - gap, 0))
            return following.setdefault(waits, first_new + len(following))

        for (cpu, radio), node in self.nodes.items():
            busy, cost = at_cpu[cpu]
            self.arcs.append((node, node_after(cpu + busy, radio), cost, _NO_VISIT))
            for busy, cost, visit in at_radio[radio]:
                self.arcs.append((node, node_after(cpu, radio + busy), cost, visit))
        self.nodes = following

    def _at_cpu(self, row: int, wait: int) -> tuple[int, float]:
        """The slots for which the task holds it, and the task's cost."""
        instance, tasks = self.instance, self.instance.tasks
        device = tasks.device[row]
        work = float(tasks.gigacycles[row] / (instance.devices.ghz[device] * instance.slot_seconds))
        busy, passes = passage(wait, int(tasks.deadline[row]), work)
        cost = self._energy_cost(instance.devices.cpu_watts[device], min(work, busy))
        cost += (wait + busy) * instance.slot_seconds if passes else self._drop_cost(row)
        return busy, cost

    def _at_radio(self, row: int, wait: int) -> list[tuple[int, float, int]]:
        """For each server in range: the same two, without what happens at the server, and the visit there."""
        instance, tasks = self.instance, self.instance.tasks
        watts = instance.devices.radio_watts[tasks.device[row]]
        choices = []
        for server in np.flatnonzero(tasks.uplink[row]).tolist():
            work = float(tasks.megabits[row] / (tasks.uplink[row, server] * instance.slot_seconds))
            busy, passes = passage(wait, int(tasks.deadline[row]), work)
            cost = self._energy_cost(watts, min(work, busy))
            if passes:
                choices.append((busy, cost, self._visit(row, server, wait + busy)))
            else:
                choices.append((busy, cost + self._drop_cost(row), _NO_VISIT))
        return choices

    def _visit(self, row: int, server: int, after: int) -> int:
        instance, tasks = self.instance, self.instance.tasks
        arrived = int(tasks.slot[row] - tasks.slot[0])
        last = arrived + int(tasks.deadline[row]) - 1
        work = float(tasks.gigacycles[row] / (instance.servers.ghz[server] * instance.slot_seconds))
        return self.visits.setdefault((server, arrived, arrived + after, last, work), len(self.visits))

    def _energy_cost(self, watts: float, slots: float) -> float:
        return float(self.instance.energy_weight * watts * self.instance.slot_seconds * slots)

    def _drop_cost(self, row: int) -> float:
        return float(self.instance.tasks.deadline[row] * self.instance.slot_seconds + self.instance.drop_penalty)


@compiled
def _cheapest(arcs: Records, visits: Records, prices: Floats, seconds: float, penalty: float) -> tuple[float, Floats]:
    """The length of the shortest path at these prices, and the work that it asks of each server in each slot."""
    visit_cost = np.empty(len(visits))
    visit_slot: Ints = np.empty(len(visits), np.int64)
    for row, visit in enumerate(visits):
        visit_cost[row], visit_slot[row] = _cheapest_end(visit, prices[visit.server], seconds, penalty)

    distance = np.full(arcs[-1].target + 1, np.inf)
    distance[0] = 0.0
    reached_by = np.zeros(len(distance), np.int64)
    for row, arc in enumerate(arcs):
        length = distance[arc.source] + arc.cost + (0.0 if arc.visit == _NO_VISIT else visit_cost[arc.visit])
        if length < distance[arc.target]:
            distance[arc.target] = length
            reached_by[arc.target] = row

    used = np.zeros(prices.shape)
    node = len(distance) - 1
    while node > 0:
        arc = arcs[reached_by[node]]
        if arc.visit != _NO_VISIT and visit_slot[arc.visit] >= 0:
            used[visits[arc.visit].server, visit_slot[arc.visit]] += visits[arc.visit].work
        node = arc.source
    return distance[-1], used


@inlined
def _cheapest_end(visit: Visit, prices: Floats, seconds: float, penalty: float) -> tuple[float, int]:
    """The least cost of a visit, and the slot at whose price it buys its work, or -1 if it is dropped."""
    work = visit.work * (1 - 2 * NEARLY)
    least = (visit.last - visit.arrived + 1) * seconds + penalty
    bought_in = -1
    cheapest = visit.first
    for end in range(visit.first, visit.last + 1):
        if prices[end] < prices[cheapest]:
            cheapest = end
        cost = (end - visit.arrived + 1) * seconds + work * prices[cheapest]
        if end - visit.first + 1 >= work and cost < least:
            least, bought_in = cost, cheapest
    return least, bought_in
