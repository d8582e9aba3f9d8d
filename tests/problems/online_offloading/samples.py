"""Instances for the tests of online offloading."""

import itertools

import numpy as np
from hypothesis import strategies as st

from mecgym.problems.online_offloading import LOCAL, Instance, Plan, evaluate

TASK = {"slot": 0, "device": 0, "megabits": 1.0, "gigacycles": 1.0, "deadline": 10, "uplink": [1.0]}


def instance_of(*tasks, servers=(1.0,), devices=3, **changes):
    """With slots of 1 s and speeds of 1, amounts are times. Each task is given by its departures from `TASK`."""
    rows = [TASK | task for task in tasks]
    fields = {
        "slot_seconds": 1.0,
        "drop_penalty": 100.0,
        "energy_weight": 0.0,
        "servers": {"ghz": list(servers)},
        "devices": {"ghz": [1.0] * devices, "cpu_watts": [2.0] * devices, "radio_watts": [3.0] * devices},
        "tasks": {name: [row[name] for row in rows] for name in TASK},
    }
    return Instance(**fields | changes)


@st.composite
def crowded(draw, most_tasks=14):
    """Round amounts meet the slots' borders, deadlines are tight, and a device may have several tasks in a slot."""
    amounts = st.sampled_from([0.25, 0.5, 1.0, 1.3, 2.0, 3.0])
    task = st.fixed_dictionaries(
        {
            "slot": st.integers(0, 4) | st.just(30),
            "device": st.integers(0, 2),
            "megabits": amounts,
            "gigacycles": amounts,
            "deadline": st.integers(1, 7),
            "uplink": st.lists(st.sampled_from([0.0, 0.7, 1.0, 2.0]), min_size=2, max_size=2),
        }
    )
    tasks = sorted(draw(st.lists(task, min_size=most_tasks // 2, max_size=most_tasks)), key=lambda task: task["slot"])
    weights = {"energy_weight": draw(st.sampled_from([0.0, 0.3, 9.0])), "drop_penalty": draw(st.sampled_from([0, 5.0]))}
    return instance_of(*tasks, servers=(1.0, 2.5), **weights)


def targets_of(instance):
    return [[*np.flatnonzero(uplink), LOCAL] for uplink in instance.tasks.uplink]


def least_cost(instance):
    """By brute force."""
    return min(evaluate(instance, Plan(target=target)).objective for target in itertools.product(*targets_of(instance)))


def first_tasks(instance, plan, count):
    return instance.replace(tasks=instance.tasks.take(slice(count))), Plan(target=plan.target[:count])
