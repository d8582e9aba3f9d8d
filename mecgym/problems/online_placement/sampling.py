"""Futures that follow the public law, conditioned on the past. What is not public resembles the recent past."""

from __future__ import annotations

import functools
import math
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from ...schema.arrays import Floats, Ints
from ..demand import draw_ranks, zipf
from ..placement.coverage import Area
from .demand import Drawn, Stays, joined, with_moves
from .model import Instance, Requests
from .public import Law, Public
from .state import State
from .stays import LEAST_ERROR

_FEWEST = 8  # the recent past has at least so many requests
_SHORTEST = 0.02  # and counts as at least so many mean stays
_MEMORY = 0.2  # of `drift_time`: for about this long the most popular services keep their ranks
_ROUNDS = 6  # of expectation-maximisation


class Futures(NamedTuple):
    """Several futures of one known instance."""

    present: Ints
    """The known requests that have not left, the current one among them."""
    durations: Floats
    """Future × those requests."""
    later: Requests
    """The further requests, future after future. `previous` counts as if a future followed the known requests."""
    starts: Ints
    """Each future's first row in `later`, and then their number."""
    end: float
    """The time up to which they are drawn."""


def still_present(requests: Requests) -> Ints:
    """At the arrival of the last one."""
    return np.append(np.flatnonzero(requests.end[:-1] > requests.arrival[-1]), len(requests) - 1)


def draw_futures(rng: np.random.Generator, known: Instance, state: State, stays: float, count: int) -> Futures:
    """So many futures of the `known` instance and its state, each so many mean stays long or up to the horizon."""
    requests, public = known.requests, known.public or Public()
    end = min(requests.arrival[-1] + stays * state.tally["mean_stay"][0], state.public["horizon"][0])
    present = still_present(requests)
    durations = _durations(rng, requests, present, public.forecast_error, count)
    if public.law is None:
        later, future = _like_the_past(rng, known, state, end, count)
    else:
        later, future = _by_the_law(rng, known, state, end, present, durations)
    return Futures(present, durations, later, np.searchsorted(future, np.arange(count + 1)), float(end))


def _durations(rng: np.random.Generator, requests: Requests, present: Ints, error: float, count: int) -> Floats:
    """A hidden one is drawn from the part of its law that lies beyond the request's age."""
    if requests.forecast is None:
        return np.tile(requests.duration[present], (count, 1))
    error, forecast = max(error, LEAST_ERROR), requests.forecast[present]
    age = requests.arrival[-1] - requests.arrival[present]
    median = forecast * math.exp(-(error**2) / 2)
    lasting = log_ndtr(-np.log(np.maximum(age / median, 1e-300)) / error)
    deviations = -ndtri_exp(lasting - rng.standard_exponential((count, len(present))))
    durations: Floats = np.maximum(median * np.exp(error * deviations), age + LEAST_ERROR * forecast)
    return durations


def _arrivals(rng: np.random.Generator, state: State, calm_rate: float, end: float, count: int) -> tuple[Floats, Ints]:
    """Their times and their futures. The current stretch is a burst as often as the arrivals so far suggest."""
    public, tally, now = state.public[0], state.tally[0], state.requests["arrival"][-1]
    borders = np.zeros(0)
    if public["calm_rate"] and public["burst_chance"]:
        borders = np.arange(tally["stretch"] + 1, end / public["burst_time"]) * public["burst_time"]
    begins = np.r_[now, np.clip(borders, now, end)]
    lengths = np.diff(begins, append=end)
    chance = np.r_[tally["bursting"], np.full(len(borders), public["burst_chance"])] * bool(public["calm_rate"])
    factors = np.where(rng.random((count, len(begins))) < chance, public["burst"], 1.0)
    counts = rng.poisson(calm_rate * factors * lengths)
    future, stretch = np.divmod(np.repeat(np.arange(counts.size), counts.ravel()), len(begins))
    return begins[stretch] + lengths[stretch] * rng.random(len(stretch)), future


def _in_order(arrival: Floats, future: Ints) -> Ints:
    """By future, and then by time."""
    if not len(arrival):
        return future
    return np.argsort(future + (arrival - arrival.min()) / (2 * np.ptp(arrival) or 1.0))


def _like_the_past(
    rng: np.random.Generator, known: Instance, state: State, end: float, count: int
) -> tuple[Requests, Ints]:
    """Each request is like one of the last mean stay, and nobody moves."""
    requests, public, stay = known.requests, state.public[0], state.tally["mean_stay"][0]
    first = min(int(np.searchsorted(requests.arrival, requests.arrival[-1] - stay)), max(len(requests) - _FEWEST, 0))
    span = max(requests.arrival[-1] - requests.arrival[first], _SHORTEST * stay)
    rate = public["calm_rate"] / (1 - public["move_chance"]) or max(len(requests) - first - 1, 1) / span
    arrival, future = _arrivals(rng, state, rate, end, count)
    order = _in_order(arrival, future)
    like = requests.take(rng.integers(first, len(requests), len(arrival)))
    changes = {"arrival": arrival[order], "previous": np.full(len(arrival), -1)}
    if like.forecast is not None:
        changes["duration"] = Stays(public["forecast_error"]).durations(rng, like.forecast)
    return Requests.unchecked(**vars(like) | changes), future[order]


def _by_the_law(
    rng: np.random.Generator, known: Instance, state: State, end: float, present: Ints, durations: Floats
) -> tuple[Requests, Ints]:
    """New users arrive, and both they and the users who are present may move on."""
    requests, public, count = known.requests, known.public, len(durations)
    assert public is not None and public.law is not None
    law, hidden, now = public.law, requests.forecast is not None, float(requests.arrival[-1])
    area = _area(np.array([known.stations.x, known.stations.y]).T.tobytes(), known.radius)
    stays = Stays(public.forecast_error, law.user_spread) if hidden else Stays()

    arrival, future = _arrivals(rng, state, state.public["calm_rate"][0], end, count)
    service = draw_ranks(rng.random(len(arrival)), _popularity(law, requests))
    forecast = stays.forecasts(rng, law.mean_stay[service])
    position = _positions(rng, law, area, requests, arrival, future)
    new = Drawn(service, arrival, stays.durations(rng, forecast), forecast, np.full(len(arrival), -1), position)

    of_future, leaving = np.nonzero(requests.arrival[present] + durations < end)
    rows = present[leaving]
    old = Drawn(
        service=requests.service[rows],
        arrival=requests.arrival[rows],
        duration=durations[of_future, leaving],
        forecast=law.mean_stay[requests.service[rows]] if requests.forecast is None else requests.forecast[rows],
        previous=np.full(len(rows), -1),
        position=np.array([requests.x, requests.y]).T[rows],
    )
    drawn = with_moves(rng, joined(old, new), now, end, public.move_chance, law.movement, area, stays)
    future = np.r_[of_future, future][_first_requests(drawn.previous)]

    order = len(rows) + _in_order(drawn.arrival[len(rows) :], future[len(rows) :])
    future = future[order]
    row_in_instance = np.r_[rows, np.full(len(order) + 1, -1)]
    row_in_instance[order] = len(requests) + np.arange(len(order)) - np.searchsorted(future, np.arange(count))[future]
    later = Drawn._make(column[order] for column in drawn)
    return later._replace(previous=row_in_instance[later.previous]).table(area, hidden), future


def _first_requests(previous: Ints) -> Ints:
    """For each request, the one with which its user began."""
    first = np.arange(len(previous))
    moved = np.flatnonzero(previous >= 0)
    while len(moved):
        first[moved] = previous[first[moved]]
        moved = moved[previous[first[moved]] >= 0]
    return first


@functools.lru_cache(maxsize=4)
def _area(positions: bytes, radius: float) -> Area:
    return Area(np.frombuffer(positions).reshape(-1, 2).copy(), radius)


def _popularity(law: Law, requests: Requests) -> Floats:
    """Each service's chance of being the next new user's.

    It is the posterior mean under the Dirichlet prior that is as uneven as the Zipf law. Old requests count less, since
    the ranks drift.
    """
    services, new = len(law.mean_stay), requests.before < 0
    ages = requests.arrival[-1] - requests.arrival[new]
    counts = np.bincount(requests.service[new], np.exp(-ages / (_MEMORY * law.drift_time)), services)
    same_twice = float(np.square(zipf(services, law.zipf)).sum())
    weights: Floats = max(1 - same_twice, 1e-12) / services + max(same_twice - 1 / services, 0.0) * counts
    weights /= weights.sum()
    return weights


def _positions(rng: np.random.Generator, law: Law, area: Area, past: Requests, arrival: Floats, future: Ints) -> Floats:
    """Each future has its own way of the hot spot."""
    is_hot = rng.random(len(arrival)) < law.hot_share
    positions = np.empty((len(arrival), 2))
    positions[~is_hot] = area.scatter(rng, int(np.count_nonzero(~is_hot)))[0]
    if is_hot.any():
        count, first_leg = future.max() + 1, int(past.arrival[-1] // law.hot_time)
        legs, parts = np.divmod(arrival[is_hot] / law.hot_time - first_leg, 1)
        legs = np.maximum(legs.astype(np.int64), 0)
        further = area.scatter(rng, count * legs.max())[0].reshape(count, -1, 2)
        waypoints = np.concatenate([_ends_of_leg(rng, law, area, past, first_leg, count), further], axis=1)
        begins, ends = waypoints[future[is_hot], legs], waypoints[future[is_hot], legs + 1]
        positions[is_hot] = rng.normal(begins + parts[:, None] * (ends - begins), law.hot_radius)
    return positions


def _ends_of_leg(rng: np.random.Generator, law: Law, area: Area, past: Requests, leg: int, count: int) -> Floats:
    """Future × 2 × (x, y): the two places between which the hot spot is now, given where new users have appeared.

    If it were known which users belong to the hot spot, these would be the coefficients of a linear regression, under a
    Gaussian prior as wide as the area. Expectation-maximisation weighs the users, with a spot that narrows each round.
    """
    recent = (past.before < 0) & (past.arrival >= past.arrival[-1] - law.hot_time)
    cells = area.tiles.corners + area.tiles.side / 2
    centre, variance, size = cells.mean(axis=0), cells.var(axis=0).mean(), len(cells) * area.tiles.side**2
    offsets = np.array([past.x, past.y]).T[recent] - centre
    basis = np.maximum(1 - np.abs(past.arrival[recent, None] / law.hot_time - [leg - 1, leg, leg + 1]), 0.0)
    belonging = np.full(len(offsets), law.hot_share)
    narrowest = max(law.hot_radius, area.tiles.side) ** 2
    for spread in [*np.geomspace(max(variance, narrowest), narrowest, _ROUNDS - 1), narrowest]:
        weighted = basis.T * (belonging / spread)
        covariance = np.linalg.inv(np.eye(3) / variance + weighted @ basis)
        waypoints = covariance @ weighted @ offsets
        misses = np.square(offsets - basis @ waypoints).sum(axis=1)
        density = law.hot_share * np.exp(-misses / (2 * spread)) / (2 * math.pi * spread)
        belonging = density / (density + (1 - law.hot_share) / size + 1e-300)
    drawn: Floats = centre + waypoints + np.linalg.cholesky(covariance) @ rng.normal(size=(count, 3, 2))
    return drawn[:, 1:]
