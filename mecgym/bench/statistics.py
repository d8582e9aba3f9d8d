"""Intervals and gaps.

A policy's figures are one for each instance. Those of several training seeds are a matrix, with a row for each seed.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from ..schema.arrays import Floats

ENOUGH = 5
"""An interval from fewer instances comes with a warning."""
_RESAMPLES = 10_000
_BATCH = 500


def interval(values: ArrayLike) -> list[float] | None:
    """The mean's 95% interval: Student's, or for several training seeds a bootstrap's. None for a single instance."""
    rows = _matrix(values)
    if (count := rows.shape[1]) < 2:
        return None
    if len(rows) > 1:
        return _stratified(rows)
    half = stats.t.ppf(0.975, count - 1) * np.std(rows[0], ddof=1) / np.sqrt(count)
    return [float(np.mean(rows[0]) - half), float(np.mean(rows[0]) + half)]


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
    has_seeds = len(ours) > 1 or len(theirs) > 1
    bounds = _stratified(ours, -theirs) if has_seeds and ours.shape[1] > 1 else interval(ours[0] - theirs[0])
    return {
        "difference": float(differences.mean()),
        "ci95": bounds,
        "win_rate": float(np.mean((differences > 0) & ~ties)),
        "tie_rate": float(ties.mean()),
    }


def _matrix(values: ArrayLike) -> Floats:
    return np.array(values, dtype=np.float64, ndmin=2)


def _stratified(*terms: Floats) -> list[float]:
    """A symmetric 95% bootstrap interval for the sum of the matrices' means.

    Each resample draws the training seeds of each matrix, and one set of instances for all, since all played the same.
    """
    rng, centre = np.random.default_rng(0), sum(float(term.mean()) for term in terms)
    means = np.zeros((_RESAMPLES // _BATCH, _BATCH))
    for batch in means:
        instances = _weights(rng, terms[0].shape[1])
        for term in terms:
            batch += (_weights(rng, len(term)) @ term * instances).sum(axis=1)
    half = float(np.quantile(np.abs(means - centre), 0.95))
    return [centre - half, centre + half]


def _weights(rng: np.random.Generator, count: int) -> Floats:
    """The share of each of `count` items in a batch of resamples.

    A plain bootstrap of five items gives a "95%" interval that holds the truth about 84% of the time. So the shares are
    stretched away from equal ones, by the factor by which Student's interval is wider than the bootstrap's.
    """
    if count == 1:
        return np.ones((_BATCH, 1))
    stretch = float(np.sqrt(count / (count - 1)) * stats.t.ppf(0.975, count - 1) / stats.norm.ppf(0.975))
    drawn: Floats = rng.multinomial(count, np.full(count, 1 / count), _BATCH).astype(np.float64)
    return (1 + stretch * (drawn - 1)) / count
