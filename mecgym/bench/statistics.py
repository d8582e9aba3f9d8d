"""Intervals and gaps.

A policy's figures are one for each instance. Those of several training seeds are a matrix, with a row for each seed.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from ..schema.arrays import Floats

ENOUGH = 5
"""An interval from fewer instances, or from fewer training seeds, comes with a note."""


def interval(values: ArrayLike) -> list[float] | None:
    """The mean's 95% interval, which is Student's for one training seed. None for a single instance."""
    return _interval_of_sum(_matrix(values))


def interval_of_known(values: ArrayLike) -> list[float] | None:
    """The same for the mean of those values that are not NaN."""
    rows = _matrix(values)
    known = ~np.isnan(rows)
    if len(rows) == 1 or known.any(axis=0).sum() < 2:
        return interval(rows[0, known[0]])
    mean = rows[known].mean()
    return interval(mean + np.where(known, rows - mean, 0.0) / known.mean())


def ratio_interval(parts: Floats, wholes: Floats) -> list[float] | None:
    """The same for the ratio of two sums, which the delta method turns into a mean of one term for each episode."""
    ratio = parts.sum() / wholes.sum()
    return interval(ratio + (parts - ratio * wholes) / wholes.mean())


def gap(value: float, reference: float | None) -> float | None:
    """How far a return falls short of a reference, as a share of the reference's size."""
    if reference is None or (reference == 0 and value != 0):
        return None
    return (reference - value) / abs(reference) if reference else 0.0


def gap_interval(values: ArrayLike, references: ArrayLike) -> list[float] | None:
    """The 95% interval of the gap between two means, paired by instance.

    The gap is a ratio. The delta method turns it into a mean of one term for each episode.
    """
    rows, marks = _matrix(values), _matrix(references)
    mark = float(marks.mean())
    if not mark or (share := gap(float(rows.mean()), mark)) is None:
        return None
    return interval(share + (marks - rows - share * np.sign(mark) * marks) / abs(mark))


def paired(values: ArrayLike, others: ArrayLike) -> dict[str, float | list[float] | None]:
    """The mean difference with its 95% interval, which is made like that of a mean, and the shares of wins and ties.

    On each instance, every training seed of one side meets every one of the other.
    """
    ours, theirs = _matrix(values), _matrix(others)
    differences = (ours[:, None] - theirs).ravel()
    ties = np.isclose(ours[:, None], theirs, rtol=1e-9, atol=1e-9).ravel()
    return {
        "difference": float(differences.mean()),
        "ci95": _interval_of_sum(ours, -theirs),
        "win_rate": float(np.mean((differences > 0) & ~ties)),
        "tie_rate": float(ties.mean()),
    }


def _matrix(values: ArrayLike) -> Floats:
    return np.array(values, dtype=np.float64, ndmin=2)


def _interval_of_sum(*terms: Floats) -> list[float] | None:
    """The 95% interval of the sum of the matrices' means. All have the same instances, but each has its own seeds.

    The instances and each matrix's seeds are independent sources of error, so the squares of their margins add up.
    """
    by_instance = np.sum([term.mean(axis=0) for term in terms], axis=0)
    if len(by_instance) < 2:
        return None
    by_seed = [term.mean(axis=1) for term in terms if len(term) > 1]
    half = math.hypot(*map(_students_margin, [by_instance, *by_seed]))
    centre = float(by_instance.mean())
    return [centre - half, centre + half]


def _students_margin(values: Floats) -> float:
    count = len(values)
    return float(stats.t.ppf(0.975, count - 1) * np.std(values, ddof=1) / np.sqrt(count))
