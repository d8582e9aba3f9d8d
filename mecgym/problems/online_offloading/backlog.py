"""The backlog of a stream's earlier windows, put into the kernel's queues."""

from __future__ import annotations

import numpy as np

from .model import LOCAL, Backlog
from .queues import passage
from .state import State


def take_over(state: State, backlog: Backlog) -> None:
    for row in _in_order_of_service(backlog):
        if backlog.target[row] == LOCAL:
            _queue_at_cpu(state, backlog, row)
        elif backlog.megabits[row] > 0:
            _queue_at_radio(state, backlog, row)
        else:
            _add_job(state, backlog, row, first=0)


def _in_order_of_service(backlog: Backlog) -> list[int]:
    """At a server, the tasks that are there come first, then those dropped as they arrived, and then the uploads."""
    uploading = (backlog.target != LOCAL) & (backlog.megabits > 0)
    rows: list[int] = np.lexsort((backlog.deadline == 0, uploading)).tolist()
    return rows


def _queue_at_cpu(state: State, backlog: Backlog, row: int) -> None:
    device = state.devices[backlog.device[row]]
    work = backlog.gigacycles[row] / (device["ghz"] * state.tally["slot_seconds"][0])
    busy, _ = passage(device["cpu_free"], backlog.deadline[row], work)
    device["cpu_free"] += busy


def _queue_at_radio(state: State, backlog: Backlog, row: int) -> None:
    device = state.devices[backlog.device[row]]
    work = backlog.megabits[row] / (backlog.uplink[row] * state.tally["slot_seconds"][0])
    busy, passes = passage(device["radio_free"], backlog.deadline[row], work)
    device["radio_free"] += busy
    if passes:
        _add_job(state, backlog, row, first=device["radio_free"])


def _add_job(state: State, backlog: Backlog, row: int, first: int) -> None:
    server = state.servers[backlog.target[row]]
    job = state.jobs[backlog.target[row], server["jobs"]]
    job["first"] = first
    job["last"] = backlog.deadline[row] - 1
    job["work"] = backlog.gigacycles[row] / (server["ghz"] * state.tally["slot_seconds"][0])
    job["device"] = backlog.device[row]
    server["jobs"] += 1
