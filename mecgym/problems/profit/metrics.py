"""What profit's metrics mean, and the delay of each request."""

from __future__ import annotations

import numpy as np

from ...engine.metrics import Distribution, Metric
from ...schema.evaluation import TOLERANCE
from .model import Instance, Plan, evaluate

METRICS = {
    "profit": "The revenue less the four costs. Unit: dollars/h.",
    "revenue": "What the admitted requests earn. Unit: dollars/h.",
    "storage_cost": "The cost of the replicas at the stations and in the cloud. Unit: dollars/h.",
    "cpu_cost": "The cost of the reserved CPU. Unit: dollars/h.",
    "traffic_cost": "The cost of the traffic on the links. Unit: dollars/h.",
    "fetch_cost": "The cost of the replicas that are not in the previous placement. Unit: dollars/h.",
    "admission_rate": "The share of all requests that is admitted.",
    "cache_hit_ratio": "The share of all requests that is served at a station.",
    "cloud_load": "The rate of the requests that the cloud serves. Unit: requests/s.",
    "mean_delay": "The mean delay of the admitted requests. Unit: s.",
    "worst_delay": "The mean delay of the slowest flow. Unit: s.",
}


def delays(instance: Instance, plan: Plan) -> Distribution:
    """Each flow counts with its rate, and what the flows leave of the demand is rejected."""
    flows = plan.flows
    rates = instance.demand[flows.station, flows.service] * flows.fraction
    offered = instance.demand.sum()
    rejected = offered - rates.sum()
    if rejected <= TOLERANCE * offered:
        rejected = 0.0
    return Distribution(np.append(evaluate(instance, plan).details["delay"], np.inf), np.append(rates, rejected))


DISTRIBUTIONS = {
    "delay": Metric(
        delays,
        unit="s",
        meaning="A request's delay is the mean delay of its flow in the queueing model. Flows count with their rates.",
    )
}
