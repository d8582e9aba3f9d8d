"""What calendaring's metrics mean, and the delay of each request."""

from __future__ import annotations

import numpy as np

from ...engine.metrics import Distribution, Metric
from .model import Instance, Plan, evaluate

METRICS = {
    "revenue": "What the admitted requests earn.",
    "served": "The requests that are admitted. Unit: requests.",
    "serving_rate": "The share of the requests that is admitted.",
    "pieces": "The number of pieces into which the admitted requests are split.",
    "cpu_cost": "The cost of the reserved CPU.",
    "cpu_use": "The share of all CPU that is reserved, up to the last deadline.",
    "storage_cost": "The cost of the reserved storage.",
    "storage_use": "The share of all storage that is reserved, up to the last deadline.",
    "bandwidth_cost": "The cost of the reserved bandwidth.",
    "bandwidth_use": "The share of all bandwidth that is reserved, up to the last deadline.",
}


def delays(instance: Instance, plan: Plan) -> Distribution:
    requests = instance.requests
    end = evaluate(instance, plan).details["end"]
    return Distribution(np.where(end >= 0, end - requests.earliest - requests.duration, np.inf))


DISTRIBUTIONS = {
    "delay": Metric(
        delays,
        unit="slots",
        meaning="A request's delay is the time by which it is postponed, plus the latencies of its slowest piece.",
    )
}
