"""What an agent sees of each choice. No feature tells the time, or how many tasks are left."""

from __future__ import annotations

from typing import Any

from ...engine.compiled import inlined
from ...engine.features import squash
from ...engine.states import Records
from ...schema.arrays import Bools
from .model import LOCAL
from .offers import backlog_of
from .recent import demand, load, task_rate
from .state import Offer, State, Tally, Task

# squash(a, b) is a / (a + b). An illegal candidate's features are all 0.
FEATURES = {
    "local": "1 for the task's own device, whose features of a server are 0",
    "added_cost": "squash(the added cost, the unit)",
    "extra_cost": "squash(the added cost less the least among the candidates, a tenth of the unit)",
    "own_cost": "squash(what the task itself would cost, the unit)",
    "energy_cost": "squash(the part of that which is for energy, a tenth of the unit)",
    "dropped": "1 if the task would be dropped",
    "spare": "squash(the slots by which it would meet its deadline, 3)",
    "wait": "squash(the slots for which it waits for its CPU or radio, 5)",
    "busy": "squash(the slots for which it then holds that, 5)",
    "blocking": "squash(the slots that this would add to the waits of tasks at the device's recent rate, 10)",
    "harm": "squash(what it adds to the costs of the server's other tasks, a tenth of the unit)",
    "risk": "(what it adds to the server's sum of 1 / (1 + spare slots)²) / (1 + the size of that)",
    "stay": "squash(the slots for which it would be at the server, 5)",
    "work": "squash(the slots that it takes the whole server, 1)",
    "jobs": "squash(the unfinished tasks that were sent to the server, 5)",
    "backlog": "squash(the slots that they would still take the whole server, 4)",
    "demand": "squash(the recent work of the tasks in the server's range, its capacity)",
    "load": "squash(the recent work that was sent to the server, its capacity)",
}
CONTEXT = {
    "deadline": "squash(the task's deadline, 10 slots)",
    "activity": "squash(the device's recent tasks for each slot, 0.3)",
    "in_range": "squash(servers in range, 2)",
    "turn": "squash(the tasks decided so far in this slot, the recent number for each slot)",
}


@inlined
def unit_of(tally: Tally) -> float:
    """The features' unit of cost: that of a task which is dropped after 10 slots."""
    return tally.drop_penalty + 10.0 * tally.slot_seconds


@inlined
def blocking(offer: Offer, rate: float) -> float:
    """A queue that is busy for n more slots makes the later tasks wait for about rate × n² / 2 slots in all."""
    return rate * ((offer.wait + offer.busy) ** 2 - offer.wait**2) / 2


@inlined
def describe(state: State, candidates: Records, context: Any, legal: Bools) -> None:
    tally = state.tally[0]
    task = state.tasks[tally.now]
    rate = task_rate(state.devices[task.device], task.slot)
    least = state.offers[-1].added_cost
    for offer in state.offers[: task.reach]:
        least = min(least, offer.added_cost)

    for action in range(len(legal)):
        legal[action] = action < task.reach or action == len(legal) - 1
        if legal[action]:
            offer = state.offers[action]
            describe_own_fate(tally, task, offer, rate, candidates[action])
            _describe_effect(state, task, offer, least, candidates[action])

    context.deadline = squash(task.deadline, 10.0)
    context.activity = squash(rate, 0.3)
    context.in_range = squash(task.reach, 2.0)
    context.turn = squash(tally.decided_in_slot, task_rate(tally, task.slot))


@inlined
def describe_own_fate(tally: Tally, task: Task, offer: Offer, rate: float, row: Any) -> None:
    """The features that the devices of the multi-agent form have too."""
    unit = unit_of(tally)
    row.local = offer.target == LOCAL
    row.own_cost = squash(offer.own_cost, unit)
    row.energy_cost = squash(offer.energy_cost, unit / 10)
    row.dropped = offer.dropped
    row.spare = squash(task.deadline - offer.delay, 3.0)
    row.wait = squash(offer.wait, 5.0)
    row.busy = squash(offer.busy, 5.0)
    row.blocking = squash(blocking(offer, rate), 10.0)
    row.stay = squash(offer.stay, 5.0)
    row.work = squash(offer.work, 1.0)


@inlined
def _describe_effect(state: State, task: Task, offer: Offer, least: float, row: Any) -> None:
    unit = unit_of(state.tally[0])
    row.added_cost = squash(offer.added_cost, unit)
    row.extra_cost = squash(offer.added_cost - least, unit / 10)
    if offer.target != LOCAL:
        server = state.servers[offer.target]
        row.harm = squash(offer.added_cost - offer.own_cost, unit / 10)
        row.risk = offer.added_risk / (1.0 + abs(offer.added_risk))
        row.jobs = squash(server.jobs, 5.0)
        row.backlog = squash(backlog_of(state, offer.target), 4.0)
        row.demand = squash(demand(server, task.slot), 1.0)
        row.load = squash(load(server, task.slot), 1.0)
