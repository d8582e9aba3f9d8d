"""Demand that several generators share: Zipf popularity, its drift, and users who move."""

from __future__ import annotations

import functools

import numpy as np

from .arrays import Floats, Ints, frozen


@functools.lru_cache(maxsize=16)
def zipf(count: int, shape: float) -> Floats:
    """The probability of each popularity rank, the most popular first."""
    weights: Floats = np.arange(1.0, count + 1) ** -shape
    weights /= weights.sum()
    return frozen(weights)


def draw_ranks(rng: np.random.Generator, count: int, shape: float, size: int) -> Ints:
    """`size` ranks below `count`, drawn by Zipf's law."""
    ranks = np.searchsorted(zipf(count, shape).cumsum(), rng.random(size), side="right")
    return np.minimum(ranks, count - 1)


def drift_ranking(rng: np.random.Generator, ranking: Ints, drift: float) -> Ints:
    """A new ranking, in which a random share `drift` of the items have traded places among themselves."""
    places = np.flatnonzero(rng.random(len(ranking)) < drift)
    drifted = ranking.copy()
    drifted[places] = ranking[rng.permutation(places)]
    return drifted


def wander(rng: np.random.Generator, positions: Floats, step: float, low: Floats, high: Floats) -> Floats:
    """Positions after a Gaussian step of deviation `step` along each axis, reflected into a box."""
    size = np.maximum(high - low, 1e-9)
    offset = (positions + rng.normal(0.0, step, positions.shape) - low) % (2 * size)
    moved: Floats = low + np.minimum(offset, 2 * size - offset)
    return moved
