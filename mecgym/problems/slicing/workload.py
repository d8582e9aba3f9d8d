"""The generator's traffic: the paper's, and how it changes from period to period."""

from __future__ import annotations

import dataclasses

import numpy as np

from ...data.networks.topo4edge_planning import Planning
from ...data.traces.trace import Demand
from ...schema.arrays import Floats

# Table 4, with the types in the order of the authors' files.
RATES = np.array([[5.0, 7, 9, 15, 20], [16, 12, 8, 6, 4], [7, 3, 12, 5, 9]])
MAX_LATENCY = np.array([1.0, 2, 3, 3.5, 1.5])
LEVELS = np.array([30.0, 40, 50])
BUDGET_PER_INGRESS = 100.0
_MEMORY = 0.7  # the share of a rate's departure from its first value that lasts into the next period


def drifting_rates(rng: np.random.Generator, traffic: Planning, periods: int, drift: float) -> list[Floats]:
    """Each period's rates. An ingress's traffic grows by at most a quarter of its headroom."""
    rates = [traffic.rate]
    departure: Floats | float = 0.0
    for _ in range(periods - 1):
        departure = _MEMORY * departure + rng.normal(0.0, drift, traffic.rate.shape)
        rate = traffic.rate * np.exp(np.clip(departure, -10.0, 10.0))
        first = traffic.rate.sum(axis=1)
        most = first + np.maximum(traffic.radio - first, 0.0) / 4
        rates.append(rate * np.minimum(most / np.maximum(rate.sum(axis=1), 1e-100), 1.0)[:, None])
    return rates


def follow_trace(traffic: Planning, demand: list[Demand]) -> tuple[Planning, list[Floats]]:
    """Share out the traffic as the trace does. No period has more in all than `traffic`, and each ingress keeps its
    headroom above its own peak."""
    usual = traffic.rate.sum(axis=1)
    full = usual.sum() / max(1.0, *(period.volume for period in demand))
    ingress, types = traffic.rate.shape
    rates = [full * period.volume * period.by_place(types, ingress, usual + 1e-100) for period in demand]
    return dataclasses.replace(traffic, radio=traffic.radio - usual + np.sum(rates, axis=2).max(axis=0)), rates
