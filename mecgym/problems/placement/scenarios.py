"""Seeded placement instances, after section VI of the paper."""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from ...data.places import Places
from ...data.scenario import WithSites, WithTrace
from ...engine.recipes import Recipe, settings_of
from ...schema.arrays import Floats, IndexLists, Ints
from ...schema.errors import FieldError, InputError
from ...schema.fields import Amount, Count, File, Positive, Share, Whole
from ..demand import draw_ranks, drift_ranking, wander, zipf
from ..load import Use, WithLoad
from .coverage import Area
from .model import RESOURCES, Instance, Services, Stations, Users
from .recipe import Settings, draw
from .workload import draw_services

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


class Scenario(WithSites, WithTrace, WithLoad):
    """The generator's parameters. The defaults are the paper's."""

    sized_by: ClassVar[dict[str, str]] = {"sites": "num_stations", "users": "num_users"}
    places: ClassVar[str] = "stations"

    num_stations: Count | None = 9
    """The number of stations, on a square grid. With `sites`, the sites nearest the middle; all of them unless you set
    it."""
    num_users: Count | None = 1000
    """The number of users, spread evenly over the covered area. With `users`, a sample of its rows; all of them unless
    you set it."""
    num_services: Count = 1000
    """The number of services."""
    storage: Amount = 200.0
    """Each station's storage. Unit: GB."""
    cpu: Amount = 20.0
    """Each station's CPU. Unit: GHz."""
    uplink: Amount = 100.0
    """Each station's uplink. Unit: Mb/s."""
    downlink: Amount = 250.0
    """Each station's downlink. Unit: Mb/s."""
    spacing: Positive = 500 / 3
    """The distance between neighbouring stations on the grid. Unit: m."""
    radius: Positive = 150.0
    """Each station's range. Unit: m."""
    zipf: Amount = 0.8
    """The exponent of the Zipf law of the services' popularity; 0 makes all equally popular."""
    ar_weight: Amount = 1.0
    """What a request for augmented reality is worth (figure 7). The other kinds are worth 1."""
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
        for file, count in self.sized_by.items():
            if getattr(self, count) is None and getattr(self, file) is None:
                raise FieldError(f"must be a number unless {file} is given", count)
        if self.users is not None and self.sites is None:
            raise FieldError("needs sites too, since the grid of stations has no place on a map", "users")

    def entries(self) -> float:
        """Each user has an entry for each station in range."""
        overlap = 1.0 if self.sites else min(self.num_stations or 1, 4 * (self.radius / self.spacing) ** 2 + 1)
        tiles = 400 * (self.num_stations or 1)
        return (self.periods * (self.num_users or 1) + tiles) * overlap + self.num_services + self.aging

    @cached_property
    def _stations(self) -> Stations:
        names = None
        if (file := self.site_places) is None:
            assert self.num_stations is not None
            row, column = np.divmod(np.arange(self.num_stations), math.ceil(math.sqrt(self.num_stations)))
            positions = (np.stack([column, row], axis=1) + 0.5) * self.spacing
        else:
            positions = file.metres()
            _check_count("num_stations", self.num_stations, file)
            distance = np.linalg.norm(positions - positions.mean(axis=0), axis=1)
            kept = np.sort(np.argsort(distance, kind="stable")[: self.num_stations])
            positions, names = positions[kept], file.names and tuple(file.names[site] for site in kept)
        capacities = {resource: np.full(len(positions), getattr(self, resource)) for resource in RESOURCES}
        return Stations(**capacities, name=names, x=positions[:, 0], y=positions[:, 1])

    @cached_property
    def _area(self) -> Area:
        return Area(np.array([self._stations.x, self._stations.y]).T.copy(), self.radius)

    @cached_property
    def _listed_users(self) -> Floats | None:
        if self.users is None:
            return None
        file = self.read_users(self.users)
        _check_count("num_users", self.num_users, file)
        return self._in_reach(self.users, file.metres(self.site_places))

    def _in_reach(self, path: object, positions: Floats) -> Floats:
        if (self._area.coverage(positions.reshape(-1, 2)) < 0).all():
            raise InputError(
                f"{path}: no user is within {self.radius:g} m of a site in {self.sites}; "
                "check the columns, or set a larger radius"
            )
        return positions

    def width(self) -> int:
        return self._area.most_in_range + 1

    def _whereabouts(self, rng: np.random.Generator) -> list[tuple[Floats, Ints]]:
        """For each period, the users' positions and the stations in range of each."""
        if (traced := self.traced_positions(rng, self.site_places)) is not None:
            if self.users is not None:
                raise InputError(f"{self.users}: cannot be combined with a mobility trace, which has its own users")
            traced = self._in_reach(self.trace, traced[:, rng.permutation(traced.shape[1])])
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

    def episode(self, rng: np.random.Generator) -> list[Instance]:
        needs = draw_services(rng.random((3, self.num_services + self.aging)), self.ar_weight)
        services = Services.unchecked(**dict(zip((*RESOURCES, "weight"), needs, strict=True)))
        ranking = np.arange(len(services))
        demand = self.traced_demand(rng, mobility=True)
        instances = []
        for period, (positions, coverage) in enumerate(self._whereabouts(rng)):
            if demand is None:
                ranking = drift_ranking(rng, ranking, self.drift) if period else ranking
                rank = draw_ranks(rng.random(len(positions)), zipf(self.num_services, self.zipf))
            else:
                rank = rng.choice(self.num_services, len(positions), p=demand[period].by_service(self.num_services))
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
        coverage, services = instance.users.coverage, instance.services
        user, station = coverage.pairs()
        covered, nearest = np.unique(user, return_index=True)
        asked = instance.users.service[covered]
        replicas = np.unique(station[nearest] * len(services) + asked) % len(services)
        demand = [services.storage[replicas].sum(), *services.matrix()[asked, 1:].sum(axis=0)]
        capacity = instance.stations.matrix()[np.unique(station)].sum(axis=0)
        return dict(zip(RESOURCES, map(Use, demand, capacity), strict=True))

    def recipe(self) -> Recipe | None:
        if self.load is not None:
            return None
        if self.periods > 1 or self.aging or self.num_users is None or self.users is not None or self.trace is not None:
            return None
        popularity, capacity = zipf(self.num_services, self.zipf), self._stations.matrix().copy()
        return Recipe(
            draw, settings_of(Settings, self, tiles=self._area.tiles, popularity=popularity, capacity=capacity)
        )


def _check_count(name: str, count: int | None, file: Places) -> None:
    if count is not None and count > len(file.coordinates):
        raise FieldError(f"is {count}, but {file.path} has only {len(file.coordinates)} rows", name)
