"""The recent past: sums that fade by a factor of e in `MEMORY` slots."""

from __future__ import annotations

import math

from ...engine.compiled import inlined
from .state import Device, Server, State, Tally, Task

MEMORY = 8.0


@inlined
def _faded(amount: float, since: int, slot: int) -> float:
    return amount * math.exp((since - slot) / MEMORY)


@inlined
def task_rate(counter: Device | Tally, slot: int) -> float:
    """Recent tasks for each slot, at one device or at all of them."""
    return _faded(counter.recent_tasks, counter.clock, slot) / MEMORY


@inlined
def demand(server: Server, slot: int) -> float:
    """The recent work of the tasks in its range, as a share of what it can do."""
    return _faded(server.recent_demand, server.clock, slot) / MEMORY


@inlined
def load(server: Server, slot: int) -> float:
    """The same for the tasks that were sent to it."""
    return _faded(server.recent_load, server.clock, slot) / MEMORY


@inlined
def note(state: State, task: Task) -> None:
    """Count the current task, once it is decided."""
    tally = state.tally[0]
    _count(tally, task.slot)
    _count(state.devices[task.device], task.slot)
    for link in state.links[tally.now, : task.reach]:
        server = state.servers[link.server]
        work = task.gigacycles / (server.ghz * tally.slot_seconds)
        sent = work if link.server == task.target else 0.0
        server.recent_demand = _faded(server.recent_demand, server.clock, task.slot) + work / task.reach
        server.recent_load = _faded(server.recent_load, server.clock, task.slot) + sent
        server.clock = task.slot


@inlined
def _count(counter: Device | Tally, slot: int) -> None:
    counter.recent_tasks = _faded(counter.recent_tasks, counter.clock, slot) + 1.0
    counter.clock = slot
