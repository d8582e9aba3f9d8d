"""What slicing's metrics mean, and the latency of each flow."""

from __future__ import annotations

from ...engine.metrics import Distribution, Metric
from .model import Instance, Plan, evaluate

METRICS = {
    "latency": "The sum over the types of traffic of the worst latency at any ingress node (T). Unit: ms.",
    "cost": "The cost of the computing capacity (J).",
    "capacity": "The computing capacity of all nodes. Unit: Gb/s.",
    "open_nodes": "The number of nodes that have computing capacity.",
    "pieces": "The number of pieces into which the flows are split.",
}


def flow_latencies(instance: Instance, plan: Plan) -> Distribution:
    return Distribution(evaluate(instance, plan).details["latency"], instance.rate)


DISTRIBUTIONS = {
    "flow_latency": Metric(
        flow_latencies,
        unit="ms",
        meaning="A flow's latency is that of the radio plus that of its slowest piece. Flows count with their rates.",
    )
}
