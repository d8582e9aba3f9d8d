"""A problem of your own: each device runs its task itself, or sends it to a shared edge server.

A server shares its CPU evenly among its tasks, so each new task slows the others. The cost is delay plus energy.
    mecgym train own_problem:PROBLEM --time-limit 60 --out agent
    mecgym bench own_problem:PROBLEM --preset small --policies oracle,agent,first-fit,random
"""

import itertools
from types import SimpleNamespace
from typing import Annotated

import numpy as np

import mecgym
from mecgym.schema import Amount, Count, Floats, Indices, Ints, Numbers, Positives, Table, exceeding

LOCAL = -1
SENDING_WATTS = 0.5


class Devices(Table):
    megabits: Positives
    gigacycles: Positives
    ghz: Positives


class Servers(Table):
    ghz: Positives
    slots: Annotated[Ints, Numbers(whole=True)]  # the most tasks at once


class Instance(mecgym.BaseInstance):
    problem = "offloading"

    devices: Devices
    servers: Servers
    uplink: Annotated[Floats, Numbers(positive=True, per=("devices", "servers"))]  # Mb/s
    energy_weight: Amount  # the seconds that one joule is worth


class Plan(mecgym.BasePlan):
    problem = "offloading"

    server: Annotated[Ints, Indices("servers", cloud=True, per="devices")]  # cloud=True allows -1


def evaluate(instance, plan):
    """The judge. It shares no code with the steps below, so each catches the other's mistakes."""
    devices, servers, sent = instance.devices, instance.servers, plan.server != LOCAL
    tasks = np.bincount(plan.server[sent], minlength=len(servers))
    upload = devices.megabits / instance.uplink[np.arange(len(devices)), plan.server]
    remote = upload + devices.gigacycles * (tasks / servers.ghz)[plan.server]
    delay = np.where(sent, remote, devices.gigacycles / devices.ghz).sum()
    energy = np.where(sent, SENDING_WATTS * upload, devices.gigacycles * devices.ghz**2).sum()
    violations = exceeding("slots", tasks, servers.slots, lambda server: f"server {server}")
    return mecgym.Evaluation(delay + instance.energy_weight * energy, {"delay": delay, "energy": energy}, violations)


class Scenario(mecgym.BaseScenario):
    """Its fields are the keywords of gym.make and the keys of --set."""

    num_devices: Count = 24
    num_servers: Count = 3
    slots: Count = 6
    energy_weight: Amount = 0.5

    def instance(self, rng):
        ranges = {"megabits": (1, 8), "gigacycles": (0.2, 3), "ghz": (0.5, 1.5)}
        return Instance(
            devices={name: rng.uniform(*ends, self.num_devices) for name, ends in ranges.items()},
            servers={"ghz": rng.uniform(4, 12, self.num_servers), "slots": [self.slots] * self.num_servers},
            uplink=rng.uniform(2, 20, (self.num_devices, self.num_servers)),
            energy_weight=self.energy_weight,
        )


def start(instance, width):
    """The state is any object. Action k sends the current task to server k, and the last action keeps it."""
    devices, weight = instance.devices, instance.energy_weight
    local = devices.gigacycles * (1 / devices.ghz + weight * devices.ghz**2)
    upload = devices.megabits[:, None] / instance.uplink * (1 + weight * SENDING_WATTS)
    tasks, work = np.zeros((2, len(instance.servers)))
    return SimpleNamespace(instance=instance, local=local, upload=upload, tasks=tasks, work=work, chosen=[])


def added_costs(state):
    """Of the current task at each server: its own, and what it slows the tasks that are there."""
    now, devices, servers = len(state.chosen), state.instance.devices, state.instance.servers
    return state.upload[now] + (devices.gigacycles[now] * (state.tasks + 1) + state.work) / servers.ghz


def observe(state, candidates, context, legal):
    now, servers, costs = len(state.chosen), state.instance.servers, added_costs(state)
    legal[: len(servers)], legal[-1] = state.tasks < servers.slots, True
    candidates["cost"][: len(servers)] = costs / (costs + state.local[now])
    candidates["use"][: len(servers)] = state.tasks / np.maximum(servers.slots, 1)
    candidates["local"][-1], context["progress"] = 1, now / len(state.local)
    context["burden"] = state.local[now] / (state.local[now] + state.local.mean())


def advance(state, action):
    now, sent = len(state.chosen), action < len(state.tasks)
    cost = added_costs(state)[action] if sent else state.local[now]
    if sent:
        state.tasks[action] += 1
        state.work[action] += state.instance.devices.gigacycles[now]
    state.chosen.append(action if sent else LOCAL)
    return -cost, now + 1 == len(state.local)


def brute_force(instance):
    choices = range(LOCAL, len(instance.servers))
    assert len(choices) ** len(instance.devices) < 10**5, "there are too many plans to try; use --preset small"
    plans = (Plan(server=servers) for servers in itertools.product(choices, repeat=len(instance.devices)))
    judged = ((evaluate(instance, plan), plan) for plan in plans)
    best, plan = min((pair for pair in judged if pair[0].feasible), key=lambda pair: pair[0].objective)
    return mecgym.Result(plan, bound=best.objective, status="optimal")


PROBLEM = mecgym.Problem(
    instance=Instance,
    plan=Plan,
    evaluate=evaluate,
    sign=-1,
    future="known",
    scenario=Scenario,
    presets={"small": {"num_devices": 7, "num_servers": 2, "slots": 2}},
    kernel=mecgym.Kernel(
        features={
            "cost": "relative to running it locally",
            "use": "share of the slots in use",
            "local": "1 for the device",
        },
        context={"progress": "share of the tasks that are decided", "burden": "its local cost, over the mean"},
        rank_by="-cost",  # the flat environment lists the cheapest servers first
        width=lambda instance: len(instance.servers) + 1,
        start=start,
        observe=observe,
        advance=advance,
        plan=lambda instance, state: Plan(server=state.chosen + [LOCAL] * (len(state.local) - len(state.chosen))),
    ),
    planners={"oracle": brute_force},
    optional_planners=("oracle",),
    headline=("delay", "energy"),
)

if __name__ == "__main__":
    from mecgym.testing import check_problem

    check_problem(mecgym.register_problem(PROBLEM))
