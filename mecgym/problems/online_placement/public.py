"""What every online policy may know of an instance's demand. Nothing here bears on the objective."""

from __future__ import annotations

from typing import Annotated

from ...schema.arrays import Floats
from ...schema.fields import Amount, Number, Numbers, Positive, Share
from ...schema.records import Record

MoveChance = Annotated[float, Number(maximum=0.99)]
Spread = Annotated[float, Number(maximum=10)]


class Law(Record):
    """How a new user's service, place and stay are drawn. The hot spot's way and the services' ranks stay hidden."""

    zipf: Amount
    """The exponent of the Zipf law of the services' popularity."""
    drift_time: Positive
    """The time after which the order of popularity is a new one."""
    hot_share: Share
    """The share of new users who appear around the hot spot. The others appear anywhere in range."""
    hot_radius: Amount
    """Their standard deviation from its centre along each axis. Unit: m."""
    hot_time: Positive
    """The time that the hot spot takes from one random place to the next."""
    movement: Amount
    """The standard deviation of a user's move along each axis. Unit: m."""
    mean_stay: Annotated[Floats, Numbers(positive=True, per=("services",))]
    """The mean duration of each service's requests. Durations that are not hidden are exponential."""
    user_spread: Spread = 0.0
    """The standard deviation of the logarithm of a user's factor on the forecast."""


class Public(Record):
    """The horizon, the rates and the law. What is not stated, a policy has to estimate from the past."""

    horizon: Amount | None = None
    """No request arrives after this time."""
    rate: Positive | None = None
    """The mean number of new users in a unit of time."""
    burst: Positive = 1.0
    """The factor on the rate of new users during a burst."""
    burst_chance: Share = 0.0
    """The chance that a stretch of time is a burst."""
    burst_time: Positive = 0.5
    """The length of those stretches. The first begins at time 0."""
    move_chance: MoveChance = 0.0
    """The chance that a request ends because its user moves, and so begins another."""
    forecast_error: Spread = 0.5
    """The standard deviation of the logarithm of a hidden duration, which is log-normal around its forecast."""
    law: Law | None = None
    """Who asks for what, and where. It needs the positions of the stations and requests, and `radius`."""
