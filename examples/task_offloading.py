"""A problem of your own over time, in which each period leaves a backlog and later tasks are hidden.

    python task_offloading.py
    mecgym train task_offloading:PROBLEM --algorithm dqn --steps 30000

One device computes each task itself or uploads it, and must choose when the task arrives. Its CPU and its radio are
first come, first served, and the cost is the sum of the delays. For a study of offloading, use `online-offloading`.
"""

from dataclasses import dataclass
from typing import Annotated

import numpy as np

import mecgym
from mecgym.schema import Amounts, Count, Ints, Numbers, Positive, Positives, Table

CPU, RADIO = 0, 1
PERIOD = 10.0  # seconds


class Tasks(Table):
    arrival: Amounts  # seconds into the period, in order
    computing: Positives  # the seconds that it takes the CPU
    sending: Positives  # or the radio


class Instance(mecgym.BaseInstance):
    problem = "task-offloading"
    nonempty = ("tasks",)

    tasks: Tasks
    backlog: Amounts  # when the CPU and the radio have finished the earlier periods' tasks


class Plan(mecgym.BasePlan):
    problem = "task-offloading"

    queue: Annotated[Ints, Numbers(maximum=RADIO, whole=True, per="tasks")]


def evaluate(instance, plan):
    tasks = instance.tasks
    seconds = np.where(plan.queue == CPU, tasks.computing, tasks.sending)
    free = instance.backlog.copy()
    delay = 0.0
    for arrival, queue, work in zip(tasks.arrival, plan.queue, seconds, strict=True):
        free[queue] = max(free[queue], arrival) + work
        delay += free[queue] - arrival
    return mecgym.Evaluation(delay, details={"free": free})


def carry(instance, last_instance, last_plan):
    """What one period leaves to the next."""
    free = evaluate(last_instance, last_plan).details["free"]
    return instance.replace(backlog=np.maximum(free - PERIOD, 0))


class Scenario(mecgym.BaseScenario):
    periods: Count = 3
    rate: Positive = 4.0  # tasks a second

    def episode(self, rng):
        """The periods belong together, since the channel is the same in all of them."""
        channel = rng.uniform(0.7, 1.3)
        return [self.period(rng, channel) for _ in range(self.periods)]

    def period(self, rng, channel):
        count = max(rng.poisson(self.rate * PERIOD), 1)
        tasks = Tasks(
            arrival=np.sort(rng.uniform(0, PERIOD, count)),
            computing=rng.uniform(0.1, 0.7, count),
            sending=rng.uniform(0.1, 0.7, count) / channel,
        )
        return Instance(tasks=tasks, backlog=[0, 0])


@dataclass
class State:
    tasks: Tasks
    free: np.ndarray  # when each queue is empty
    chosen: list  # the queue of each task so far


def start(instance, width):
    return State(instance.tasks, instance.backlog.copy(), [])


def wait_and_work(state, queue):
    """In seconds, for the current task."""
    tasks, now = state.tasks, len(state.chosen)
    wait = max(state.free[queue] - tasks.arrival[now], 0)
    work = tasks.computing[now] if queue == CPU else tasks.sending[now]
    return wait, work


def observe(state, candidates, context, legal):
    for queue in (CPU, RADIO):
        wait, work = wait_and_work(state, queue)
        legal[queue] = True
        candidates[queue]["wait"] = wait / (wait + 1)
        candidates[queue]["work"] = work / (work + 1)


def advance(state, queue):
    delay = sum(wait_and_work(state, queue))
    state.free[queue] = state.tasks.arrival[len(state.chosen)] + delay
    state.chosen.append(queue)
    return -delay, len(state.chosen) == len(state.tasks)


def plan(instance, state):
    undecided = len(instance.tasks) - len(state.chosen)
    return Plan(queue=state.chosen + [CPU] * undecided)


def known(instance, state):
    """The tasks so far, and the current one."""
    return instance.replace(tasks=instance.tasks.take(slice(len(state.chosen) + 1)))


def draw(now):
    """A possible future: the tasks so far come once more."""
    tasks = now.instance.tasks
    later = tasks.take(now.rng.permutation(len(tasks)))
    later = later.replace(arrival=tasks.arrival[-1] + tasks.arrival)
    return now.instance.replace(tasks=tasks.joined(later))


@mecgym.fair
def earliest_finish(now):
    """A fair policy is handed only what is known."""
    return min((CPU, RADIO), key=lambda queue: sum(wait_and_work(now.state, queue)))


PROBLEM = mecgym.Problem(
    instance=Instance,
    plan=Plan,
    evaluate=evaluate,
    sign=-1,
    carry=carry,
    future=mecgym.Future(known=known, draw=draw),
    scenario=Scenario,
    kernel=mecgym.Kernel(
        features={"wait": "the seconds in the queue, as a / (a + 1)", "work": "those of the task itself, likewise"},
        width=lambda instance: 2,
        start=start,
        observe=observe,
        advance=advance,
        plan=plan,
    ),
    planners={"earliest-finish": earliest_finish},
)

if __name__ == "__main__":
    from mecgym.bench import compare
    from mecgym.testing import check_problem

    check_problem(PROBLEM, episodes=3)
    for result in compare(PROBLEM, ["earliest-finish", "random"]).results:
        print(result["policy"], f"{-result['mean_return']:.1f}")  # the cost
