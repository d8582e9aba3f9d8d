"""Demand that several generators share: Zipf popularity, its drift, and users who move."""

from __future__ import annotations

import functools

import numpy as np

from ..engine.compiled import compiled
from ..schema.arrays import Floats, Ints, frozen


@functools.lru_cache(maxsize=16)
def zipf(count: int, shape: float) -> Floats:
    """The probability of each popularity rank, the most popular first."""
    weights: Floats = np.arange(1.0, count + 1) ** -shape
    weights /= weights.sum()
    return frozen(weights)


@compiled
def draw_ranks(draws: Floats, probability: Floats) -> Ints:
    """A rank for each uniform draw. A table says where to begin the search, which then takes constant time."""
    count, cumulative = len(probability), probability.cumsum()
    cumulative[-1] = np.inf
    begin, ranks = np.zeros(count + 1, np.int64), np.empty(len(draws), np.int64)
    for rank in range(count - 1):
        begin[min(int(cumulative[rank] * count) + 1, count)] += 1
    begin = begin.cumsum()
    for index, draw in enumerate(draws):
        rank = begin[int(draw * count)]
        while cumulative[rank] <= draw:
            rank += 1
        ranks[index] = rank
    return ranks


@compiled
def order_of_draws(draws: Floats) -> Ints:
    """A stable `argsort` of numbers in [0, 1), in linear time if they are spread evenly."""
    count = len(draws)
    begin, order = np.zeros(count + 1, np.int64), np.empty(count, np.int64)
    for draw in draws:
        begin[int(draw * count) + 1] += 1
    begin = begin.cumsum()
    for index, draw in enumerate(draws):
        order[begin[int(draw * count)]] = index
        begin[int(draw * count)] += 1
    for sorted_so_far in range(1, count):
        place, index = sorted_so_far, order[sorted_so_far]
        while place > 0 and draws[order[place - 1]] > draws[index]:
            order[place] = order[place - 1]
            place -= 1
        order[place] = index
    return order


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
