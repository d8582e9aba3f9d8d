"""Profit's units: time, storage, cycles, data and money."""

from __future__ import annotations

import numpy as np

from mecgym.problems.profit import Instance
from mecgym.problems.profit.model import revenue_weights

from ..units import Dimension, in_usual_units, typical

_STORAGE_PRICES = ("stations.storage_price", "cloud.storage_price", "fetch_price")
_CPU_PRICES = ("stations.cpu_price", "cloud.cpu_price")
_BANDWIDTHS = ("stations.bandwidth", "links.bandwidth")


def _revenue(instance: Instance) -> float:
    """Of a typical station, if it served all that its bandwidth admits."""
    traffic, bandwidth = instance.demand @ instance.services.data, instance.stations.bandwidth
    admitted = np.divide(bandwidth, traffic, out=np.ones(len(traffic)), where=traffic > bandwidth)
    return typical(revenue_weights(instance)) * typical(admitted * instance.demand.sum(axis=1))


usual_units = in_usual_units(
    # Fair revenue is a function of 1 + Λ, which ties it to the second.
    Dimension(
        lambda instance: 0.0 if instance.fairness else typical(instance.services.max_delay),
        0.4,
        dict.fromkeys(("services.max_delay", "links.propagation", "services.revenue", "links.price", *_CPU_PRICES), 1)
        | dict.fromkeys(("demand", "stations.cpu", *_BANDWIDTHS), -1),
        {"cpu.size": -1},
    ),
    Dimension(
        lambda instance: typical(instance.services.storage),
        5.0,
        {"stations.storage": 1, "services.storage": 1} | dict.fromkeys(_STORAGE_PRICES, -1),
    ),
    Dimension(
        lambda instance: float(np.quantile(instance.services.cycles, 0.9)),  # a quarter of the services hardly compute
        0.02,
        {"stations.cpu": 1, "services.cycles": 1} | dict.fromkeys(_CPU_PRICES, -1),
        {"cpu.size": 1},
    ),
    Dimension(
        lambda instance: typical(instance.services.data),
        5.0,
        dict.fromkeys(("services.data", *_BANDWIDTHS), 1) | {"links.price": -1},
    ),
    Dimension(
        _revenue,
        200.0,
        dict.fromkeys(("services.revenue", "links.price", *_STORAGE_PRICES, *_CPU_PRICES), 1),
        objective=1,
    ),
    series=("profit", "upper", "lower", "relaxation"),
)
