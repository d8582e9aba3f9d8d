"""Online offloading: each task is computed on its device or sent to a server, through queues and before a deadline.

The queues are those of Tang and Wong, "Deep Reinforcement Learning for Task Offloading in Mobile Edge Computing
Systems". Energy, unequal tasks and changing channels are added.
"""

from __future__ import annotations

from collections import defaultdict, deque
from dataclasses import dataclass
from typing import Annotated, TypeAlias

import numpy as np

from ...schema.arrays import Floats, Ints
from ...schema.documents import BaseInstance, BasePlan
from ...schema.evaluation import Evaluation, Violation, label
from ...schema.fields import Amount, Amounts, Indices, Names, Numbers, Positive, Positives, Reals, refuse
from ...schema.records import Table

LOCAL = -1
"""The target of a task that is computed on its own device."""
NEARLY = 1e-9
"""Work within this share of a slot's amount counts as complete."""
LONGEST_DEADLINE = 10**5


class Servers(Table):
    """The edge servers."""

    ghz: Positives
    """The server's speed, which its active queues share equally. Unit: GHz."""
    name: Names | None = None
    """A name, for pictures and messages."""
    x: Reals | None = None
    """The position from west to east, for pictures only. Unit: m."""
    y: Reals | None = None
    """The position from south to north, for pictures only. Unit: m."""


class Devices(Table):
    """The users' devices."""

    ghz: Positives
    """The speed of the device's CPU. Unit: GHz."""
    cpu_watts: Amounts
    """The power that the device draws while it computes. Unit: W."""
    radio_watts: Amounts
    """The power that it draws while it sends. Unit: W."""


class Tasks(Table):
    """The tasks, in the order in which they are decided."""

    slot: Annotated[Ints, Numbers(whole=True)]
    """The slot in which the task arrives. No task arrives before the one above it."""
    device: Annotated[Ints, Indices("devices")]
    """The device at which it arrives."""
    megabits: Positives
    """What must be uploaded before a server can compute it. Unit: Mb."""
    gigacycles: Positives
    """The computation that it takes. Unit: gigacycles."""
    deadline: Annotated[Ints, Numbers(minimum=1, maximum=LONGEST_DEADLINE, whole=True)]
    """The delay at which it is dropped if it is unfinished. Unit: slots."""
    uplink: Annotated[Floats, Numbers(per=(None, "servers"))]
    """The rate of its upload to each server, or 0 if that server is out of range. Unit: Mb/s."""
    x: Reals | None = None
    """The position from west to east, for pictures only. Unit: m."""
    y: Reals | None = None
    """The position from south to north, for pictures only. Unit: m."""

    def _validate(self) -> None:
        super()._validate()
        refuse(np.diff(self.slot, prepend=0) < 0, self.slot, "must not be before the one above", "slot")


class Backlog(Table):
    """What is left of earlier tasks when slot 0 begins, in the order of their arrival."""

    device: Annotated[Ints, Indices("devices")]
    """The device of an unfinished task."""
    target: Annotated[Ints, Indices("servers", cloud=True)]
    """Its server, or -1 for its device."""
    megabits: Amounts
    """What is left to upload, which is 0 once it is at its server. Unit: Mb."""
    gigacycles: Positives
    """What is left to compute. Unit: gigacycles."""
    deadline: Annotated[Ints, Numbers(maximum=LONGEST_DEADLINE, whole=True)]
    """The time that it has left. With 0, it was dropped as it reached its server. Unit: slots."""
    uplink: Amounts
    """The rate of its upload. Unit: Mb/s."""

    def _validate(self) -> None:
        super()._validate()
        at_server = (self.target != LOCAL) & (self.megabits == 0)
        refuse((self.deadline == 0) & ~at_server, self.deadline, "must be above 0 on a device", "deadline")
        refuse((self.megabits > 0) & (self.uplink == 0), self.uplink, "must be above 0 for an upload", "uplink")


class Instance(BaseInstance):
    """Servers, devices, and a whole sequence of tasks."""

    problem = "online-offloading"
    nonempty = ("servers", "devices", "tasks")

    slot_seconds: Positive
    """The length of a slot. Unit: s."""
    drop_penalty: Amount
    """What a dropped task costs besides its delay. Unit: s."""
    energy_weight: Amount
    """The delay that costs as much as one joule. Unit: s/J."""
    servers: Servers
    """The servers."""
    devices: Devices
    """The devices."""
    tasks: Tasks
    """The tasks."""
    backlog: Backlog | None = None
    """In a window of an endless stream, what is left of the tasks that earlier windows have paid for."""
    radius: Positive | None = None
    """The servers' range, for pictures only. Unit: m."""


class Plan(BasePlan):
    """Where each task is computed."""

    problem = "online-offloading"

    target: Annotated[Ints, Indices("servers", cloud=True, per="tasks")]
    """For each task, the server that computes it, or -1 for its own device."""


def idle_plan(instance: Instance) -> Plan:
    """Compute every task on its own device."""
    return Plan.unchecked(target=np.full(len(instance.tasks), LOCAL))


def evaluate(instance: Instance, plan: Plan) -> Evaluation:
    """The tasks' delays, plus the penalty for each drop, plus the weighted energy. The objective is in seconds.

    With a backlog, what that would cost alone is left out. `details` holds each task's `delay_slots`, `dropped` and
    `joules`, and each server's `utilisation`.
    """
    plan.fit(instance)
    earlier = _earlier_tasks(instance)
    tasks = _new_tasks(instance, plan)
    system = _System(instance)
    system.run(earlier + tasks)

    earlier_alone = _earlier_tasks(instance)
    _System(instance).run(earlier_alone)
    objective = _cost(instance, earlier + tasks) - _cost(instance, earlier_alone)

    delay_slots = np.array([task.delay for task in tasks])
    dropped = np.array([not task.finished for task in tasks])
    joules = np.array([task.joules for task in tasks])
    delay = delay_slots * instance.slot_seconds
    capacity = instance.servers.ghz * instance.slot_seconds * system.slots
    metrics = {
        "mean_delay_s": float(delay.mean()),
        "p95_delay_s": float(np.percentile(delay, 95, method="inverted_cdf")),
        "drop_rate": float(dropped.mean()),
        "joules_per_task": float(joules.mean()),
        "offloaded_share": float(np.mean(plan.target != LOCAL)),
        "utilisation": float(system.computed.sum() / capacity.sum()),
        "tasks": float(len(tasks)),
    }
    details = {
        "delay_slots": delay_slots,
        "dropped": dropped,
        "joules": joules,
        "utilisation": system.computed / capacity,
    }
    return Evaluation(objective, metrics, _out_of_range(instance, tasks), details)


def backlog_at(instance: Instance, plan: Plan, slot: int) -> Backlog:
    """What is left when `slot` begins, if all the instance's tasks arrive before it."""
    tasks = _earlier_tasks(instance) + _new_tasks(instance, plan)
    _System(instance).run(tasks, until=slot)
    left = [task for task in tasks if task.is_present(slot) or task.at_server_from == slot]
    return Backlog(
        device=np.array([task.device for task in left]),
        target=np.array([task.target for task in left]),
        megabits=np.array([task.megabits for task in left]),
        gigacycles=np.array([task.gigacycles for task in left]),
        deadline=np.array([task.slot + task.deadline - slot for task in left]),
        uplink=np.array([task.uplink for task in left]),
    )


@dataclass(slots=True)
class _Task:
    """A task on its way. `megabits` and `gigacycles` are what is left to do."""

    slot: int
    device: int
    target: int
    megabits: float
    gigacycles: float
    deadline: int
    uplink: float
    at_server_from: int | None = None
    finished_in: int | None = None
    joules: float = 0.0

    @property
    def finished(self) -> bool:
        return self.finished_in is not None

    @property
    def delay(self) -> int:
        """In slots, with both the first and the last."""
        return self.deadline if self.finished_in is None else self.finished_in - self.slot + 1

    def is_present(self, slot: int) -> bool:
        return not self.finished and slot < self.slot + self.deadline


def _new_tasks(instance: Instance, plan: Plan) -> list[_Task]:
    tasks = instance.tasks
    sent = plan.target != LOCAL
    megabits = np.where(sent, tasks.megabits, 0.0)
    uplink = np.where(sent, tasks.uplink[np.arange(len(tasks)), plan.target], 0.0)
    columns = (tasks.slot, tasks.device, plan.target, megabits, tasks.gigacycles, tasks.deadline, uplink)
    return [_Task(*row) for row in zip(*(column.tolist() for column in columns), strict=True)]


def _earlier_tasks(instance: Instance) -> list[_Task]:
    backlog = instance.backlog
    if backlog is None:
        return []
    columns = (backlog.device, backlog.target, backlog.megabits, backlog.gigacycles, backlog.deadline, backlog.uplink)
    return [_Task(0, *row) for row in zip(*(column.tolist() for column in columns), strict=True)]


def _cost(instance: Instance, tasks: list[_Task]) -> float:
    seconds = instance.slot_seconds * sum(task.delay for task in tasks)
    drops = sum(not task.finished for task in tasks)
    joules = sum(task.joules for task in tasks)
    return seconds + instance.drop_penalty * drops + instance.energy_weight * joules


def _out_of_range(instance: Instance, tasks: list[_Task]) -> tuple[Violation, ...]:
    server = label("server", instance.servers.name)
    return tuple(
        Violation("coverage", f"task {row}, {server(task.target)}", 1.0)
        for row, task in enumerate(tasks)
        if task.target != LOCAL and task.uplink == 0
    )


_Queues: TypeAlias = defaultdict[int, deque[_Task]]
"""By device. There is an entry only for an active queue."""


class _System:
    """All the queues, as the slots pass."""

    def __init__(self, instance: Instance) -> None:
        self.seconds = instance.slot_seconds
        self.devices = instance.devices
        self.servers = instance.servers
        self.cpus: _Queues = defaultdict(deque)
        self.radios: _Queues = defaultdict(deque)
        self.at_servers: list[_Queues] = [defaultdict(deque) for _ in range(len(self.servers))]
        self.computed = np.zeros(len(self.servers))
        """The gigacycles that each server has done."""
        self.slots = 0
        """From the first arrival to the last departure."""

    def run(self, tasks: list[_Task], until: float = np.inf) -> None:
        """Let the tasks arrive, and serve them in the slots before `until`."""
        coming = deque(tasks)
        slot = coming[0].slot if coming else 0
        while (coming or self._is_busy()) and slot < until:
            while coming and coming[0].slot == slot:
                self._join(coming.popleft(), slot)
            self._serve(slot)
            self.slots = slot - tasks[0].slot + 1
            slot = coming[0].slot if coming and not self._is_busy() else slot + 1

    def _is_busy(self) -> bool:
        return bool(self.cpus or self.radios or any(self.at_servers))

    def _join(self, task: _Task, slot: int) -> None:
        if task.target == LOCAL:
            self.cpus[task.device].append(task)
        elif task.megabits > 0:
            self.radios[task.device].append(task)
        else:
            queue = self.at_servers[task.target][task.device]  # which makes it active, even for a dropped task
            if task.is_present(slot):
                queue.append(task)

    def _serve(self, slot: int) -> None:
        self._compute_locally(slot)
        self._compute_at_servers(slot)
        uploaded = self._upload()
        for queues in (self.cpus, self.radios, *self.at_servers):
            _keep_present(queues, slot + 1)
        for task in uploaded:
            task.at_server_from = slot + 1
            self._join(task, slot + 1)

    def _compute_locally(self, slot: int) -> None:
        for device, queue in self.cpus.items():
            task = queue[0]
            amount = float(self.devices.ghz[device]) * self.seconds
            task.joules += float(self.devices.cpu_watts[device]) * self.seconds * _part(task.gigacycles, amount)
            _compute(task, amount, slot)

    def _compute_at_servers(self, slot: int) -> None:
        for server, queues in enumerate(self.at_servers):
            for queue in filter(None, queues.values()):
                task = queue[0]
                amount = float(self.servers.ghz[server]) * self.seconds / len(queues)
                self.computed[server] += min(task.gigacycles, amount)
                _compute(task, amount, slot)

    def _upload(self) -> list[_Task]:
        """Gives the tasks whose upload is now complete."""
        uploaded = []
        for device, queue in self.radios.items():
            task = queue[0]
            amount = task.uplink * self.seconds
            task.joules += float(self.devices.radio_watts[device]) * self.seconds * _part(task.megabits, amount)
            task.megabits = _left(task.megabits, amount)
            if task.megabits == 0:
                uploaded.append(queue.popleft())
        return uploaded


def _compute(task: _Task, amount: float, slot: int) -> None:
    if _left(task.gigacycles, amount) == 0:
        task.finished_in = slot
    else:
        task.gigacycles -= amount


def _left(work: float, amount: float) -> float:
    """The work that is left after a slot that does `amount`."""
    return 0.0 if work <= amount * (1 + NEARLY) else work - amount


def _part(work: float, amount: float) -> float:
    """The part of such a slot that the work uses."""
    return work / amount if work < amount else 1.0


def _keep_present(queues: _Queues, slot: int) -> None:
    """Remove the tasks that are finished or dropped before `slot`, and the queues that are then empty."""
    for device, queue in list(queues.items()):
        present = deque(task for task in queue if task.is_present(slot))
        if present:
            queues[device] = present
        else:
            del queues[device]
