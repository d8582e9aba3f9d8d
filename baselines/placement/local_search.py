"""`local-search` for placement."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from mecgym.problems.placement import Instance, Plan
from mecgym.problems.placement.kernel import plan_for

from ..clock import Clock
from ..search.planner import planner_of
from .annealing import anneal
from .units import usual_units


def improve(instance: Instance, start: Plan | None, clock: Clock, rng: np.random.Generator) -> Iterator[Plan]:
    yield plan_for(instance, anneal(instance, None if start is None else start.routing, clock, rng))


local_search = usual_units(planner_of("placement", improve))
