"""`local-search` for slicing."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from mecgym.problems.slicing import Instance, Plan

from ..clock import Clock
from ..search.planner import planner_of
from .annealing import Annealer
from .program import Sizing
from .units import usual_units

_POLISHING = 1.5e-3  # seconds for each flow


def improve(instance: Instance, start: Plan | None, clock: Clock, rng: np.random.Generator) -> Iterator[Plan]:
    """Where that takes no more than a tenth of the time, a convex program then sizes the best layout exactly."""
    annealer, polishing = Annealer(instance, rng), _POLISHING * instance.rate.size
    polishing *= 10 * polishing < clock.left
    if start is not None:
        annealer.begin(start)
    if (layout := annealer.cool(math.inf, Clock(max(clock.left - polishing, 0.0)))) is None:
        return
    yield annealer.plan()
    if polishing and (values := (sizing := Sizing(instance, layout)).solve(clock)) is not None:
        yield sizing.plan(values)


local_search = usual_units(planner_of("slicing", improve))
