"""What qoe's metrics mean, and the delay of each task."""

from __future__ import annotations

from ...engine.metrics import Distribution, Metric
from .model import Instance, Plan, evaluate

METRICS = {
    "gain": "The objective: each offloaded stream's relative saving of delay and energy, times its rate.",
    "mean_delay": "The mean delay of all tasks, wherever they run. Unit: s.",
    "delay_saved": "The delay that offloading saves all tasks of one second. Unit: s/s.",
    "delay_saved_share": "The saved delay, as a share of the delay if all tasks ran on their devices.",
    "energy_saved_share": "The saved energy, as a share of the energy if all tasks ran on their devices.",
    "offloaded_share": "The share of the tasks that is offloaded.",
    "forwarded_share": "The share of the tasks that runs at a neighbour of the user's own server.",
    "service_switches": "The replicas that are not in the previous placement. Unit: replicas.",
}


def delays(instance: Instance, plan: Plan) -> Distribution:
    details = evaluate(instance, plan).details
    return Distribution(details["task_delay"], details["task_rate"])


DISTRIBUTIONS = {
    "delay": Metric(
        delays,
        unit="s",
        meaning="Each task counts once, with its delay at the server or on the device that runs it.",
    ),
}
