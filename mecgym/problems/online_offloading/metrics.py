"""What online offloading's metrics mean, and the delay and energy of each task."""

from __future__ import annotations

import numpy as np

from ...engine.metrics import Distribution, Metric
from .model import Instance, Plan, evaluate

METRICS = {
    "mean_delay_s": "The mean delay of all tasks. A dropped task counts with its deadline. Unit: s.",
    "p95_delay_s": "The 95th percentile of all tasks' delays. A dropped task counts with its deadline. Unit: s.",
    "drop_rate": "The share of the tasks that is dropped.",
    "joules_per_task": "The devices' energy, with what they spend on tasks that are dropped. Unit: J.",
    "offloaded_share": "The share of the tasks that is sent to a server.",
    "utilisation": "The share of the servers' capacity that is used, from the first arrival to the last departure.",
    "tasks": "The number of tasks.",
}


def completion_times(instance: Instance, plan: Plan) -> Distribution:
    details = evaluate(instance, plan).details
    return Distribution(np.where(details["dropped"], np.inf, details["delay_slots"] * instance.slot_seconds))


def energies(instance: Instance, plan: Plan) -> Distribution:
    """A task that is dropped while it waits costs no energy, so it would make the percentiles look better."""
    details = evaluate(instance, plan).details
    return Distribution(np.where(details["dropped"], np.inf, details["joules"]))


DISTRIBUTIONS = {
    "delay": Metric(
        completion_times,
        unit="s",
        meaning="A task's delay runs from its arrival to its completion. A dropped task is not served here, whereas "
        "the mean delay and the p95 delay count it with its deadline.",
    ),
    "energy": Metric(
        energies,
        unit="J",
        meaning="A task's energy is what its device spends to compute or to send it. A dropped task is not served.",
    ),
}
