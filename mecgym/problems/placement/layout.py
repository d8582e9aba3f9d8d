"""The part of the generator that makes stations and services. Online placement shares it."""

from __future__ import annotations

import math
from functools import cached_property
from typing import ClassVar

import numpy as np

from ...data.places import Places
from ...data.scenario import WithSites, WithTrace
from ...data.traces.trace import Demand
from ...schema.arrays import Floats, IndexLists, Ints
from ...schema.errors import FieldError, InputError
from ...schema.fields import Amount, Count, Positive
from ..load import Use
from .coverage import Area
from .model import RESOURCES, Services, Stations
from .workload import draw_services

_UNITS = {"storage": 1, "cpu": 1, "uplink": 1000, "downlink": 1000}  # a file's speeds are in Gb/s, and ours in Mb/s


class WithStations(WithSites, WithTrace):
    stated: ClassVar[tuple[str, ...]] = RESOURCES

    num_stations: Count | None = 9
    """The number of stations, on a square grid. With `sites`, the sites nearest the middle; all of them unless you set
    it."""
    num_services: Count = 1000
    """The number of services."""
    storage: Amount = 200.0
    """Each station's storage, unless `sites` gives it. Unit: GB."""
    cpu: Amount = 20.0
    """Each station's CPU, unless `sites` gives it. Unit: GHz."""
    uplink: Amount = 100.0
    """Each station's uplink, unless `sites` gives it. Unit: Mb/s."""
    downlink: Amount = 250.0
    """Each station's downlink, unless `sites` gives it. Unit: Mb/s."""
    spacing: Positive = 500 / 3
    """The distance between neighbouring stations on the grid. Unit: m."""
    radius: Positive = 150.0
    """Each station's range. Unit: m."""
    zipf: Amount = 0.8
    """The exponent of the Zipf law of the services' popularity; 0 makes all equally popular."""
    ar_weight: Amount = 1.0
    """What a request for augmented reality is worth (figure 7). The other kinds are worth 1."""

    def _validate(self) -> None:
        super()._validate()
        if self.num_stations is None and self.sites is None:
            raise FieldError("must be a number unless sites is given", "num_stations")

    @cached_property
    def _stations(self) -> Stations:
        positions, names = site_positions(self.site_places, self.num_stations, self.spacing, "num_stations")
        capacities = {resource: np.full(len(positions), getattr(self, resource)) for resource in RESOURCES}
        if self.site_places is not None:
            kept = self.site_places.take(central(self.site_places, self.num_stations))
            capacities |= {resource: _UNITS[resource] * values for resource, values in kept.capacities.items()}
        return Stations(**capacities, name=names, x=positions[:, 0], y=positions[:, 1])

    @cached_property
    def _area(self) -> Area:
        return Area(np.array([self._stations.x, self._stations.y]).T.copy(), self.radius)

    @property
    def _overlap(self) -> float:
        """About how many stations a user has in range."""
        return 1.0 if self.sites else min(self.num_stations or 1, 4 * (self.radius / self.spacing) ** 2 + 1)

    def _services(self, rng: np.random.Generator, count: int) -> Services:
        needs = draw_services(rng.random((3, count)), self.ar_weight)
        return Services.unchecked(**dict(zip((*RESOURCES, "weight"), needs, strict=True)))

    def _where_asked(self, demand: Demand, rows: Ints) -> Floats | None:
        """The positions of a trace's requests, if it has any: their own, or else those of their places' stations."""
        if demand.position is not None:
            return demand.position[rows]
        return None if demand.place is None else self._area.stations[demand.place[rows] % len(self._stations)]

    def _in_reach(self, path: object, positions: Floats) -> Floats:
        if (self._area.coverage(positions.reshape(-1, 2)) < 0).all():
            raise InputError(
                f"{path}: no user is within {self.radius:g} m of a site in {self.sites}; "
                "check the columns, or set a larger radius"
            )
        return positions

    def width(self) -> int:
        return self._area.most_in_range + 1


def site_positions(
    file: Places | None, count: int | None, spacing: float, name: str
) -> tuple[Floats, tuple[str, ...] | None]:
    """A square grid, or the file's sites nearest their middle with their names. `name` is the count's parameter."""
    if file is None:
        assert count is not None
        row, column = np.divmod(np.arange(count), math.ceil(math.sqrt(count)))
        return (np.stack([column, row], axis=1) + 0.5) * spacing, None
    check_count(name, count, file)
    kept = central(file, count)
    return file.metres()[kept], file.take(kept).names


def central(file: Places, count: int | None) -> Ints:
    """The rows of so many sites nearest their middle."""
    positions = file.metres()
    distance = np.linalg.norm(positions - positions.mean(axis=0), axis=1)
    return np.sort(np.argsort(distance, kind="stable")[:count])


def check_count(name: str, count: int | None, file: Places) -> None:
    if count is not None and count > len(file.coordinates):
        raise FieldError(f"is {count}, but {file.path} has only {len(file.coordinates)} rows", name)


def uses_at_once(stations: Stations, services: Services, asked: Ints, coverage: IndexLists) -> dict[str, Use]:
    """The demand of serving each request at the nearest station in range, and the capacity in someone's range."""
    request, station = coverage.pairs()
    covered, nearest = np.unique(request, return_index=True)
    replicas = np.unique(station[nearest] * len(services) + asked[covered]) % len(services)
    demand = [services.storage[replicas].sum(), *services.matrix()[asked[covered], 1:].sum(axis=0)]
    capacity = stations.matrix()[np.unique(station)].sum(axis=0)
    return dict(zip(RESOURCES, map(Use, demand, capacity), strict=True))
