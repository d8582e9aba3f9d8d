"""The paper's baseline CSPR, in our reading of its one sentence: relax, round, and solve again."""

from __future__ import annotations

from mecgym import Result
from mecgym.problems.profit import Instance
from mecgym.schema.fields import Positive, Share

from ..clock import Clock
from .parts.options import Options
from .parts.program import best_routing
from .parts.relaxation import relax
from .parts.repair import split_plan, storable
from .units import usual_units


@usual_units
def cspr(instance: Instance, *, time_limit: Positive | None = None, delay_split: Share | None = None) -> Result:
    """The paper gives it one sentence.

    We round X and Z to the nearest, drop the least certain replicas where they do not fit, and route again.
    """
    clock = Clock(time_limit)
    options = Options.split(instance, delay_split)
    relaxed = relax(options, clock.part(0.8))
    opened = storable(options, relaxed.opened >= 0.5, relaxed.placed)
    return Result(split_plan(options, best_routing(options, opened, clock)), history=relaxed.history)
