"""A problem's metrics, with their units."""

from __future__ import annotations

from typing import NamedTuple

from ..engine.problem import Problem
from ..schema.meanings import read_meaning


class MetricDescription(NamedTuple):
    name: str
    unit: str
    meaning: str


def metrics_of(problem: Problem) -> list[MetricDescription]:
    """The numbers that `evaluate` gives, and then the distributions over the requests."""
    described = []
    for name, text in problem.metrics.items():
        meaning, _, unit = read_meaning(text)
        summed = " It is summed over the periods." if name in problem.totals else ""
        described.append(MetricDescription(name, unit, meaning + summed))
    for name, metric in problem.distributions.items():
        described.append(
            MetricDescription(name, metric.unit, f"{metric.meaning} `bench` gives its CDF and percentiles.")
        )
    return described
