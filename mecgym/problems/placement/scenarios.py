"""Seeded placement instances, after section VI of the paper."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import Any, ClassVar, TypeAlias

import numpy as np

from ...data.traces.trace import Demand, with_requests
from ...schema.arrays import Bools, Floats, IndexLists, Ints
from ...schema.errors import FieldError, InputError
from ...schema.fields import Amount, Count, File, Share, Whole
from ..demand import draw_ranks, drift_ranking, wander, zipf
from ..load import Use, WithLoad
from .layout import WithStations, check_count, uses_at_once
from .model import Instance, Users

_HALF = {"num_users": 500, "num_services": 500, "storage": 100, "cpu": 10, "uplink": 50, "downlink": 125}

PRESETS: dict[str, dict[str, Any]] = {
    "small": {
        "num_stations": 4,
        "num_users": 100,
        "num_services": 50,
        "storage": 20,
        "cpu": 4,
        "uplink": 20,
        "downlink": 50,
    },
    "default": _HALF,
    "paper": {},
    "dynamic": _HALF | {"periods": 6, "migration_budget": 90},
    "large": {"num_stations": 90, "num_users": 10_000, "num_services": 10_000},
}

MIXTURE = {
    "num_stations": (0.1, 3.0),
    "num_users": (0.1, 2.0),
    "num_services": (0.002, 6.0),
    "storage": (0.05, 10.0),
    "cpu": (0.1, 10.0),
    "uplink": (0.1, 10.0),
    "downlink": (0.1, 10.0),
    "radius": (0.6, 1.4),
    "zipf": (0.0, 3.0),
    "ar_weight": (0.1, 20.0),
    "migration_budget": (0.1, 10.0),
}

_Period: TypeAlias = tuple[Floats, Ints, Ints, Ints]
"""The users' positions, their stations in range and their services' ranks; and the service of each rank."""


class Scenario(WithStations, WithLoad):
    """The generator's parameters. The defaults are the paper's."""

    sized_by: ClassVar[dict[str, str]] = {"sites": "num_stations", "users": "num_users", "trace": "num_users"}
    places: ClassVar[str] = "stations"

    num_users: Count | None = 1000
    """The number of users, spread evenly over the covered area. With `users` or a mobility trace, a sample of
    them; all unless you set it. With a demand trace alone, one for each of its requests unless you set it."""
    aging: Whole = 0
    """How wrong forecasts are (L in figure 9): a request is for the forecast service or any of this many next in
    popularity."""
    migration_budget: Amount | None = None
    """The most data in new replicas, in each period after the first. None: no limit. Unit: GB."""
    drift: Share = 0.2
    """The share of the services that trade popularity ranks from one period to the next."""
    movement: Amount = 50.0
    """The standard deviation, along each axis, of a user's step from one period to the next. Unit: m."""
    users: File | None = None
    """A file with the positions of your users. It needs `sites`."""

    def _validate(self) -> None:
        super()._validate()
        if self.users is not None and self.sites is None:
            raise FieldError("needs sites too, since the grid of stations has no place on a map", "users")

    def entries(self) -> float:
        """Each user has an entry for each station in range."""
        tiles = 400 * (self.num_stations or 1)
        return (self.periods * (self.num_users or 1) + tiles) * self._overlap + self.num_services + self.aging

    @cached_property
    def _listed_users(self) -> Floats | None:
        if self.users is None:
            return None
        file = self.read_users(self.users)
        check_count("num_users", self.num_users, file)
        return self._in_reach(self.users, file.metres(self.site_places))

    def _whereabouts(self, rng: np.random.Generator) -> list[tuple[Floats, Ints]]:
        """For each period, the users' positions and the stations in range of each."""
        if (traced := self.traced_positions(rng, self.site_places)) is not None:
            if self.users is not None:
                raise InputError(f"{self.users}: cannot be combined with a mobility trace, which has its own users")
            traced = self._in_reach(self.trace, traced[:, rng.permutation(traced.shape[1])[: self.num_users]])
            return [(positions, self._area.coverage(positions)) for positions in np.ascontiguousarray(traced)]
        if (listed := self._listed_users) is not None:
            positions = listed[rng.permutation(len(listed))[: self.num_users]]
            periods = [(positions, self._area.coverage(positions))]
        else:
            assert self.num_users is not None
            periods = [self._area.scatter(rng, self.num_users)]
        first = periods[0][0]
        for _ in range(self.periods - 1):
            positions = wander(rng, periods[-1][0], self.movement, first.min(axis=0), first.max(axis=0))
            periods.append((positions, self._area.coverage(positions)))
        return periods

    def _generated(self, rng: np.random.Generator, services: int) -> Iterator[_Period]:
        ranking = np.arange(services)
        for period, (positions, coverage) in enumerate(self._whereabouts(rng)):
            ranking = drift_ranking(rng, ranking, self.drift) if period else ranking
            rank = draw_ranks(rng.random(len(positions)), zipf(self.num_services, self.zipf))
            yield positions, coverage, rank, ranking

    def _traced(self, rng: np.random.Generator, services: int, periods: list[Demand]) -> Iterator[_Period]:
        """Each request is a user. Where a file or a parameter gives the users, the trace gives their services' mix."""
        ranking = np.arange(services)
        if self.num_users is not None or self.users is not None:
            for demand, (positions, coverage) in zip(periods, self._whereabouts(rng), strict=False):
                rank = rng.choice(self.num_services, len(positions), p=demand.by_service(self.num_services))
                yield positions, coverage, rank, ranking
            return
        for demand in periods:
            rows = demand.requests(rng)[0]
            stated = self._where_asked(demand, rows)
            positions = self._area.scatter(rng, len(rows))[0] if stated is None else stated
            yield positions, self._area.coverage(positions), demand.service[rows] % self.num_services, ranking

    def episode(self, rng: np.random.Generator) -> list[Instance]:
        services = self._services(rng, self.num_services + self.aging)
        if (traced := self.traced_demand(rng, self._stations.name, mobility=True)) is None:
            periods = self._generated(rng, len(services))
        else:
            periods = self._traced(rng, len(services), with_requests(traced))
        instances = []
        for positions, coverage, rank, ranking in periods:
            forecast = None
            if self.aging:
                forecast = ranking[rank]
                rank = rank + (rng.random(len(rank)) * (self.aging + 1)).astype(np.int64)
            users = Users.unchecked(
                service=ranking[rank],
                coverage=IndexLists(coverage),
                forecast=forecast,
                x=positions[:, 0],
                y=positions[:, 1],
            )
            instances.append(
                Instance.unchecked(
                    stations=self._stations,
                    services=services,
                    users=users,
                    migration_budget=self.migration_budget,
                    radius=self.radius,
                )
            )
        return self.sized(instances)

    def uses(self, instance: Instance) -> dict[str, Use]:
        """The demand is that of serving each user at the nearest station in range, and the capacity that of the
        stations in someone's range."""
        return uses_at_once(instance.stations, instance.services, instance.users.service, instance.users.coverage)

    def in_range(self, instance: Instance) -> Bools:
        return instance.users.coverage.not_empty()
