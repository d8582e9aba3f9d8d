"""Add a problem of your own over time, in which each period leaves a backlog and later tasks are hidden.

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


# The model: an instance, a plan, what a plan costs, and what it leaves to the next period.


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
    durations = np.where(plan.queue == CPU, tasks.computing, tasks.sending)
    empty_at = instance.backlog.copy()  # for each queue
    total_delay = 0.0
    for arrival, queue, duration in zip(tasks.arrival, plan.queue, durations, strict=True):
        begins_at = max(empty_at[queue], arrival)
        empty_at[queue] = begins_at + duration
        total_delay += empty_at[queue] - arrival
    return mecgym.Evaluation(total_delay, details={"empty_at": empty_at})


def carry(instance, last_instance, last_plan):
    """The next period's instance, with the work that the last period left in the queues."""
    empty_at = evaluate(last_instance, last_plan).details["empty_at"]
    return instance.replace(backlog=np.maximum(empty_at - PERIOD, 0))


# The generator of episodes.


class Scenario(mecgym.BaseScenario):
    periods: Count = 3
    rate: Positive = 4.0  # tasks a second

    def episode(self, rng):
        """The periods belong together, since the channel is the same in all of them."""
        channel_quality = rng.uniform(0.7, 1.3)
        return [self.period(rng, channel_quality) for _ in range(self.periods)]

    def period(self, rng, channel_quality):
        count = max(rng.poisson(self.rate * PERIOD), 1)
        tasks = Tasks(
            arrival=np.sort(rng.uniform(0, PERIOD, count)),
            computing=rng.uniform(0.1, 0.7, count),
            sending=rng.uniform(0.1, 0.7, count) / channel_quality,
        )
        return Instance(tasks=tasks, backlog=[0, 0])


# The steps. Each puts the task that has just arrived into one of the two queues.


@dataclass
class State:
    tasks: Tasks
    empty_at: np.ndarray  # when each queue has finished its tasks
    chosen: list  # the queue of each task so far


def start(instance, width):
    return State(tasks=instance.tasks, empty_at=instance.backlog.copy(), chosen=[])


def wait_and_duration(state, queue):
    """How many seconds the current task would wait in a queue, and how many it would then take."""
    tasks = state.tasks
    task = len(state.chosen)
    wait = max(state.empty_at[queue] - tasks.arrival[task], 0)
    duration = tasks.computing[task] if queue == CPU else tasks.sending[task]
    return wait, duration


def delay_in(state, queue):
    wait, duration = wait_and_duration(state, queue)
    return wait + duration


def observe(state, candidates, context, legal):
    for queue in (CPU, RADIO):
        wait, duration = wait_and_duration(state, queue)
        legal[queue] = True
        candidates[queue]["wait"] = wait / (wait + 1)
        candidates[queue]["work"] = duration / (duration + 1)


def advance(state, queue):
    task = len(state.chosen)
    delay = delay_in(state, queue)
    state.empty_at[queue] = state.tasks.arrival[task] + delay
    state.chosen.append(queue)
    over = len(state.chosen) == len(state.tasks)
    return -delay, over


def plan_so_far(instance, state):
    queue = np.full(len(instance.tasks), CPU)  # also for the tasks that are undecided
    queue[: len(state.chosen)] = state.chosen
    return Plan(queue=queue)


# What is hidden, and a policy that does not see it.


def known(instance, state):
    """The instance with only the tasks so far and the current one."""
    count = len(state.chosen) + 1
    return instance.replace(tasks=instance.tasks.take(slice(count)))


def draw(now):
    """A possible future: the tasks so far come once more, in another order."""
    past = now.instance.tasks
    shuffled = past.take(now.rng.permutation(len(past)))
    later = shuffled.replace(arrival=past.arrival[-1] + past.arrival)
    return now.instance.replace(tasks=past.joined(later))


@mecgym.fair
def earliest_finish(now):
    """An online policy. `now.state` is the state on the known instance, so it has no later task."""
    delays = [delay_in(now.state, queue) for queue in (CPU, RADIO)]
    return np.argmin(delays)


KERNEL = mecgym.Kernel(
    features={
        "wait": "the seconds in the queue, as a / (a + 1)",
        "work": "those of the task itself, likewise",
    },
    width=lambda instance: 2,
    start=start,
    observe=observe,
    advance=advance,
    plan=plan_so_far,
)

PROBLEM = mecgym.Problem(
    instance=Instance,
    plan=Plan,
    evaluate=evaluate,
    sign=-1,  # the objective is a cost
    carry=carry,
    future=mecgym.Future(known=known, draw=draw),
    scenario=Scenario,
    kernel=KERNEL,
    planners={"earliest-finish": earliest_finish},
)

if __name__ == "__main__":
    from mecgym.bench import compare
    from mecgym.testing import check_problem

    check_problem(PROBLEM, episodes=3)
    for result in compare(PROBLEM, ["earliest-finish", "random"]).results:
        cost = -result["mean_return"]
        print(result["policy"], f"{cost:.1f}")
