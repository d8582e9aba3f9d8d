"""What each choice for the current task would lead to, and taking one.

A choice's *added cost* is what all tasks so far would cost if no more arrived, less the same without this task.
"""

from __future__ import annotations

from ...engine.compiled import inlined
from ...engine.states import Records
from ...schema.arrays import Bools
from .model import LOCAL
from .queues import FOREVER, delay_cost, job_cost, passage, remove_gone, risk, serve
from .recent import note
from .state import Device, Job, Link, Offer, State, Tally, Task


@inlined
def make_offers(state: State) -> None:
    tally = state.tally[0]
    task = state.tasks[tally.now]
    device = state.devices[task.device]
    for action, link in enumerate(state.links[tally.now, : task.reach]):
        offer = state.offers[action]
        catch_up(state, link.server, task.slot)
        offer_upload(state, task, link, offer)
        if offer.passes:
            _forecast_at_server(state, task, offer)
    offer_locally(tally, task, device, state.offers[-1])


@inlined
def offer_locally(tally: Tally, task: Task, device: Device, offer: Offer) -> None:
    work = task.gigacycles / (device.ghz * tally.slot_seconds)
    _through_device(tally, task, device.cpu_free, work, device.cpu_watts, offer)
    offer.target = LOCAL
    offer.work = 0.0
    if offer.passes:
        settle(tally, offer, offer.wait + offer.busy, False)


@inlined
def offer_upload(state: State, task: Task, link: Link, offer: Offer) -> None:
    """As far as the device knows: the task counts as dropped until its stay at the server is settled."""
    tally = state.tally[0]
    device = state.devices[task.device]
    work = task.megabits / (link.uplink * tally.slot_seconds)
    _through_device(tally, task, device.radio_free, work, device.radio_watts, offer)
    offer.target = link.server
    offer.work = task.gigacycles / (state.servers[link.server].ghz * tally.slot_seconds)


@inlined
def _through_device(tally: Tally, task: Task, free: int, work: float, watts: float, offer: Offer) -> None:
    offer.wait = max(free - task.slot, 0)
    offer.busy, offer.passes = passage(offer.wait, task.deadline, work)
    joules = watts * tally.slot_seconds * min(work, offer.busy)
    offer.energy_cost = tally.energy_weight * joules
    offer.stay = 0
    offer.added_risk = 0.0
    settle(tally, offer, task.deadline, True)


@inlined
def settle(tally: Tally, offer: Offer, delay: int, dropped: bool) -> None:
    """Say how the task itself ends."""
    offer.delay = delay
    offer.dropped = dropped
    offer.own_cost = delay_cost(tally, delay, dropped) + offer.energy_cost
    offer.added_cost = offer.own_cost


@inlined
def _forecast_at_server(state: State, task: Task, offer: Offer) -> None:
    """Serve a copy of the server's jobs to their end, without the task and with it."""
    tally = state.tally[0]
    count = state.servers[offer.target].jobs
    jobs = state.jobs[offer.target, : count + 1]
    write_job(task, offer, jobs[count])

    without = state.trial[:count]
    _serve_copy(jobs, without, task.slot, state.has_head)
    cost_before = _total_cost(tally, without)
    risk_before = _total_risk(jobs, without)

    together = state.trial[: count + 1]
    _serve_copy(jobs, together, task.slot, state.has_head)
    own = together[count]
    settle(tally, offer, own.last - task.slot + 1, not own.finished)
    offer.stay = own.last - own.first + 1
    offer.added_cost += _total_cost(tally, together[:count]) - cost_before
    offer.added_risk = _total_risk(jobs, together) - risk_before


@inlined
def _serve_copy(jobs: Records, copy: Records, slot: int, has_head: Bools) -> None:
    for row in range(len(copy)):
        copy[row] = jobs[row]
    serve(copy, slot, FOREVER, has_head)


@inlined
def _total_cost(tally: Tally, served: Records) -> float:
    total = 0.0
    for job in served:
        total += job_cost(tally, job)
    return total


@inlined
def _total_risk(jobs: Records, served: Records) -> float:
    total = 0.0
    for row, job in enumerate(served):
        if job.finished:
            total += risk(jobs[row].last - job.last)
    return total


@inlined
def write_job(task: Task, offer: Offer, job: Job) -> None:
    job.arrived = task.slot
    job.first = task.slot + offer.wait + offer.busy
    job.last = task.slot + task.deadline - 1
    job.work = offer.work
    job.device = task.device
    job.finished = False


@inlined
def catch_up(state: State, row: int, slot: int) -> None:
    """Let a server serve the slots before this one. It does so only when somebody looks at it."""
    server = state.servers[row]
    if server.slot < slot:
        jobs = state.jobs[row, : server.jobs]
        serve(jobs, server.slot, slot, state.has_head)
        server.jobs = remove_gone(jobs, slot)
        server.slot = slot


@inlined
def backlog_of(state: State, row: int) -> float:
    """The work that is left of a server's jobs."""
    total = 0.0
    for job in state.jobs[row, : state.servers[row].jobs]:
        total += job.work
    return total


@inlined
def occupy(device: Device, task: Task, offer: Offer) -> None:
    """Put the task into its device's CPU queue or radio queue."""
    free = task.slot + offer.wait + offer.busy
    if offer.target == LOCAL:
        device.cpu_free = free
    else:
        device.radio_free = free


@inlined
def accept(state: State, offer: Offer) -> None:
    """Decide the current task."""
    task = state.tasks[state.tally[0].now]
    task.target = offer.target
    occupy(state.devices[task.device], task, offer)
    if offer.target != LOCAL and offer.passes:
        server = state.servers[offer.target]
        write_job(task, offer, state.jobs[offer.target, server.jobs])
        server.jobs += 1
    note(state, task)
