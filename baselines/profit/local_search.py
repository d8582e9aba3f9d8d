"""`local-search` for profit."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from mecgym.problems.profit import Instance, Plan

from ..clock import Clock
from ..search.planner import planner_of
from .annealing import anneal
from .parts.options import Options
from .parts.repair import exact_plan
from .parts.search import polished
from .units import usual_units

_SETTING_UP, _POLISHING = 2e-6, 2e-5  # seconds for each flow
_TOLERATED = 0.01  # seconds that setting up may take, whatever the limit


def improve(instance: Instance, start: Plan | None, clock: Clock, rng: np.random.Generator) -> Iterator[Plan]:
    """Where that takes no more than a fifth of the time, a linear program then finds the best fractions."""
    flows = (len(instance.stations) + len(instance.links)) * len(instance.services)
    if start is not None and _SETTING_UP * flows > max(clock.left, _TOLERATED):
        return
    options = Options.of(instance)
    fraction = np.zeros(len(options)) if start is None else options.fractions(start)
    polishing = _POLISHING * len(options) * (5 * _POLISHING * len(options) < clock.left)
    repairing = 6 * clock.spent
    fraction = anneal(options, fraction, Clock(max(clock.left - repairing - polishing, 0.0)), rng)
    yield exact_plan(options, fraction)
    if polishing:
        yield exact_plan(options, polished(options, fraction, clock))


local_search = usual_units(planner_of("profit", improve))
