"""Seeded instances of online placement, on placement's stations and services."""

from __future__ import annotations

from typing import Annotated, Any, ClassVar

import numpy as np

from ...data.traces.reader import DemandTrace, MobilityTrace
from ...engine.scenario import WithStream
from ...engine.seeds import seed_of
from ...schema.arrays import Floats, IndexLists
from ...schema.errors import InputError
from ...schema.fields import Amount, Count, Number, Positive, Share
from ..placement.layout import WithStations
from ..placement.model import Services
from .demand import Drawn, Law, stays
from .model import Instance, Plan, Requests, evaluate
from .traced import rows_of, visits

_MOST_TRACED = 10**6
_HALF = {"num_services": 500, "storage": 100, "cpu": 10, "uplink": 50, "downlink": 125}
_SMALL = {"num_stations": 4, "num_services": 30, "storage": 20, "cpu": 4, "uplink": 20, "downlink": 50}

PRESETS: dict[str, dict[str, Any]] = {
    "small": _SMALL | {"present": 24, "length": 3},
    "default": _HALF,
    "large": {"num_stations": 36, "num_services": 4000, "present": 3200},
}

MIXTURE = {
    "num_stations": (0.4, 2.0),
    "num_services": (0.1, 4.0),
    "present": (0.25, 2.0),
    "storage": (0.3, 4.0),
    "cpu": (0.3, 4.0),
    "uplink": (0.3, 4.0),
    "downlink": (0.3, 4.0),
    "zipf": (0.0, 2.0),
    "weight_spread": (0.0, 2.0),
    "hot_share": (0.0, 2.0),
    "fetch_price": (0.2, 5.0),
    "handover_price": (0.2, 5.0),
}


class Scenario(WithStations, WithStream):
    """The generator's parameters. The unit of time is a request's mean stay."""

    sized_by: ClassVar[dict[str, str]] = {"sites": "num_stations", "trace": "present"}
    places: ClassVar[str] = "stations"

    present: Count | None = 400
    """The mean number of requests that are present at once. With a `trace`, all its requests or users unless you set
    it."""
    length: Annotated[float, Number(positive=True, maximum=10**4)] = 5.0
    """The time for which requests arrive. A trace's timestamps are scaled to it. Unit: mean stays."""
    weight_spread: Annotated[float, Number(maximum=10)] = 0.5
    """The standard deviation of the logarithm of a service's weight."""
    fetch_price: Amount = 0.02
    """What a station pays for each GB that it fetches."""
    handover_price: Amount = 0.2
    """What it costs to route a user otherwise after a move."""
    move_chance: Annotated[float, Number(maximum=0.99)] = 0.3
    """The chance that a request ends because its user moves, and so begins another."""
    movement: Amount = 80.0
    """The standard deviation of such a move along each axis. Unit: m."""
    burst: Positive = 3.0
    """The factor on the rate of new users during a burst, which lasts half a mean stay."""
    burst_chance: Share = 0.2
    """The share of the time that is in bursts."""
    hot_share: Share = 0.4
    """The share of new users who appear around the hot spot."""
    hot_radius: Amount = 60.0
    """Their standard deviation from its centre along each axis. Unit: m."""
    hot_time: Positive = 2.0
    """The time that the hot spot takes from one random place to the next. Unit: mean stays."""
    drift_time: Positive = 8.0
    """The time after which the order of the services' popularity is a new one. Unit: mean stays."""

    def entries(self) -> float:
        requests = 2 * self.periods * (self.present or 1) * self.length
        return (requests + 400 * (self.num_stations or 1)) * self._overlap + (
            self.num_stations or 1
        ) * self.num_services

    def episode(self, rng: np.random.Generator) -> list[Instance]:
        """Its periods share the stations and services, and nothing else."""
        services, spread = self._services(rng, self.num_services), self.weight_spread
        weight = services.weight * rng.lognormal(-(spread**2) / 2, spread, len(services))
        services = Services.unchecked(**vars(services) | {"weight": weight})
        laws = [Law(self, self._area, (seed_of(rng), period)) for period in range(self.periods)]
        if (trace := self.loaded_trace) is None:
            return [self._instance(services, law.requests(rng, 0.0, self.length)) for law in laws]
        edges = trace.edges(rng, seed_of(rng), self.periods, self.period_seconds)
        if isinstance(trace, MobilityTrace):
            drawn = [self._moving(rng, law, trace, edges[period : period + 2]) for period, law in enumerate(laws)]
        else:
            drawn = [self._asking(rng, law, trace, edges[period : period + 2]) for period, law in enumerate(laws)]
        return [self._instance(services, one) for one in drawn]

    def window(self, rng: np.random.Generator, number: int, last: Instance, plan: Plan) -> Instance:
        """It begins with the last window's requests, and with older ones that still stay, as `decided`."""
        old, begin = last.requests, number * self.length
        kept = (np.arange(len(old)) >= len(last.settled)) | (old.end >= begin)
        earlier = Drawn(old.service, old.arrival, old.duration, old.before, np.array([old.x, old.y]).T).take(kept)
        drawn = Law(self, self._area, (seed_of(rng), 0)).requests(rng, begin, begin + self.length, earlier)
        stored = IndexLists.from_mask(evaluate(last, plan).details["stored"])
        return self._instance(last.services, drawn, initial_placement=stored, decided=plan.routing[kept])

    def _instance(self, services: Services, drawn: Drawn, **more: Any) -> Instance:
        columns = drawn.take(np.argsort(drawn.arrival, kind="stable"))._asdict()
        position = columns.pop("position")
        coverage = IndexLists(self._area.coverage(position))
        requests = Requests.unchecked(**columns, coverage=coverage, x=position[:, 0], y=position[:, 1])
        prices = {"fetch_price": self.fetch_price, "handover_price": self.handover_price}
        return Instance.unchecked(
            stations=self._stations, services=services, requests=requests, radius=self.radius, **prices, **more
        )

    def _asking(self, rng: np.random.Generator, law: Law, trace: DemandTrace, edges: Floats) -> Drawn:
        """The trace gives the arrivals, the services and, if it has places, the stations at which the users stand."""
        (demand,) = trace.periods(edges, seed_of(rng), self._stations.name)
        usual = trace.count.sum() * (edges[1] - edges[0]) / trace.time[-1]
        count = demand.volume * (usual if self.present is None else self.present * self.length)
        if count > _MOST_TRACED:
            raise InputError(f"{self.trace}: gives {count:.3g} requests in one period; set present or period_seconds")
        rows = rows_of(rng, demand, count)
        times, stations = demand.progress[rows] * self.length, self._area.stations
        position = law.positions(rng, times) if demand.place is None else stations[demand.place[rows] % len(stations)]
        return Drawn(
            demand.service[rows] % self.num_services, times, stays(rng, len(rows)), np.full(len(rows), -1), position
        )

    def _moving(self, rng: np.random.Generator, law: Law, trace: MobilityTrace, edges: Floats) -> Drawn:
        """The trace gives the times and places, and each user keeps to one service."""
        if self.site_places is None:
            raise InputError(f"{self.trace}: a mobility trace needs sites, to put its users on their map")
        drawn = visits(rng, trace, edges, self.site_places, self._area, self.present)
        self._in_reach(self.trace, drawn.position)
        service = law.services(rng, np.zeros(drawn.service.max() + 1))[drawn.service]
        arrival, duration = drawn.arrival * self.length, drawn.duration * self.length
        # Rounding must not let a request outlast the arrival of the next one of its user.
        return drawn._replace(service=service, arrival=arrival, duration=duration * (1 - 1e-9))
