"""`Metric`, a function that measures a plan, and `Distribution`, a figure for each request."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..schema.arrays import Floats
from ..schema.errors import InputError

_ROUNDING = 1e-9
"""A sum of shares that falls short of a percentile by less than this reaches it."""


@dataclass(frozen=True)
class Metric:
    """A function of an instance and a feasible plan, with what tables and plots need to know about it."""

    function: Callable[[Any, Any], Any]
    """f(instance, plan) gives a number, or a value for each request as an array or a `Distribution`."""
    _: KW_ONLY
    unit: str = ""
    """It stands in the headings of tables and on the axes of plots."""
    total: bool = False
    """Whether the numbers of an episode's periods add up. By default they are averaged."""
    meaning: str = ""
    """For a value of each request, a sentence that stands under the table of its percentiles."""


class Distribution:
    """A value for each request, such as its delay.

    Args:
        values: One for each request or stream of requests. A request that is not served has `np.inf`, so that no
            percentile gets better by rejecting requests.
        weights: How many requests each value stands for, such as the rate of its stream. By default each is 1.
    """

    values: Floats
    """The different values, in rising order."""
    weights: Floats
    """The weight of all requests with each of these values."""

    def __init__(self, values: ArrayLike, weights: ArrayLike | None = None) -> None:
        values = np.asarray(values, dtype=np.float64)
        weights = np.ones(values.shape) if weights is None else np.asarray(weights, dtype=np.float64)
        if weights.shape != values.shape:
            raise InputError(f"weights: must have the shape of the values, {values.shape}, got {weights.shape}")
        if not (np.isfinite(weights) & (weights >= 0)).all():
            raise InputError("weights: must be finite and not negative")
        counted = weights > 0
        if not (values[counted] > -np.inf).all():
            raise InputError("values: must be numbers, or np.inf for a request that is not served; got NaN or -inf")
        self.values, rows = np.unique(values[counted], return_inverse=True)
        self.weights = np.bincount(rows, weights[counted], len(self.values)).astype(np.float64)

    def served(self) -> Distribution:
        """The distribution among the served requests alone."""
        finite = np.isfinite(self.values)
        return Distribution(self.values[finite], self.weights[finite])

    def cdf(self) -> Floats:
        """For each of `values`, the share of all requests with that value or a lower one."""
        shares: Floats = np.cumsum(self.weights) / self.weights.sum()
        return shares

    def percentile(self, percent: float) -> float:
        """The least value that `percent` of all requests do not exceed; inf if fewer are served, NaN without any."""
        if not 0 <= percent <= 100:
            raise InputError(f"percent: must be from 0 to 100, got {percent}")
        if not len(self.values):
            return np.nan
        return float(self.values[np.searchsorted(self.cdf(), percent / 100 - _ROUNDING)])

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Distribution):
            return NotImplemented
        return np.array_equal(self.values, other.values) and np.array_equal(self.weights, other.weights)

    def __repr__(self) -> str:
        return f"<distribution of {len(self.values)} values, with the median {self.percentile(50):.6g}>"
