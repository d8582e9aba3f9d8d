"""What the claims read from a sweep. Points are picked by value, since quick mode leaves some out."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..bench.sweeps import Sweep
from ..schema.arrays import Bools, Floats


def curve(sweep: Sweep, policy: str, measure: str = "objective") -> Floats:
    """The means of the policy of this name, whatever its options."""
    if policy not in sweep.policies:
        (policy,) = (name for name in sweep.policies if name.startswith(f"{policy}+"))
    return sweep.mean(measure, policy)


def pick(sweep: Sweep, values: Floats, point: Any) -> float:
    """Of one value for each point, this point's."""
    return float(values[list(sweep.reports).index(point)])


def at(sweep: Sweep, policy: str, point: Any, measure: str = "objective") -> float:
    return pick(sweep, curve(sweep, policy, measure), point)


def between(sweep: Sweep, low: float = -np.inf, high: float = np.inf) -> Bools:
    """Which points lie from `low` to `high`."""
    return np.array([low <= point <= high for point in sweep.reports])


def rise(sweep: Sweep, policy: str, measure: str = "objective") -> float:
    """From the first point to the last."""
    first, last = curve(sweep, policy, measure)[[0, -1]]
    return float(last - first)


def growth(sweep: Sweep, policy: str, start: Any, end: Any, measure: str = "objective") -> float:
    """From one point to another, as a share of the value at the first."""
    return float(np.divide(at(sweep, policy, end, measure), at(sweep, policy, start, measure)) - 1)


def lead(sweep: Sweep, policy: str, other: str, measure: str = "objective") -> Floats:
    """By what share of the other's value a policy's is higher, at each point; none where both are 0."""
    mine, theirs = curve(sweep, policy, measure), curve(sweep, other, measure)
    return np.where(mine == theirs, 0.0, mine / theirs - 1)


def saving(sweep: Sweep, policy: str, other: str, measure: str) -> Floats:
    """By what share it is lower."""
    return 0.0 - lead(sweep, policy, other, measure)  # a plain minus would print a tie as -0.0%


def linearity(sweep: Sweep, policy: str, measure: str = "objective") -> float:
    """The correlation of the means with the points."""
    return float(np.corrcoef(list(sweep.reports), curve(sweep, policy, measure))[0, 1])
