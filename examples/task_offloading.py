"""A problem of your own over time: task offloading with queues, fading channels, deadlines and energy.

    python task_offloading.py [STEPS]     trains stock DQN, and compares it with three baselines
    mecgym train task_offloading:PROBLEM --algorithm dqn --steps 30000

Each task runs on its device, or is sent to one shared server, and must be decided when it arrives. All queues are first
come, first served. A period is a frame of ten seconds, which leaves its backlog to the next.
"""

import sys
from types import SimpleNamespace
from typing import Annotated

import numpy as np

import mecgym
from mecgym.schema import Amount, Amounts, Count, Floats, Indices, Ints, Numbers, Positive, Positives, Table

FRAME, SENDING_WATTS, MEGAHERTZ = 10.0, 0.5, 2.0


class Devices(Table):
    ghz: Positives


class Tasks(Table):
    arrival: Amounts  # seconds into the frame, in order
    device: Annotated[Ints, Indices("devices")]
    megabits: Positives
    gigacycles: Positives
    deadline: Positives  # seconds after its arrival
    uplink: Positives  # Mb/s, by the device's channel at that time


class Instance(mecgym.BaseInstance):
    problem = "task-offloading"
    nonempty = ("devices", "tasks")

    devices: Devices
    tasks: Tasks
    server_ghz: Positive
    energy_weight: Amount  # the seconds that one joule is worth
    miss_penalty: Amount  # and those that a missed deadline is
    backlog: Annotated[Floats, Numbers()]  # when each queue is free: the devices' CPUs, their radios, the server


class Plan(mecgym.BasePlan):
    problem = "task-offloading"

    sent: Annotated[Ints, Numbers(maximum=1, whole=True, per="tasks")]


def evaluate(instance, plan):
    """The judge, which shares no code with the steps."""
    tasks, count, free = instance.tasks, len(instance.devices), instance.backlog.copy()
    done, ghz = np.zeros(len(tasks)), instance.devices.ghz[tasks.device]
    upload = tasks.megabits / tasks.uplink
    for k, (arrival, device) in enumerate(zip(tasks.arrival, tasks.device, strict=True)):
        if plan.sent[k]:
            free[count + device] = max(free[count + device], arrival) + upload[k]
            done[k] = free[-1] = max(free[-1], free[count + device]) + tasks.gigacycles[k] / instance.server_ghz
        else:
            done[k] = free[device] = max(free[device], arrival) + tasks.gigacycles[k] / ghz[k]
    delay, energy = done - tasks.arrival, np.where(plan.sent, SENDING_WATTS * upload, tasks.gigacycles * ghz**2)
    metrics = {"delay": delay.sum(), "energy": energy.sum(), "missed": (delay > tasks.deadline).sum()}
    cost = metrics["delay"] + instance.energy_weight * metrics["energy"] + instance.miss_penalty * metrics["missed"]
    return mecgym.Evaluation(cost, metrics, details={"free": free})


def carry(instance, last_instance, last_plan):
    """What a period leaves to the next."""
    return instance.replace(backlog=np.maximum(evaluate(last_instance, last_plan).details["free"] - FRAME, 0))


class Scenario(mecgym.BaseScenario):
    periods: Count = 3
    num_devices: Count = 4
    rate: Positive = 1.2  # tasks a second at each device
    server_ghz: Positive = 4.5
    snr: Positive = 10.0  # the mean
    coherence: Positive = 2.0  # seconds
    energy_weight: Amount = 0.5
    miss_penalty: Amount = 2.0

    def episode(self, rng):
        """All periods at once, since the devices and their channels last from one to the next."""
        count, instances = self.num_devices, []
        devices, channel, seen = {"ghz": rng.uniform(0.8, 1.2, count)}, rng.normal(size=(count, 2)), np.zeros(count)
        for period in range(self.periods):
            size = max(rng.poisson(self.rate * count * FRAME), 1)
            arrival, device, uplink = np.sort(rng.uniform(0, FRAME, size)), rng.integers(count, size=size), []
            for time, one in zip(period * FRAME + arrival, device, strict=True):  # Rayleigh fading with memory
                kept, seen[one] = np.exp((seen[one] - time) / self.coherence), time
                channel[one] = kept * channel[one] + np.sqrt(1 - kept**2) * rng.normal(size=2)
                uplink.append(MEGAHERTZ * np.log2(1.1 + self.snr * (channel[one] ** 2).mean()))
            ranges = {"megabits": (0.5, 4), "gigacycles": (0.3, 1.3), "deadline": (1, 3)}
            tasks = {name: rng.uniform(*ends, size) for name, ends in ranges.items()}
            tasks |= {"arrival": arrival, "device": device, "uplink": uplink}
            terms = {name: getattr(self, name) for name in ("server_ghz", "energy_weight", "miss_penalty")}
            instances.append(Instance(devices=devices, tasks=tasks, backlog=np.zeros(2 * count + 1), **terms))
        return instances


def known(instance, state):
    """Within a frame, the later tasks are hidden."""
    return instance.replace(tasks=instance.tasks.take(slice(len(state.sent) + 1)))


def draw(now):
    """Ten more tasks, like those so far."""
    tasks = now.instance.tasks
    later = tasks.take(now.rng.integers(len(tasks), size=10))
    gaps = now.rng.exponential(tasks.arrival[-1] / len(tasks), 10)
    return now.instance.replace(tasks=tasks.joined(later.replace(arrival=tasks.arrival[-1] + gaps.cumsum())))


def option(state, sent):
    """For the current task: its queues, the wait and the work at each, when each is then done, and its energy."""
    instance, k = state.instance, len(state.sent)
    tasks, device = instance.tasks, instance.tasks.device[k]
    if sent:
        queues = [len(instance.devices) + device, -1]
        work = [tasks.megabits[k] / tasks.uplink[k], tasks.gigacycles[k] / instance.server_ghz]
    else:
        queues, work = [device], [tasks.gigacycles[k] / instance.devices.ghz[device]]
    ends = [tasks.arrival[k]]
    for queue, seconds in zip(queues, work, strict=True):
        ends.append(max(ends[-1], state.free[queue]) + seconds)
    energy = SENDING_WATTS * work[0] if sent else tasks.gigacycles[k] * instance.devices.ghz[device] ** 2
    delay, waits = ends[-1] - ends[0], [max(state.free[queue] - ends[0], 0) for queue in queues]
    cost = delay + instance.energy_weight * energy + instance.miss_penalty * (delay > tasks.deadline[k])
    return SimpleNamespace(queues=queues, work=work, waits=waits, ends=ends[1:], energy=energy, cost=cost)


def observe(state, candidates, context, legal):
    """Action 0 runs the task on its device, and action 1 sends it."""
    legal[:2] = True
    for sent in (0, 1):
        one = option(state, sent)
        amounts = sent, one.cost, one.work[0], one.work[-1], one.waits[0], one.waits[-1]
        candidates[sent] = tuple(amount / (amount + 1) for amount in amounts)


def advance(state, action):
    one = option(state, action)
    state.free[one.queues] = one.ends
    state.sent.append(int(action))
    return -one.cost, len(state.sent) == len(state.instance.tasks)


@mecgym.fair
def lyapunov(now, v=1.0):
    """Drift plus penalty: the least sum of queue × added work, plus v × the task's own cost."""
    options = [option(now.state, sent) for sent in (0, 1)]
    return int(np.argmin([np.dot(one.waits, one.work) + v * one.cost for one in options]))


PROBLEM = mecgym.Problem(
    instance=Instance,
    plan=Plan,
    evaluate=evaluate,
    sign=-1,
    carry=carry,
    future=mecgym.Future(known=known, draw=draw),
    scenario=Scenario,
    kernel=mecgym.Kernel(
        features=dict.fromkeys(("sent", "cost", "first_work", "last_work", "first_wait", "last_wait"), "a / (a + 1)"),
        width=lambda instance: 2,
        start=lambda instance, width: SimpleNamespace(instance=instance, free=instance.backlog.copy(), sent=[]),
        observe=observe,
        advance=advance,
        plan=lambda instance, state: Plan(sent=state.sent + [0] * (len(instance.tasks) - len(state.sent))),
    ),
    planners={"lyapunov": lyapunov, "all-local": mecgym.fair(lambda now: 0), "all-edge": mecgym.fair(lambda now: 1)},
    totals=("delay", "energy", "missed"),
    headline=("delay", "energy", "missed"),
)

if __name__ == "__main__":
    import gymnasium as gym
    from stable_baselines3 import DQN

    from mecgym.bench import compare
    from mecgym.testing import check_problem

    check_problem(mecgym.register_problem(PROBLEM), episodes=3)
    model = DQN("MlpPolicy", gym.make("mecgym/TaskOffloadingFlat-v0"), seed=0)
    model.learn(int(sys.argv[1]) if len(sys.argv) > 1 else 30_000)
    for result in compare(PROBLEM, [model, "lyapunov", "all-local", "all-edge"]).results:
        print(result["policy"], f"{-result['mean_return']:.1f}")  # the cost
