"""`local-search` for calendaring."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from mecgym.problems.calendaring import Instance, Plan
from mecgym.problems.calendaring.model import idle_plan

from ..clock import Clock
from ..search.planner import planner_of
from .annealing import anneal
from .columns import Calendar, join
from .units import usual_units


def improve(instance: Instance, start: Plan | None, clock: Clock, rng: np.random.Generator) -> Iterator[Plan]:
    """With little time, fewer routes leave more of it to the search."""
    calendar, num_routes = Calendar(instance), 16 if clock.left > 0.003 * len(instance.requests) else 8
    pieces, fraction = calendar.pieces(start or idle_plan(instance))
    columns = join([pieces, calendar.nearest_columns(num_routes, clock.part(0.6))])
    order = np.lexsort((columns.start, columns.request))
    columns, begun = columns.take(order), np.argsort(order)[: len(fraction)]
    taken, fraction = anneal(calendar, columns, math.inf, rng, clock, start=(begun, fraction))
    yield calendar.plan([(columns.take(taken), fraction)])


local_search = usual_units(planner_of("calendaring", improve))
