"""The multi-agent form: in each slot, every device that has a new task decides it."""

from __future__ import annotations

import math
from typing import Any, ClassVar

import numpy as np

from ...engine.compiled import compiled, inlined
from ...engine.features import squash
from ...engine.states import Records
from ...schema.arrays import Bools, Floats, Floats32, Ints
from .features import CONTEXT, FEATURES, describe_own_fate
from .kernel import advance, start
from .model import Instance, Plan
from .offers import catch_up, make_offers, offer_locally, offer_upload, settle
from .recent import load, task_rate
from .state import Offer, State, Task, width

_OWN_FATE = ("local", "own_cost", "energy_cost", "dropped", "spare", "wait", "busy", "blocking", "stay", "work")


class Team:
    """A device sees its own task and queues, and the servers' load as earlier slots have left it.

    Action i sends the task to server i, and the last action keeps it. What would happen at a server is an estimate, for
    which its other active queues stay as many as they are. Each device is paid minus the added cost of its task. A slot
    in which a device has several tasks takes a step for each.
    """

    features: ClassVar[dict[str, str]] = {name: FEATURES[name] for name in _OWN_FATE} | {
        "queues": "squash(the other devices' active queues at the server, 2)",
        "backlog": "squash(the slots that the tasks in them would still take the whole server, 4)",
        "load": FEATURES["load"],
    }
    context: ClassVar[dict[str, str]] = {
        "has_task": "1 if the device has a task to decide; otherwise only the last action is legal",
        "deadline": CONTEXT["deadline"],
        "activity": CONTEXT["activity"],
        "cpu_wait": "squash(the slots until its CPU is free, 5)",
        "radio_wait": "squash(the slots until its radio is free, 5)",
    }

    def __init__(self, instance: Instance, last: tuple[Instance, Plan] | None) -> None:
        # TorchRL names a group of agents by their first word, and cannot take "device" for that.
        self.agents = [f"user_{index}" for index in range(len(instance.devices))]
        tasks = instance.tasks
        turn = _turns(tasks.slot, tasks.device)
        self._order = np.lexsort((turn, tasks.slot))
        in_order = Instance.unchecked(**vars(instance) | {"tasks": tasks.take(self._order)})
        self._state = start(in_order, width(instance))
        step = (tasks.slot * (turn.max() + 1) + turn)[self._order]
        self._step_ends = np.searchsorted(step, step, "right")
        """For each task, the row after the last that is decided together with it."""
        self._slots = tasks.slot[self._order]
        self._slot = int(self._slots[0])
        self._decided = 0
        self._rewards = np.zeros(len(self.agents))

    def _due(self) -> int:
        """The number of tasks in this step."""
        if self._decided == len(self._slots) or self._slots[self._decided] != self._slot:
            return 0
        return int(self._step_ends[self._decided]) - self._decided

    def observe(self) -> tuple[Floats32, Floats32, Bools]:
        shape = (len(self.agents), len(self._state.servers) + 1)
        candidates = np.zeros((*shape, len(self.features)), np.float32)
        context = np.zeros((len(self.agents), len(self.context)), np.float32)
        legal = np.zeros(shape, np.bool_)
        named = candidates.view(_CANDIDATE)[..., 0], context.view(_CONTEXT)[:, 0]
        _observe(self._state, self._slot, self._due(), *named, legal)
        return candidates, context, legal

    def act(self, actions: Ints) -> bool:
        due = self._due()
        self._rewards = _act(self._state, due, np.asarray(actions, np.int64))
        self._decided += due
        if not self._due():
            self._slot += 1
        return self._decided == len(self._slots)

    def rewards(self) -> Floats:
        return self._rewards

    def plan(self) -> Plan:
        target = np.empty(len(self._order), np.int64)
        target[self._order] = self._state.tasks["target"]
        return Plan.unchecked(target=target)


_CANDIDATE = np.dtype([(name, np.float32) for name in Team.features])
_CONTEXT = np.dtype([(name, np.float32) for name in Team.context])


def _turns(slot: Ints, device: Ints) -> Ints:
    """For each task, how many its device had before it in the same slot."""
    pair = slot * (device.max() + 1) + device
    order = np.argsort(pair, kind="stable")
    turn = np.empty(len(pair), np.int64)
    turn[order] = np.arange(len(pair)) - np.searchsorted(pair[order], pair[order])
    return turn


@compiled
def _observe(state: State, slot: int, due: int, candidates: Records, context: Records, legal: Bools) -> None:
    for row, device in enumerate(state.devices):
        legal[row, -1] = True
        context[row].activity = squash(task_rate(device, slot), 0.3)
        context[row].cpu_wait = squash(max(device.cpu_free - slot, 0), 5.0)
        context[row].radio_wait = squash(max(device.radio_free - slot, 0), 5.0)

    tally, offer = state.tally[0], state.offers[-1]
    for number in range(tally.now, tally.now + due):
        task = state.tasks[number]
        device = state.devices[task.device]
        rate = task_rate(device, slot)
        context[task.device].has_task = 1.0
        context[task.device].deadline = squash(task.deadline, 10.0)
        offer_locally(tally, task, device, offer)
        describe_own_fate(tally, task, offer, rate, candidates[task.device, -1])
        for link in state.links[number, : task.reach]:
            legal[task.device, link.server] = True
            offer_upload(state, task, link, offer)
            _estimate_at_server(state, task, offer, candidates[task.device, link.server])
            describe_own_fate(tally, task, offer, rate, candidates[task.device, link.server])


@inlined
def _estimate_at_server(state: State, task: Task, offer: Offer, row: Any) -> None:
    """Other devices' tasks that are still being uploaded are not known."""
    catch_up(state, offer.target, task.slot)
    server = state.servers[offer.target]
    jobs = state.jobs[offer.target, : server.jobs]
    queues, others_work, own_work = 0, 0.0, 0.0
    for job in jobs:
        if job.device == task.device:
            own_work += job.work
        elif job.first <= task.slot:
            others_work += job.work
            queues += not state.has_head[job.device]
            state.has_head[job.device] = True
    for job in jobs:
        state.has_head[job.device] = False
    row.queues = squash(queues, 2.0)
    row.backlog = squash(others_work, 4.0)
    row.load = squash(load(server, task.slot), 1.0)

    if offer.passes:
        uploaded = offer.wait + offer.busy
        ahead = max(own_work * (queues + 1) - uploaded, 0.0)
        needed = ahead + offer.work * (queues + 1)
        allowed = task.deadline - uploaded
        offer.stay = math.ceil(min(needed, allowed))
        settle(state.tally[0], offer, uploaded + offer.stay, needed > allowed)


@compiled
def _act(state: State, due: int, actions: Ints) -> Floats:
    """Decide this step's tasks one after the other, and give each device's reward."""
    rewards = np.zeros(len(actions))
    for number in range(state.tally[0].now, state.tally[0].now + due):
        task = state.tasks[number]
        action = len(state.offers) - 1
        for place in range(task.reach):
            if state.links[number, place].server == actions[task.device]:
                action = place
        make_offers(state)
        rewards[task.device], _ = advance(state, action)
    return rewards
