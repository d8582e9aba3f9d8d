"""Generated demand: bursts, a moving hot spot, drifting popularity, and users who move.

The first three are functions of the episode's key and the time, so a window can be made without those before it.
"""

from __future__ import annotations

import functools
import math
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial import KDTree

from ...schema.arrays import Floats, IndexLists, Ints
from ..demand import draw_ranks, wander, zipf
from ..placement.coverage import Area
from .model import Requests

SPELL = 0.25
"""In mean stays: for this long the rate and the order of popularity stay the same."""
BURST_SPELLS = 2
_BURST, _WAYPOINT, _TASTE = range(3)


class Drawn(NamedTuple):
    """Requests in any order. `previous` has rows of the same table."""

    service: Ints
    arrival: Floats
    duration: Floats
    forecast: Floats
    """The mean of the law from which the duration is drawn."""
    previous: Ints
    position: Floats

    def take(self, rows: Any) -> Drawn:
        """A link to a row that is left out becomes -1."""
        rows, place = np.arange(len(self.service))[rows], np.full(len(self.service) + 1, -1)
        place[rows] = np.arange(len(rows))
        return Drawn(*(column[rows] for column in self))._replace(previous=place[self.previous[rows]])

    def table(self, area: Area, hidden: bool) -> Requests:
        """With the forecasts if the durations are `hidden`."""
        return Requests.unchecked(
            service=self.service,
            coverage=IndexLists(area.coverage(self.position)),
            arrival=self.arrival,
            duration=self.duration,
            previous=self.previous,
            forecast=self.forecast if hidden else None,
            x=self.position[:, 0],
            y=self.position[:, 1],
        )


def joined(*parts: Drawn) -> Drawn:
    return Drawn(*map(np.concatenate, zip(*parts, strict=True)))


def factors(rng: np.random.Generator, spread: float, count: int) -> Floats:
    """Log-normal with mean 1."""
    return rng.lognormal(-(spread**2) / 2, spread, count)


class Stays(NamedTuple):
    """The law of the durations. Without an `error` they are exponential, and all users are alike."""

    error: float | None = None
    user_spread: float = 0.0

    def forecasts(self, rng: np.random.Generator, of_services: Floats) -> Floats:
        """For new users, each of whom has a factor on the service's mean stay."""
        return of_services if self.error is None else of_services * factors(rng, self.user_spread, len(of_services))

    def durations(self, rng: np.random.Generator, forecast: Floats) -> Floats:
        """They are never 0."""
        count = len(forecast)
        luck = rng.standard_exponential(count) if self.error is None else factors(rng, self.error, count)
        return forecast * np.maximum(luck, 1e-9)


class Course:
    """The demand of one episode, by the parameters of a `Scenario`.

    `mean_stay` has each service's. New users appear at the `listed` positions, if there are any.
    """

    def __init__(
        self, scenario: Any, area: Area, key: tuple[int, int], mean_stay: Floats, listed: Floats | None
    ) -> None:
        self.scenario, self.area, self.key = scenario, area, key
        self.mean_stay, self.listed = mean_stay, listed
        self.stays = Stays(scenario.forecast_error, scenario.user_spread) if scenario.hidden_durations else Stays()
        self._waypoint = functools.cache(lambda leg: self._anywhere(self._rng(_WAYPOINT, leg), 1)[0])
        self._taste = functools.cache(lambda leg: self._rng(_TASTE, leg).standard_normal(scenario.num_services))

    def _rng(self, kind: int, number: int) -> np.random.Generator:
        return np.random.default_rng(np.random.SeedSequence(self.key[0], spawn_key=(3, self.key[1], kind, number)))

    def _anywhere(self, rng: np.random.Generator, count: int) -> Floats:
        if self.listed is None:
            return self.area.scatter(rng, count)[0]
        return self.listed[rng.integers(len(self.listed), size=count)]

    def rate(self, spell: int) -> float:
        """Relative to the mean."""
        burst, chance = self.scenario.burst, self.scenario.burst_chance
        factor: float = burst if self._rng(_BURST, spell // BURST_SPELLS).random() < chance else 1.0
        return factor / float(1 + chance * (burst - 1))

    def services(self, rng: np.random.Generator, times: Floats) -> Ints:
        """Each service has a Gaussian taste, which sets its rank and turns into another in `drift_time`."""
        scenario, spells = self.scenario, (times // SPELL).astype(np.int64)
        service = draw_ranks(rng.random(len(times)), zipf(scenario.num_services, scenario.zipf))
        for spell in np.unique(spells).tolist():
            leg, part = divmod(spell * SPELL / scenario.drift_time, 1)
            taste = math.cos(part * math.pi / 2) * self._taste(int(leg)) + math.sin(part * math.pi / 2) * self._taste(
                int(leg) + 1
            )
            service[spells == spell] = np.argsort(taste)[service[spells == spell]]
        return service

    def positions(self, rng: np.random.Generator, times: Floats) -> Floats:
        """The hot spot goes in straight lines from one random place to the next."""
        scenario, positions = self.scenario, self._anywhere(rng, len(times))
        hot = np.flatnonzero(rng.random(len(times)) < scenario.hot_share)
        legs, parts = np.divmod(times[hot] / scenario.hot_time, 1)
        ends = np.array([[self._waypoint(int(leg)), self._waypoint(int(leg) + 1)] for leg in legs]).reshape(-1, 2, 2)
        centres = ends[:, 0] + parts[:, None] * (ends[:, 1] - ends[:, 0])
        positions[hot] = centres + rng.normal(0.0, scenario.hot_radius, centres.shape)
        if self.listed is not None:
            positions[hot] = self.listed[KDTree(self.listed).query(positions[hot])[1]]
        return positions

    def requests(self, rng: np.random.Generator, begin: float, end: float, earlier: Drawn | None = None) -> Drawn:
        """The `earlier` ones, and then at least one that arrives from `begin` to `end`."""
        scenario = self.scenario
        spells = np.arange(math.floor(begin / SPELL), math.ceil(end / SPELL))
        low, high = np.maximum(spells * SPELL, begin), np.minimum((spells + 1) * SPELL, end)
        usual = scenario.rate * np.maximum(high - low, 0.0)
        counts = rng.poisson(usual * [self.rate(spell) for spell in spells.tolist()])
        counts[0] += not counts.any()
        times = np.repeat(low, counts) + np.repeat(high - low, counts) * rng.random(counts.sum())
        service = self.services(rng, times)
        forecast = self.stays.forecasts(rng, self.mean_stay[service])
        duration = self.stays.durations(rng, forecast)
        new = Drawn(service, times, duration, forecast, np.full(len(times), -1), self.positions(rng, times))
        drawn = new if earlier is None else joined(earlier, new)
        return with_moves(rng, drawn, begin, end, scenario.move_chance, scenario.movement, self.area, self.stays)


def with_moves(
    rng: np.random.Generator,
    drawn: Drawn,
    begin: float,
    end: float,
    chance: float,
    movement: float,
    area: Area,
    stays: Stays,
) -> Drawn:
    """Each request that ends from `begin` to `end` is continued nearby with this `chance`, and so are the new ones."""
    box = area.stations.min(axis=0) - area.radius / 2, area.stations.max(axis=0) + area.radius / 2
    parts, first = [drawn], 0
    while len((last := parts[-1]).service):
        ends = last.arrival + last.duration
        rows = np.flatnonzero((ends >= begin) & (ends < end) & (rng.random(len(ends)) < chance))
        position, forecast = wander(rng, last.position[rows], movement, *box), last.forecast[rows]
        duration = stays.durations(rng, forecast)
        parts.append(Drawn(last.service[rows], ends[rows], duration, forecast, first + rows, position))
        first += len(ends)
    return joined(*parts)
