"""Intervals and gaps."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import stats


def interval(values: Sequence[float]) -> list[float] | None:
    """Student's 95% interval for the mean; None for a single value."""
    if len(values) < 2:
        return None
    half = stats.t.ppf(0.975, len(values) - 1) * np.std(values, ddof=1) / np.sqrt(len(values))
    return [float(np.mean(values) - half), float(np.mean(values) + half)]


def gap(value: float, reference: float | None) -> float | None:
    """How far a return falls short of a reference, as a share of the reference's size."""
    if reference is None or (reference == 0 and value != 0):
        return None
    return (reference - value) / abs(reference) if reference else 0.0


def paired(values: Sequence[float], others: Sequence[float]) -> dict[str, float | list[float] | None]:
    """The mean difference with its 95% percentile-bootstrap interval, and the shares of wins and ties."""
    differences = np.subtract(values, others)
    ties = np.isclose(values, others, rtol=1e-9, atol=1e-9)
    bounds = None
    if len(differences) > 1:
        result = stats.bootstrap((differences,), np.mean, method="percentile", batch=500, rng=np.random.default_rng(0))
        bounds = [float(limit) for limit in result.confidence_interval]
    return {
        "difference": float(differences.mean()),
        "ci95": bounds,
        "win_rate": float(np.mean((differences > 0) & ~ties)),
        "tie_rate": float(ties.mean()),
    }
