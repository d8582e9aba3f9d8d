"""Add a problem of your own: here, each device runs its task itself, or sends it to a shared edge server.

A server shares its CPU evenly among its tasks, so each new task slows the others. The cost is delay plus energy.
Running this file tests the problem with `check_problem`.

    python own_problem.py
    mecgym train own_problem:PROBLEM --time-limit 60 --out agent
    mecgym bench own_problem:PROBLEM --preset small --policies oracle,agent,first-fit,random
"""

import itertools
from dataclasses import dataclass
from typing import Annotated

import numpy as np

import mecgym
from mecgym.schema import Amount, Count, Floats, Indices, Ints, Numbers, Positives, Table, exceeding

LOCAL = -1  # in place of a server: the device runs the task itself
SENDING_WATTS = 0.5


# The model: an instance, a plan, and what a plan costs.


class Devices(Table):
    megabits: Positives  # the size of the device's task
    gigacycles: Positives  # and its work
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
    """The cost of a plan. It shares no code with the steps below, so each catches the other's mistakes."""
    devices, servers = instance.devices, instance.servers
    is_sent = plan.server != LOCAL
    tasks_per_server = np.bincount(plan.server[is_sent], minlength=len(servers))

    upload_seconds = devices.megabits / instance.uplink[np.arange(len(devices)), plan.server]
    seconds_per_gigacycle = tasks_per_server / servers.ghz
    remote_seconds = upload_seconds + devices.gigacycles * seconds_per_gigacycle[plan.server]
    local_seconds = devices.gigacycles / devices.ghz
    delay = np.where(is_sent, remote_seconds, local_seconds).sum()

    sending_joules = SENDING_WATTS * upload_seconds
    computing_joules = devices.gigacycles * devices.ghz**2
    energy = np.where(is_sent, sending_joules, computing_joules).sum()

    return mecgym.Evaluation(
        objective=delay + instance.energy_weight * energy,
        metrics={"delay": delay, "energy": energy},
        violations=exceeding("slots", tasks_per_server, servers.slots, lambda server: f"server {server}"),
    )


# The generator of instances.


class Scenario(mecgym.BaseScenario):
    """Its fields are the keywords of gym.make and the keys of --set."""

    num_devices: Count = 24
    num_servers: Count = 3
    slots: Count = 6
    energy_weight: Amount = 0.5

    def instance(self, rng):
        devices = Devices(
            megabits=rng.uniform(1, 8, self.num_devices),
            gigacycles=rng.uniform(0.2, 3, self.num_devices),
            ghz=rng.uniform(0.5, 1.5, self.num_devices),
        )
        servers = Servers(
            ghz=rng.uniform(4, 12, self.num_servers),
            slots=[self.slots] * self.num_servers,
        )
        uplink = rng.uniform(2, 20, (self.num_devices, self.num_servers))
        return Instance(devices=devices, servers=servers, uplink=uplink, energy_weight=self.energy_weight)


# The steps. Each decides one task: action k sends it to server k, and the last action keeps it on its device.


@dataclass
class State:
    """A state can be any object."""

    instance: Instance
    local_cost: np.ndarray  # of each task on its own device
    upload_cost: np.ndarray  # device × server
    tasks: np.ndarray  # the number on each server
    gigacycles: np.ndarray  # the work on each server
    chosen: np.ndarray  # the server of each task
    waiting: list  # the devices whose tasks are undecided, the current one first


def start(instance, width):
    devices, servers, energy_weight = instance.devices, instance.servers, instance.energy_weight
    local_cost_per_gigacycle = 1 / devices.ghz + energy_weight * devices.ghz**2
    upload_seconds = devices.megabits[:, None] / instance.uplink
    return State(
        instance=instance,
        local_cost=devices.gigacycles * local_cost_per_gigacycle,
        upload_cost=upload_seconds * (1 + energy_weight * SENDING_WATTS),
        tasks=np.zeros(len(servers)),
        gigacycles=np.zeros(len(servers)),
        chosen=np.full(len(devices), LOCAL),
        waiting=list(range(len(devices))),
    )


def remote_costs(state, device):
    """What a device's task would add to the cost at each server: its own, and the delay that it causes the others."""
    own_gigacycles = state.instance.devices.gigacycles[device]
    added_seconds = (own_gigacycles * (state.tasks + 1) + state.gigacycles) / state.instance.servers.ghz
    return state.upload_cost[device] + added_seconds


def observe(state, candidates, context, legal):
    device = state.waiting[0]
    servers = state.instance.servers
    local_cost = state.local_cost[device]
    costs = remote_costs(state, device)

    sending = slice(len(servers))  # the actions that send the task
    legal[sending] = state.tasks < servers.slots
    candidates["cost"][sending] = costs / (costs + local_cost)
    candidates["use"][sending] = state.tasks / np.maximum(servers.slots, 1)

    legal[-1] = True
    candidates["local"][-1] = 1

    decided = len(state.chosen) - len(state.waiting)
    context["progress"] = decided / len(state.chosen)
    context["burden"] = local_cost / (local_cost + state.local_cost.mean())


def assign(state, device, server):
    """Decide a device's task, and give the cost that this adds."""
    state.waiting.remove(device)
    if server == LOCAL:
        return state.local_cost[device]
    cost = remote_costs(state, device)[server]
    state.chosen[device] = server
    state.tasks[server] += 1
    state.gigacycles[server] += state.instance.devices.gigacycles[device]
    return cost


def advance(state, action):
    server = action if action < len(state.instance.servers) else LOCAL
    cost = assign(state, state.waiting[0], server)
    over = not state.waiting
    return -cost, over


def plan_so_far(instance, state):
    return Plan(server=state.chosen)


def settle(instance, plan, state):
    """Optional: begin from a partial plan. The tasks that it sends stay where they are, and the others are open."""
    cost = 0.0
    for device in np.flatnonzero(plan.server != LOCAL):
        cost += assign(state, device, plan.server[device])
    over = not state.waiting
    return -cost, over


# A planner to compare with.


def brute_force(instance):
    choices = range(LOCAL, len(instance.servers))
    assert len(choices) ** len(instance.devices) < 10**5, "there are too many plans to try; use --preset small"
    best_plan, least_cost = None, np.inf
    for servers in itertools.product(choices, repeat=len(instance.devices)):
        plan = Plan(server=servers)
        evaluation = evaluate(instance, plan)
        if evaluation.feasible and evaluation.objective < least_cost:
            best_plan, least_cost = plan, evaluation.objective
    return mecgym.Result(best_plan, bound=least_cost, status="optimal")


KERNEL = mecgym.Kernel(
    features={
        "cost": "relative to running it locally",
        "use": "share of the slots in use",
        "local": "1 for the device",
    },
    context={
        "progress": "share of the tasks that are decided",
        "burden": "its local cost, over the mean",
    },
    rank_by="-cost",  # the flat environment lists the cheapest servers first
    width=lambda instance: len(instance.servers) + 1,
    start=start,
    observe=observe,
    advance=advance,
    plan=plan_so_far,
    settle=settle,
)

PROBLEM = mecgym.Problem(
    instance=Instance,
    plan=Plan,
    evaluate=evaluate,
    sign=-1,  # the objective is a cost
    future="known",  # nothing is hidden
    scenario=Scenario,
    presets={"small": {"num_devices": 7, "num_servers": 2, "slots": 2}},
    kernel=KERNEL,
    planners={"oracle": brute_force},
    optional_planners=("oracle",),
    unit="s",
    metrics={
        "delay": "The sum of all tasks' delays. Unit: s.",
        "energy": "The energy that all devices spend. Unit: J.",
    },
    headline=("delay", "energy"),
)

if __name__ == "__main__":
    from mecgym.testing import check_problem

    check_problem(mecgym.register_problem(PROBLEM))
