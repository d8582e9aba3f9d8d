"""The raw state as a graph. It has nothing of later tasks, not even their number. Times are in slots."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...engine.compiled import inlined
from ...schema.graph import Columns, Graph, GraphTable, typical
from .model import Instance
from .offers import catch_up
from .state import State

_RECENT = 64
_BLOCK = 64  # the table `jobs` grows by this many rows

TABLES = {
    "servers": GraphTable({"ghz": "ghz"}),
    # With the slots until each of its queues is empty.
    "devices": GraphTable(
        {"ghz": "ghz", "cpu_watts": "watts", "radio_watts": "watts"}, now={"cpu_wait": "", "radio_wait": ""}
    ),
    # The unfinished tasks that are at a server or on their way there. Rows that are not `used` link to nothing.
    "jobs": GraphTable(
        now={"used": "", "work": "", "until_there": "", "until_dropped": ""},
        now_links={"server": "servers", "device": "devices"},
    ),
    # The latest tasks, from the current one back, each with the server of its fastest uplink.
    "recent": GraphTable(
        now={"used": "", "age": "", "deadline": "", "gigacycles": "gigacycles"},
        now_links={"device": "devices", "fastest": "servers"},
    ),
    # With the costs of a drop and of a joule for each second, in slots of delay.
    "decision": GraphTable(
        now={"periods_left": "", "deadline": "", "drop_penalty": "", "energy_weight": "per_watt"},
        now_links={"device": "devices"},
    ),
    # With the slots that the task takes its CPU or radio, and the whole server.
    "actions": GraphTable(now={"local": "", "device_work": "", "server_work": ""}, now_links={"server": "servers"}),
}


def fixed(instance: Instance, state: State, known: int | None) -> tuple[Columns, dict[str, float]]:
    devices = instance.devices
    if known is None:
        known = _most_present(instance) // _BLOCK + 1
    columns: Columns = {
        "servers": {"ghz": instance.servers.ghz},
        "devices": {"ghz": devices.ghz, "cpu_watts": devices.cpu_watts, "radio_watts": devices.radio_watts},
        "jobs": {"rows": known * _BLOCK},
        "recent": {"rows": _RECENT},
    }
    ghz = typical(instance.servers.ghz)
    watts = typical(devices.cpu_watts)
    return columns, {"ghz": ghz, "gigacycles": ghz * instance.slot_seconds, "watts": watts, "per_watt": 1 / watts}


def _most_present(instance: Instance) -> int:
    tasks = instance.tasks
    gone = np.searchsorted(np.sort(tasks.slot + tasks.deadline), tasks.slot)
    present = np.arange(1, len(tasks) + 1) - gone
    return int(present.max()) + len(instance.backlog or ())


@inlined
def now(state: State, out: Any) -> int:
    devices, jobs, job_links, recent, recent_links, decision, decision_links, actions, action_links = out
    tally = state.tally[0]
    task = state.tasks[tally.now]
    for row, device in enumerate(state.devices[: len(devices)]):
        devices[row].cpu_wait = max(device.cpu_free - task.slot, 0)
        devices[row].radio_wait = max(device.radio_free - task.slot, 0)
    decision[0].deadline = task.deadline
    decision[0].drop_penalty = tally.drop_penalty / tally.slot_seconds
    decision[0].energy_weight = tally.energy_weight
    decision_links[0].device = task.device
    _fill_recent(state, recent, recent_links)
    _fill_actions(state, actions, action_links)
    return _fill_jobs(state, jobs, job_links) // _BLOCK + 1


@inlined
def _fill_jobs(state: State, rows: Any, links: Any) -> int:
    """Gives their number."""
    slot = state.tasks[state.tally[0].now].slot
    count = 0
    for server in range(len(state.servers)):
        catch_up(state, server, slot)
        for job in state.jobs[server, : state.servers[server].jobs]:
            if count < len(rows):
                rows[count].used = 1.0
                rows[count].work = job.work
                rows[count].until_there = max(job.first - slot, 0)
                rows[count].until_dropped = job.last - slot + 1
                links[count].server = server
                links[count].device = job.device
            count += 1
    return count


@inlined
def _fill_recent(state: State, rows: Any, links: Any) -> None:
    current = state.tally[0].now
    for row in range(min(current + 1, len(rows), _RECENT)):
        task = state.tasks[current - row]
        rows[row].used = 1.0
        rows[row].age = state.tasks[current].slot - task.slot
        rows[row].deadline = task.deadline
        rows[row].gigacycles = task.gigacycles
        links[row].device = task.device
        links[row].fastest = state.links[current - row, 0].server if task.reach else -1


@inlined
def _fill_actions(state: State, rows: Any, links: Any) -> None:
    tally = state.tally[0]
    task = state.tasks[tally.now]
    for action, link in enumerate(state.links[tally.now, : task.reach]):
        rows[action].device_work = task.megabits / (link.uplink * tally.slot_seconds)
        rows[action].server_work = task.gigacycles / (state.servers[link.server].ghz * tally.slot_seconds)
        links[action].server = link.server
    rows[-1].local = 1.0
    rows[-1].device_work = task.gigacycles / (state.devices[task.device].ghz * tally.slot_seconds)


GRAPH = Graph(TABLES, fixed, now)
