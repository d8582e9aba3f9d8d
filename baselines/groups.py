"""Sums and maxima of an array's entries by group."""

from __future__ import annotations

import numpy as np

from mecgym.schema.arrays import Floats, Ints


def maximum_by(group: Ints, values: Floats, count: int) -> Floats:
    """The largest value in each of `count` groups, and at least 0."""
    largest = np.zeros(count)
    np.maximum.at(largest, group, values)
    return largest


def sum_by(group: Ints, values: Floats, count: int) -> Floats:
    """The sum in each of `count` groups. Unlike `np.bincount`, it gives floats even where there are no entries."""
    return np.bincount(group, values, count).astype(float)
