"""Seeded instances of online placement, on placement's stations and services."""

from __future__ import annotations

import itertools
from functools import cached_property
from typing import Annotated, Any, ClassVar

import numpy as np

from ...data.traces.trace import Demand, DemandTrace, MobilityTrace, with_requests
from ...engine.scenario import WithStream
from ...engine.seeds import seed_of
from ...schema.arrays import Bools, Floats, IndexLists
from ...schema.errors import FieldError, InputError
from ...schema.fields import Amount, Count, File, Flag, Number, Positive, Share
from ..load import Use, WithLoad
from ..placement.layout import WithStations, uses_at_once
from ..placement.model import Services
from .demand import BURST_SPELLS, SPELL, Course, Drawn, factors
from .model import Instance, Plan, Requests, evaluate
from .public import Law, MoveChance, Public, Spread
from .traced import running_means, stated_stays, visits

_MOMENTS = 20  # at which an episode's load is measured
_HALF = {"num_services": 500, "storage": 100, "cpu": 10, "uplink": 50, "downlink": 125}
_SMALL = {"num_stations": 4, "num_services": 30, "storage": 20, "cpu": 4, "uplink": 20, "downlink": 50}
_FEW = {"num_services": 50, "storage": 30, "cpu": 4, "uplink": 16, "downlink": 40}

PRESETS: dict[str, dict[str, Any]] = {
    "small": _SMALL | {"present": 24, "length": 3},
    "default": _HALF,
    "hidden": _FEW | {"present": 80, "length": 8, "hidden_durations": True},
    "large": {"num_stations": 36, "num_services": 4000, "present": 3200},
}

MIXTURE = {
    "num_stations": (0.4, 2.0),
    "num_services": (0.05, 4.0),
    "present": (0.04, 3.0),
    "storage": (0.15, 4.0),
    "cpu": (0.25, 4.0),
    "uplink": (0.25, 4.0),
    "downlink": (0.25, 4.0),
    "zipf": (0.0, 2.0),
    "weight_spread": (0.0, 2.0),
    "hot_share": (0.0, 2.0),
    "fetch_price": (0.2, 5.0),
    "handover_price": (0.2, 5.0),
}


class Scenario(WithStations, WithLoad, WithStream):
    """The generator's parameters. The unit of time is a request's mean stay."""

    sized_by: ClassVar[dict[str, str]] = {"sites": "num_stations", "users": "present", "trace": "present"}
    places: ClassVar[str] = "stations"

    present: Count | None = 400
    """The mean number of requests that are present at once. Unless you set it, a `trace` has all its requests or
    users, and `users` as many as the file lists."""
    length: Annotated[float, Number(positive=True, maximum=10**4)] = 5.0
    """The time for which requests arrive. A period of a trace takes as long, unless the trace has durations, whose
    mean is then the unit. Unit: mean stays."""
    weight_spread: Spread = 0.5
    """The standard deviation of the logarithm of a service's weight."""
    fetch_price: Amount = 0.02
    """What a station pays for each GB that it fetches."""
    handover_price: Amount = 0.2
    """What it costs to route a user otherwise after a move."""
    move_chance: MoveChance = 0.3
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
    hidden_durations: Flag = False
    """Whether a request shows only a forecast of its duration: its service's mean stay times its user's factor."""
    service_spread: Spread = 0.6
    """With `hidden_durations`, the standard deviation of the logarithm of a service's mean stay."""
    user_spread: Spread = 0.6
    """With `hidden_durations`, the same for a user's factor, which the user keeps after a move."""
    forecast_error: Spread = 0.5
    """With `hidden_durations`, the same for a duration, given its forecast."""
    users: File | None = None
    """A file with the positions at which new users appear. It needs `sites`."""

    def _validate(self) -> None:
        super()._validate()
        if self.users is not None and self.sites is None:
            raise FieldError("needs sites too, since the grid of stations has no place on a map", "users")
        if self.endless and self.hidden_durations:
            reason = "a window's last reward pays for the requests that stay on, and would give their durations away"
            raise FieldError(f"cannot be combined with hidden_durations: {reason}", "endless")

    @cached_property
    def _listed_users(self) -> Floats | None:
        if self.users is None:
            return None
        if isinstance(self.loaded_trace, MobilityTrace):
            raise InputError(f"{self.users}: cannot be combined with a mobility trace, which has its own users")
        return self._in_reach(self.users, self.read_users(self.users).metres(self.site_places))

    @property
    def rate(self) -> float:
        """The mean number of new users in a mean stay."""
        listed = 1 if self._listed_users is None else len(self._listed_users)
        return (self.present or listed) * (1 - self.move_chance)

    def entries(self) -> float:
        requests = 2 * self.periods * (self.present or 1) * self.length
        return (requests + 400 * (self.num_stations or 1)) * self._overlap + (
            self.num_stations or 1
        ) * self.num_services

    def episode(self, rng: np.random.Generator) -> list[Instance]:
        """Its periods share the stations and services, and nothing else."""
        services = self._services(rng, self.num_services)
        weight = services.weight * factors(rng, self.weight_spread, len(services))
        services = Services.unchecked(**vars(services) | {"weight": weight})
        mean_stay = np.ones(len(services))
        if self.hidden_durations:
            mean_stay = factors(rng, self.service_spread, len(services))
        courses = [self._course(rng, period, mean_stay) for period in range(self.periods)]
        if (trace := self.loaded_trace) is None:
            public = self._public(mean_stay)
            periods = [(course.requests(rng, 0.0, self.length), public) for course in courses]
        else:
            periods = self._traced(rng, courses, trace)
        return self.sized([self._instance(services, drawn, public) for drawn, public in periods])

    def _course(self, rng: np.random.Generator, period: int, mean_stay: Floats) -> Course:
        return Course(self, self._area, (seed_of(rng), period), mean_stay, self._listed_users)

    def _public(self, mean_stay: Floats) -> Public:
        """The law has no word for a list of positions, so with `users` only the horizon and the rates are public."""
        law = Law.unchecked(
            zipf=self.zipf,
            drift_time=self.drift_time,
            hot_share=self.hot_share,
            hot_radius=self.hot_radius,
            hot_time=self.hot_time,
            movement=self.movement,
            mean_stay=mean_stay,
            user_spread=self.user_spread if self.hidden_durations else 0.0,
        )
        return Public.unchecked(
            horizon=None if self.endless else self.length,
            rate=self.rate,
            burst=self.burst,
            burst_chance=self.burst_chance,
            burst_time=BURST_SPELLS * SPELL,
            move_chance=self.move_chance,
            forecast_error=self.forecast_error,
            law=law if self.users is None else None,
        )

    def _traced(
        self, rng: np.random.Generator, courses: list[Course], trace: DemandTrace | MobilityTrace
    ) -> list[tuple[Drawn, Public]]:
        """Of a trace, only the time at which a period ends is public."""
        edges = self.edges(rng, trace)
        if isinstance(trace, MobilityTrace):
            spans = zip(courses, itertools.pairwise(edges), strict=True)
            periods = [(self._moving(rng, course, trace, np.array(span)), self.length) for course, span in spans]
        else:
            traced = trace.periods(edges, self._stations.name, self.site_places)
            demands = zip(courses, with_requests(traced), strict=False)
            periods = [self._asking(rng, course, trace, demand) for course, demand in demands]
        if not any(len(drawn.service) for drawn, _ in periods):
            raise InputError(
                f"{self.trace}: no user stays for any time from {edges[0]:.6g} s to {edges[-1]:.6g} s, since each is "
                "there from their first row to their last; raise period_seconds"
            )
        return [
            (drawn, Public(horizon=max(horizon, drawn.arrival.max()), forecast_error=self.forecast_error))
            for drawn, horizon in periods
            if len(drawn.service)
        ]

    def uses(self, instance: Instance) -> dict[str, Use]:
        """Placement's, summed over the moments of some arrivals."""
        requests = instance.requests
        moments = []
        for moment in np.quantile(requests.arrival, np.linspace(0, 1, _MOMENTS), method="lower"):
            present = requests.take(np.flatnonzero((requests.arrival <= moment) & (requests.end > moment)))
            moments.append(uses_at_once(instance.stations, instance.services, present.service, present.coverage))
        return {name: Use(*np.sum([uses[name][:2] for uses in moments], axis=0)) for name in moments[0]}

    def in_range(self, instance: Instance) -> Bools:
        return instance.requests.coverage.not_empty()

    def window(self, rng: np.random.Generator, number: int, last: Instance, plan: Plan) -> Instance:
        """It begins with the last window's requests, and with older ones that still stay, as `decided`."""
        old, begin, mean_stay = last.requests, number * self.length, np.ones(len(last.services))
        kept = (np.arange(len(old)) >= len(last.settled)) | (old.end >= begin)
        position = np.array([old.x, old.y]).T
        earlier = Drawn(old.service, old.arrival, old.duration, mean_stay[old.service], old.before, position).take(kept)
        drawn = self._course(rng, 0, mean_stay).requests(rng, begin, begin + self.length, earlier)
        stored = IndexLists.from_mask(evaluate(last, plan).details["stored"])
        carried = {"requests": self._requests(drawn), "initial_placement": stored, "decided": plan.routing[kept]}
        return Instance.unchecked(**vars(last) | carried)

    def _requests(self, drawn: Drawn) -> Requests:
        return drawn.take(np.argsort(drawn.arrival, kind="stable")).table(self._area, self.hidden_durations)

    def _instance(self, services: Services, drawn: Drawn, public: Public) -> Instance:
        return Instance.unchecked(
            stations=self._stations,
            services=services,
            requests=self._requests(drawn),
            fetch_price=self.fetch_price,
            handover_price=self.handover_price,
            radius=self.radius,
            public=public,
        )

    def _asking(
        self, rng: np.random.Generator, course: Course, trace: DemandTrace, demand: Demand
    ) -> tuple[Drawn, float]:
        """The requests and the horizon.

        The trace gives the arrivals, the services and, where it has them, the stays and the users' stations.
        """
        stay_seconds = trace.mean_duration or demand.seconds / self.length
        mean = None if self.present is None else self.present * demand.seconds / stay_seconds
        rows, seconds = demand.requests(rng, mean)
        arrival, service = seconds / stay_seconds, demand.service[rows] % self.num_services
        if demand.duration is None:
            forecast = course.stays.forecasts(rng, course.mean_stay[service])
            duration = course.stays.durations(rng, forecast)
        else:
            duration = np.maximum(stated_stays(seconds, demand.duration[rows]) / stay_seconds, 1e-9)
            forecast = running_means(service, arrival, duration)
        if self.users is not None or (position := self._where_asked(demand, rows)) is None:
            position = course.positions(rng, arrival)
        drawn = Drawn(service, arrival, duration, forecast, np.full(len(rows), -1), position)
        return drawn, demand.seconds / stay_seconds

    def _moving(self, rng: np.random.Generator, course: Course, trace: MobilityTrace, edges: Floats) -> Drawn:
        """The trace gives the times and places, and each user keeps to one service. Nobody may be there."""
        if self.site_places is None:
            raise InputError(f"{self.trace}: a mobility trace needs sites, to put its users on their map")
        drawn = visits(rng, trace, edges, self.site_places, self._area, self.present)
        if not len(drawn.service):
            return drawn
        self._in_reach(self.trace, drawn.position)
        service = course.services(rng, np.zeros(drawn.service.max() + 1))[drawn.service]
        arrival, duration = drawn.arrival * self.length, drawn.duration * self.length
        forecast = running_means(service, arrival, duration)
        return drawn._replace(service=service, arrival=arrival, duration=duration, forecast=forecast)
