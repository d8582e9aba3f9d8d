"""Seeded instances of online placement, on placement's stations and services."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import Annotated, Any, ClassVar

import numpy as np

from ...data.traces.trace import Demand, DemandTrace, MobilityTrace, with_requests
from ...engine.scenario import WithStream
from ...engine.seeds import seed_of
from ...schema.arrays import Floats, IndexLists
from ...schema.errors import InputError
from ...schema.fields import Amount, Count, Number, Positive, Share
from ..load import Use, WithUses
from ..placement.layout import WithStations, uses_at_once
from ..placement.model import Services
from .demand import Drawn, Law, stays
from .model import Instance, Plan, Requests, evaluate
from .traced import stated_stays, visits

_MOMENTS = 20  # at which an episode's load is measured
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


class Scenario(WithStations, WithUses, WithStream):
    """The generator's parameters. The unit of time is a request's mean stay."""

    sized_by: ClassVar[dict[str, str]] = {"sites": "num_stations", "trace": "present"}

    present: Count | None = 400
    """The mean number of requests that are present at once. With a `trace`, all its requests or users unless you set
    it."""
    length: Annotated[float, Number(positive=True, maximum=10**4)] = 5.0
    """The time for which requests arrive. A period of a trace takes as long, unless the trace has durations, whose
    mean is then the unit. Unit: mean stays."""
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
        edges = self.edges(rng, trace)
        if isinstance(trace, MobilityTrace):
            periods = zip(laws, itertools.pairwise(edges), strict=True)
            drawn = [self._moving(rng, law, trace, np.array(period)) for law, period in periods]
        else:
            traced = trace.periods(edges, self._stations.name, self.site_places)
            demands = zip(laws, with_requests(traced), strict=False)
            drawn = [self._asking(rng, law, trace, demand) for law, demand in demands]
        instances = [self._instance(services, requests) for requests in drawn if requests is not None]
        if not instances:
            raise InputError(
                f"{self.trace}: no user stays for any time from {edges[0]:.6g} s to {edges[-1]:.6g} s, since each is "
                "there from their first row to their last; raise period_seconds"
            )
        return instances

    def uses(self, instance: Instance) -> dict[str, Use]:
        """Placement's, summed over the moments of some arrivals."""
        requests = instance.requests
        moments = []
        for moment in np.quantile(requests.arrival, np.linspace(0, 1, _MOMENTS), method="lower"):
            present = requests.take(np.flatnonzero((requests.arrival <= moment) & (requests.end > moment)))
            moments.append(uses_at_once(instance.stations, instance.services, present.service, present.coverage))
        return {name: Use(*np.sum([uses[name][:2] for uses in moments], axis=0)) for name in moments[0]}

    def remedy(self, instances: Sequence[Instance]) -> str:
        if isinstance(self.loaded_trace, MobilityTrace):  # it has no more users
            loads = self.loads(instances)
            scarcest = max(loads, key=loads.__getitem__)
            if self.site_places is not None and scarcest in self.site_places.capacities:
                return f"--columns sites.{scarcest}= lets you set a lower {scarcest} than that of the sites."
            capacity = getattr(self, scarcest) * loads[scarcest] / 2
            return f"--set {scarcest}={capacity:.2g} leaves half of what it asks for."
        first = instances[0]
        needs = first.services.matrix()[first.requests.service, 1:].mean(axis=0)
        capacity = first.stations.matrix()[:, 1:].sum(axis=0)
        fitting = 1 / (needs / np.maximum(capacity, 1e-100)).max()
        return f"--set present={max(round(2 * fitting), 1)} plays twice the requests that the stations can hold."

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

    def _asking(self, rng: np.random.Generator, law: Law, trace: DemandTrace, demand: Demand) -> Drawn:
        """The trace gives the arrivals, the services and, where it has them, the stays and the users' stations."""
        stay_seconds = trace.mean_duration or demand.seconds / self.length
        mean = None if self.present is None else self.present * demand.seconds / stay_seconds
        rows, seconds = demand.requests(rng, mean)
        arrival = seconds / stay_seconds
        if demand.duration is None:
            duration = stays(rng, len(rows))
        else:
            duration = np.maximum(stated_stays(seconds, demand.duration[rows]) / stay_seconds, 1e-9)
        if (position := self._where_asked(demand, rows)) is None:
            position = law.positions(rng, arrival)
        return Drawn(demand.service[rows] % self.num_services, arrival, duration, np.full(len(rows), -1), position)

    def _moving(self, rng: np.random.Generator, law: Law, trace: MobilityTrace, edges: Floats) -> Drawn | None:
        """The trace gives the times and places, and each user keeps to one service. None if nobody is there."""
        if self.site_places is None:
            raise InputError(f"{self.trace}: a mobility trace needs sites, to put its users on their map")
        drawn = visits(rng, trace, edges, self.site_places, self._area, self.present)
        if not len(drawn.service):
            return None
        self._in_reach(self.trace, drawn.position)
        service = law.services(rng, np.zeros(drawn.service.max() + 1))[drawn.service]
        arrival, duration = drawn.arrival * self.length, drawn.duration * self.length
        return drawn._replace(service=service, arrival=arrival, duration=duration)
