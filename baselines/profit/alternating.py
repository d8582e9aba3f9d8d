"""The paper's baseline AO: optimise (21) over the real and the integer variables in turn."""

from __future__ import annotations

from typing import Annotated

import numpy as np

from mecgym import Result
from mecgym.problems.profit import Instance
from mecgym.schema.arrays import Bools, Floats
from mecgym.schema.fields import Positive, Share, Text

from ..clock import Clock
from ..groups import maximum_by, sum_by
from .parts.options import NEGLIGIBLE, Options
from .parts.program import best_routing
from .parts.repair import Incumbent, best_level, split_plan, storable
from .units import usual_units


@usual_units
def alternating(
    instance: Instance,
    *,
    seed: int = 0,
    time_limit: Positive | None = None,
    delay_split: Share | None = None,
    start: Annotated[str, Text(("popular", "random"))] = "popular",
) -> Result:
    """The paper's baseline AO, which optimises the real and the integer variables in turn.

    It stops when the profit no longer rises, and `history` has the `profit` of each iteration. An iteration never adds
    a replica, so the first placement, which the paper leaves open, decides much.

    Args:
        delay_split: The share α of a delay limit that is left to the network. The default is the instance's.
        start: The first placement. `popular` ranks the services by what a station's own requests would pay per GB, and
            makes the stronger baseline. `random` draws them, which comes closer to the paper's figures, so `mecgym
            reproduce` uses it.
    """
    clock = Clock(time_limit)
    options = Options.split(instance, delay_split)
    priority = _popularity(options) if start == "popular" else np.random.default_rng(seed).random(len(options.hosts[0]))
    opened = storable(options, np.ones(len(options), np.bool_), priority)
    opened = best_level(options, opened.astype(float))
    best = Incumbent(options)
    profits: list[float] = []
    while True:
        fraction = best_routing(options, opened, clock)
        improved = best.offer(split_plan(options, fraction))
        profits.append(best.objective)
        if clock.over or (not improved and len(profits) > 1):
            return Result(best.plan, iterations=len(profits), history={"profit": profits})
        opened = _best_integers(options, fraction)


def _popularity(options: Options) -> Floats:
    """By replica: what its station's own requests would pay, for each GB."""
    services, service = options.instance.services, options.hosts[1]
    own = sum_by(options.replica, options.weighted_rate * (options.server == options.station), len(service))
    return np.asarray(own * services.revenue[service] / np.maximum(services.storage[service], 1e-12))


def _best_integers(options: Options, fraction: Floats) -> Bools:
    """With Y and U fixed only storage has a cost, so X keeps just the replicas in use. Z is then free to open every
    flow that the present headroom and traffic allow, and does."""
    used = fraction > NEGLIGIBLE
    headroom = maximum_by(options.replica[used], options.headroom[used], len(options.hosts[0]))
    idle_link = options.resources.capacity - options.route_load(fraction)
    return used | ((options.headroom <= headroom[options.replica]) & (options.room <= idle_link[options.route]))
