"""A whole plan whose cost is kept up to date as single choices change, for the oracle's searches.

A choice bears on its device's queues, and through them on the servers that this device sends to. Only those are worked
out again.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mecgym.engine.compiled import compiled, inlined
from mecgym.engine.states import Records
from mecgym.problems.online_offloading import LOCAL, Plan
from mecgym.problems.online_offloading.offers import occupy, offer_locally, offer_upload, write_job
from mecgym.problems.online_offloading.queues import FOREVER, has_left, job_cost, remove_gone, serve
from mecgym.problems.online_offloading.state import Offer, State
from mecgym.schema.arrays import Bools, Floats, IndexLists, Ints

from ..search.calls import subroutine


class Draft(NamedTuple):
    choice: Ints
    """For each task, the place of its server among those in range. The place after the last is its device."""
    offers: Records
    """For each task, what its device does with it."""
    of_device: Ints
    """Device × its tasks, and then -1."""
    of_server: Ints
    """Server × the tasks in its range, and then -1."""
    device_cost: Floats
    """All energy, and the delays and drops of the tasks that never reach a server."""
    server_cost: Floats
    stale: Bools
    """The servers whose jobs have changed since their cost was worked out."""


def draft_of(state: State, target: Ints) -> Draft:
    """Of the plan with these targets. It uses the state's queues as room to work in."""
    rows = np.arange(len(state.tasks))
    task, place = np.nonzero(state.links["server"] != LOCAL)
    server = state.links["server"][task, place]
    choice = state.tasks["reach"].astype(np.int64)
    chosen = server == target[task]
    choice[task[chosen]] = place[chosen]
    draft = Draft(
        choice=choice,
        offers=np.zeros(len(rows), Offer),
        of_device=IndexLists.from_pairs(state.tasks["device"], rows, len(state.devices)).padded.copy(),
        of_server=IndexLists.from_pairs(server, task, len(state.servers)).padded.copy(),
        device_cost=np.zeros(len(state.devices)),
        server_cost=np.zeros(len(state.servers)),
        stale=np.ones(len(state.servers), np.bool_),
    )
    _work_out(state, draft)
    return draft


def plan_of(state: State, choice: Ints) -> Plan:
    servers = np.column_stack([state.links["server"], np.full(len(choice), LOCAL)])
    return Plan.unchecked(target=servers[np.arange(len(choice)), choice])


@compiled
def _work_out(state: State, draft: Draft) -> None:
    for device in range(len(state.devices)):
        update_device(state, draft, device)
    update_servers(state, draft)


@subroutine
def update_device(state: State, draft: Draft, row: int) -> float:
    """Pass its tasks through its queues again. Gives the change in its cost."""
    device = state.devices[row]
    device.cpu_free = 0
    device.radio_free = 0
    cost = 0.0
    for number in draft.of_device[row]:
        if number < 0:
            break
        task, offer = state.tasks[number], draft.offers[number]
        before = _visit(offer)
        if draft.choice[number] == task.reach:
            offer_locally(state.tally[0], task, device, offer)
        else:
            offer_upload(state, task, state.links[number, draft.choice[number]], offer)
        occupy(device, task, offer)
        after = _visit(offer)
        if after != before:
            _mark_stale(draft, before[0])
            _mark_stale(draft, after[0])
        cost += offer.own_cost if after[0] == LOCAL else offer.energy_cost
    change = cost - draft.device_cost[row]
    draft.device_cost[row] = cost
    return float(change)


@inlined
def _visit(offer: Offer) -> tuple[int, int]:
    """The server that the task reaches and after how many slots, or (LOCAL, 0)."""
    if offer.target == LOCAL or not offer.passes:
        return LOCAL, 0
    return offer.target, offer.wait + offer.busy


@inlined
def _mark_stale(draft: Draft, server: int) -> None:
    if server != LOCAL:
        draft.stale[server] = True


@subroutine
def update_servers(state: State, draft: Draft) -> float:
    """Work out the stale ones again. Gives the change in their cost."""
    change = 0.0
    for server in range(len(draft.stale)):
        if draft.stale[server]:
            cost = _server_cost(state, draft, server)
            change += cost - draft.server_cost[server]
            draft.server_cost[server] = cost
            draft.stale[server] = False
    return change


@inlined
def _server_cost(state: State, draft: Draft, server: int) -> float:
    jobs = state.jobs[server]
    count, slot, cost = 0, 0, 0.0
    for number in draft.of_server[server]:
        if number < 0:
            break
        task, offer = state.tasks[number], draft.offers[number]
        if offer.target == server and offer.passes:
            if task.slot > slot:
                cost += _cost_of_leavers(state, jobs[:count], slot, task.slot)
                count = remove_gone(jobs[:count], task.slot)
                slot = task.slot
            write_job(task, offer, jobs[count])
            count += 1
    return cost + _cost_of_leavers(state, jobs[:count], slot, FOREVER)


@inlined
def _cost_of_leavers(state: State, jobs: Records, begin: int, end: int) -> float:
    """Serve the jobs in these slots, and give the cost of those that leave."""
    serve(jobs, begin, end, state.has_head)
    cost = 0.0
    for job in jobs:
        if has_left(job, end):
            cost += job_cost(state.tally[0], job)
    return cost
