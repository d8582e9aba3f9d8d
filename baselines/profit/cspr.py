"""The paper's baseline CSPR, in our interpretation of its one sentence: relax, round, and solve again."""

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
    """The paper's baseline CSPR, which solves the linear relaxation, rounds it, and routes again.

    The paper describes it in one sentence, so this is our interpretation. We round X and Z to the nearest integers,
    drop the least certain replicas where they do not fit, and solve for the best routing.

    Args:
        delay_split: The share α of a delay limit that is left to the network. The default is the instance's.
    """
    clock = Clock(time_limit)
    options = Options.split(instance, delay_split)
    relaxed = relax(options, clock.part(0.8))
    opened = storable(options, relaxed.opened >= 0.5, relaxed.placed)
    return Result(split_plan(options, best_routing(options, opened, clock)), history=relaxed.history)
