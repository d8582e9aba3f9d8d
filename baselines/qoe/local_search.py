"""`local-search` for qoe."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from mecgym.problems.qoe import Instance, Plan
from mecgym.problems.qoe.state import uptime

from ..clock import Clock
from ..search.planner import planner_of
from .alternation import Alternation
from .annealing import anneal
from .parts.placements import quota_placement, with_spares
from .parts.routes import Routes
from .units import usual_units

_POLISHING = 4e-6  # seconds for each route


def improve(instance: Instance, start: Plan | None, clock: Clock, rng: np.random.Generator) -> Iterator[Plan]:
    """Where that takes no more than a quarter of the time, Algorithm 1 then polishes the best placement's resources."""
    routes = Routes(instance, uptime(instance))
    placement = quota_placement(instance, clock) if start is None else start.placement.mask(len(instance.services))
    polishing = _POLISHING * len(routes) if 4 * _POLISHING * len(routes) < clock.left else 0.0
    if not len(routes) or not (plan := anneal(routes, placement, Clock(max(clock.left - polishing, 0.0)), rng)):
        return
    yield plan
    if polishing:
        method, placement = Alternation(routes, break_ties=False), plan.placement.mask(len(instance.services))
        allocation = method.sized(routes.probabilities(plan.offload))
        allocation = method.improve(allocation, routes.of_replicas(placement), clock)
        yield routes.plan(with_spares(instance, placement), allocation)


local_search = usual_units(planner_of("qoe", improve))
