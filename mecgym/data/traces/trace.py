"""Traces of demand or of movement, and what they say about one period."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...engine.seeds import split_of
from ...schema.arrays import Floats, Ints
from ...schema.errors import InputError
from ...schema.files import PathLike
from ..places import Places, nearest
from ..tables.reader import fold
from .windows import Windows, cut

_MOST_REQUESTS = 10**6  # in one period


@dataclass(frozen=True, eq=False)
class Trace:
    path: PathLike
    time: Floats
    """Seconds from the first row, in order."""
    step: float
    """The length of the equal intervals in which it counts its requests, or 0."""

    @cached_property
    def _windows(self) -> dict[tuple[str, int, float | None], Windows]:
        return {}

    def windows(self, seed: int, periods: int, seconds: float | None) -> Windows:
        """The episodes of the stretch that a seed belongs to."""
        setting = (split_of(seed), periods, seconds)
        if setting not in self._windows:
            self._windows[setting] = cut(self.path, self.time, self.step, *setting)
        return self._windows[setting]


@dataclass(frozen=True)
class Demand:
    """The rows of a demand trace in one period. There may be none."""

    path: PathLike
    seconds: float
    """The period's length."""
    time: Floats
    """Seconds from the period's start."""
    spread: float
    """A row's requests arrive within so many seconds of its time."""
    service: Ints
    place: Ints | None
    count: Floats
    duration: Floats | None
    """In seconds."""
    position: Floats | None
    """In metres, on the map of the sites."""
    volume: float
    """The period's requests, relative to the mean over the trace."""

    @property
    def rate(self) -> float:
        """Requests a second."""
        return float(self.count.sum() / self.seconds)

    @property
    def share(self) -> Floats:
        """Each row's part of the period's requests."""
        return self.count / (self.count.sum() or 1.0)

    def by_service(self, services: int) -> Floats:
        """Each service's share. Where the trace has more services, they wrap around."""
        return np.bincount(self.service % services, self.share, services).astype(np.float64)

    def by_place(self, services: int, places: int, otherwise: Floats | None = None) -> Floats:
        """Place × service shares. Without places in the trace, they are spread as `otherwise`, or evenly."""
        if self.place is None:
            spread = np.ones(places) if otherwise is None else otherwise
            return np.outer(spread / spread.sum(), self.by_service(services))
        cell = self.place % places * services + self.service % services
        return np.bincount(cell, self.share, places * services).astype(np.float64).reshape(places, services)

    def requests(self, rng: np.random.Generator, mean: float | None = None) -> tuple[Ints, Floats]:
        """Each request's row and its time of arrival, by that time. Those of one moment are in random order.

        They are the trace's own, unless `mean` scales it to so many in a period of the mean volume.
        """
        total = self.count.sum() if mean is None else mean * self.volume
        if total > _MOST_REQUESTS:
            raise InputError(
                f"{self.path}: the trace gives {total:.3g} requests in one period, and the limit is "
                f"{_MOST_REQUESTS:,}; lower period_seconds"
            )
        marks = np.cumsum(self.share * max(total, 1.0)).round(6)
        rows = rng.permutation(np.searchsorted(marks, np.arange(rng.uniform(0.01, 0.99), marks[-1])))
        within = np.minimum(self.spread, self.seconds - self.time[rows])
        arrival = self.time[rows] + within * rng.random(len(rows))
        order = np.argsort(arrival, kind="stable")
        return rows[order], arrival[order]


@dataclass(frozen=True, eq=False)
class DemandTrace(Trace):
    spread: float
    """As in `Demand`."""
    service: Ints
    """Numbered from the most requested."""
    place: Ints | None
    place_names: tuple[str, ...]
    count: Floats
    duration: Floats | None
    places: Places | None
    """Each row's position."""

    @cached_property
    def mean_rate(self) -> float:
        return float(self.count.sum() / (self.time[-1] + self.spread))

    @cached_property
    def mean_duration(self) -> float | None:
        return None if self.duration is None else float(np.average(self.duration, weights=self.count))

    def periods(
        self,
        edges: Floats,
        names: Sequence[str] | None = None,
        sites: Places | None = None,
        nodes: Floats | None = None,
    ) -> list[Demand]:
        """Places take the index of the same name in `names` if all have one, and else their order by demand.

        A row with only a position on the map of `sites` has the nearest of the `nodes` as its place.
        """
        index = {fold(name): place for place, name in enumerate(names or ())}
        named = np.array([index.get(name, -1) for name in self.place_names], dtype=np.int64)
        periods = []
        for begin, end in itertools.pairwise(edges):
            rows = slice(*np.searchsorted(self.time, [begin, end]))
            place = None if self.place is None else self.place[rows]
            if place is not None and named.min() >= 0:
                place = named[place]
            position = None
            if self.places is not None and sites is not None:
                position = self.places.take(np.arange(rows.start, rows.stop)).metres(sites)
                if place is None and nodes is not None:
                    place = nearest(nodes, position)
            demand = Demand(
                path=self.path,
                seconds=end - begin,
                time=self.time[rows] - begin,
                spread=self.spread,
                service=self.service[rows],
                place=place,
                count=self.count[rows],
                duration=None if self.duration is None else self.duration[rows],
                position=position,
                volume=float(self.count[rows].sum() / (self.mean_rate * (end - begin))),
            )
            periods.append(demand)
        return periods


def with_requests(periods: list[Demand]) -> list[Demand]:
    """For the problems in which a period without a request has nothing to decide. An episode has at least one."""
    return [period for period in periods if period.volume]


@dataclass(frozen=True, eq=False)
class MobilityTrace(Trace):
    user: Ints
    places: Places

    @cached_property
    def _by_user(self) -> tuple[Ints, Ints]:
        """The rows in the order of their users, and where each user's begin."""
        order = np.argsort(self.user, kind="stable")
        return order, np.searchsorted(self.user[order], np.arange(self.user.max() + 1))

    @cached_property
    def last_seen(self) -> Floats:
        """The time of each user's last row."""
        return self.time[self.latest(np.inf)]

    def latest(self, moment: float) -> Ints:
        """Each user's last row before a moment, or else their first."""
        order, first = self._by_user
        seen = np.bincount(self.user[: np.searchsorted(self.time, moment)], minlength=len(first))
        return order[first + np.maximum(seen - 1, 0)]

    def positions(self, edges: Floats, around: Places) -> Floats:
        """Period × user × (x, y): where each user is when the period ends."""
        rows = np.array([self.latest(end) for end in edges[1:]])
        return self.places.take(rows.ravel()).metres(around).reshape(*rows.shape, 2)
