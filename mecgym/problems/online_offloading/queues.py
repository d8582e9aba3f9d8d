"""The queues, compiled. A device's are worked out in one go, and a server's slot by slot.

A CPU and a radio are first come, first served, so no later task changes what they do to an earlier one. At a server a
later task may take a share of the speed.
"""

from __future__ import annotations

import math

from ...engine.compiled import inlined
from ...engine.states import Records
from ...schema.arrays import Bools
from .model import NEARLY
from .state import Job, Tally

FOREVER = 2**62


@inlined
def passage(wait: int, deadline: int, work: float) -> tuple[int, bool]:
    """The slots for which a task holds a CPU or a radio after its wait, and whether its work is then complete."""
    allowed = max(deadline - wait, 0)
    if allowed == 0 or work - NEARLY > allowed:
        return allowed, False
    return max(math.ceil(work - NEARLY), 1), True


@inlined
def serve(jobs: Records, begin: int, end: int, has_head: Bools) -> None:
    """Let a server work on its jobs from slot `begin` on, and stop before slot `end`."""
    slot = begin
    while slot < end and _mark_heads(jobs, slot, has_head):
        active = 0
        for job in jobs:
            active += job.is_head
        for job in jobs:
            if job.is_head:
                has_head[job.device] = False
                _work_on(job, slot, 1.0 / active)
        slot += 1


@inlined
def _mark_heads(jobs: Records, slot: int, has_head: Bools) -> bool:
    """Mark the first job in each device's queue. Gives whether any job is still to be served."""
    any_left = False
    for job in jobs:
        job.is_head = False
        if not has_left(job, slot):
            any_left = True
            if job.first <= slot and not has_head[job.device]:
                job.is_head = True
                has_head[job.device] = True
    return any_left


@inlined
def has_left(job: Job, slot: int) -> bool:
    """One that is dropped as it reaches the server still makes its queue active for a slot."""
    return job.finished or slot > max(job.last, job.first)


@inlined
def _work_on(job: Job, slot: int, share: float) -> None:
    if slot <= job.last and job.work <= share * (1 + NEARLY):
        job.finished = True
        job.last = slot
    else:
        job.work -= share


@inlined
def remove_gone(jobs: Records, slot: int) -> int:
    """Move the jobs that have not left before `slot` to the front, and give their number."""
    kept = 0
    for row in range(len(jobs)):
        if not has_left(jobs[row], slot):
            jobs[kept] = jobs[row]
            kept += 1
    return kept


@inlined
def delay_cost(tally: Tally, delay: int, dropped: bool) -> float:
    return delay * tally.slot_seconds + dropped * tally.drop_penalty


@inlined
def job_cost(tally: Tally, job: Job) -> float:
    """Of one that has been served to its end."""
    return delay_cost(tally, job.last - job.arrived + 1, not job.finished)


@inlined
def risk(spare: int) -> float:
    """A guess at how easily later tasks could make one miss its deadline, which it now meets with so many slots."""
    return 1.0 / (1.0 + spare) ** 2
