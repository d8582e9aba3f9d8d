"""A sort for compiled code. Each use of Numba's own adds 2 s to a problem's first compilation."""

from __future__ import annotations

import numpy as np

from ..schema.arrays import Floats, Ints
from .compiled import compiled


@compiled
def stable_order(keys: Floats) -> Ints:
    """`np.argsort(keys, kind="stable")`, by merging runs that double in length."""
    count, run = len(keys), 1
    order, merged = np.zeros(count, np.int64), np.zeros(count, np.int64)
    for place in range(count):
        order[place] = place
    while run < count:
        for first in range(0, count, 2 * run):
            left, middle, stop = first, min(first + run, count), min(first + 2 * run, count)
            right = middle
            for place in range(first, stop):
                from_left = right == stop or (left < middle and keys[order[left]] <= keys[order[right]])
                merged[place] = order[left if from_left else right]
                left, right = left + from_left, right + (not from_left)
        order, merged, run = merged, order, 2 * run
    return order
