"""Generated demand: bursts, a moving hot spot, drifting popularity, and users who move.

The first three are functions of the episode's key and the time, so a window can be made without those before it.
"""

from __future__ import annotations

import functools
import math
from typing import Any, NamedTuple

import numpy as np

from ...schema.arrays import Floats, Ints
from ..demand import draw_ranks, wander, zipf
from ..placement.coverage import Area

SPELL = 0.25
"""In mean stays: for this long the rate and the order of popularity stay the same."""
_BURST, _WAYPOINT, _TASTE = range(3)


class Drawn(NamedTuple):
    """Requests in any order. `previous` has rows of the same table."""

    service: Ints
    arrival: Floats
    duration: Floats
    previous: Ints
    position: Floats

    def take(self, rows: Any) -> Drawn:
        """A link to a row that is left out becomes -1."""
        rows, place = np.arange(len(self.service))[rows], np.full(len(self.service) + 1, -1)
        place[rows] = np.arange(len(rows))
        return Drawn(*(column[rows] for column in self))._replace(previous=place[self.previous[rows]])


def joined(*parts: Drawn) -> Drawn:
    return Drawn(*map(np.concatenate, zip(*parts, strict=True)))


class Law:
    """The demand of one episode, by the parameters of a `Scenario`."""

    def __init__(self, scenario: Any, area: Area, key: tuple[int, int]) -> None:
        self.scenario, self.area, self.key = scenario, area, key
        self._waypoint = functools.cache(lambda leg: area.scatter(self._rng(_WAYPOINT, leg), 1)[0][0])
        self._taste = functools.cache(lambda leg: self._rng(_TASTE, leg).standard_normal(scenario.num_services))

    def _rng(self, kind: int, number: int) -> np.random.Generator:
        return np.random.default_rng(np.random.SeedSequence(self.key[0], spawn_key=(3, self.key[1], kind, number)))

    def rate(self, spell: int) -> float:
        """Relative to the mean. A burst lasts two spells."""
        burst, chance = self.scenario.burst, self.scenario.burst_chance
        factor: float = burst if self._rng(_BURST, spell // 2).random() < chance else 1.0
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
        scenario, positions = self.scenario, self.area.scatter(rng, len(times))[0]
        hot = np.flatnonzero(rng.random(len(times)) < scenario.hot_share)
        legs, parts = np.divmod(times[hot] / scenario.hot_time, 1)
        ends = np.array([[self._waypoint(int(leg)), self._waypoint(int(leg) + 1)] for leg in legs]).reshape(-1, 2, 2)
        centres = ends[:, 0] + parts[:, None] * (ends[:, 1] - ends[:, 0])
        positions[hot] = centres + rng.normal(0.0, scenario.hot_radius, centres.shape)
        return positions

    def requests(self, rng: np.random.Generator, begin: float, end: float, earlier: Drawn | None = None) -> Drawn:
        """The `earlier` ones, and then at least one that arrives from `begin` to `end`."""
        scenario = self.scenario
        spells = np.arange(math.floor(begin / SPELL), math.ceil(end / SPELL))
        low, high = np.maximum(spells * SPELL, begin), np.minimum((spells + 1) * SPELL, end)
        usual = (scenario.present or 1) * (1 - scenario.move_chance) * np.maximum(high - low, 0.0)
        counts = rng.poisson(usual * [self.rate(spell) for spell in spells.tolist()])
        counts[0] += not counts.any()
        times = np.repeat(low, counts) + np.repeat(high - low, counts) * rng.random(counts.sum())
        new = Drawn(
            self.services(rng, times),
            times,
            stays(rng, len(times)),
            np.full(len(times), -1),
            self.positions(rng, times),
        )
        drawn, done = new if earlier is None else joined(earlier, new), 0
        box = (
            self.area.stations.min(axis=0) - self.area.radius / 2,
            self.area.stations.max(axis=0) + self.area.radius / 2,
        )
        while done < len(drawn.service):
            ends = (drawn.arrival + drawn.duration)[done:]
            moving = np.flatnonzero((ends >= begin) & (ends < end) & (rng.random(len(ends)) < scenario.move_chance))
            rows, done = done + moving, len(drawn.service)
            moved = wander(rng, drawn.position[rows], scenario.movement, *box)
            drawn = joined(drawn, Drawn(drawn.service[rows], ends[moving], stays(rng, len(rows)), rows, moved))
        return drawn


def stays(rng: np.random.Generator, count: int) -> Floats:
    """Exponential with mean 1, and never 0."""
    return np.maximum(rng.standard_exponential(count), 1e-9)
