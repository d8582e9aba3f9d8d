"""The paper's baseline SPR³: the randomised rounding of Poularakis et al., applied to the relaxation of (21)."""

from __future__ import annotations

import numpy as np

from mecgym import Result
from mecgym.problems.profit import Instance
from mecgym.schema.fields import Positive, Share

from ..clock import Clock
from .parts.options import Options, most_gainful
from .parts.relaxation import relax
from .parts.repair import split_plan, storable
from .units import usual_units


@usual_units
def spr3(
    instance: Instance, *, seed: int = 0, time_limit: Positive | None = None, delay_split: Share | None = None
) -> Result:
    """The paper's baseline SPR³, which places and routes at random by the values of the linear relaxation.

    The paper describes it in two sentences, after Poularakis et al., so this is our interpretation. We place a service
    with probability x, and route each whole demand with probability y / x. A demand that is left without a station goes
    to the cloud, as far as the relaxation opened it. Whatever breaks a limit is dropped, the least gainful first.

    Args:
        delay_split: The share α of a delay limit that is left to the network. The default is the instance's.
    """
    clock, rng = Clock(time_limit), np.random.default_rng(seed)
    options = Options.split(instance, delay_split)
    relaxed = relax(options, clock.part(0.9))
    cloud, placed = options.to_cloud, relaxed.placed[options.replica]
    drawn = (rng.random(len(relaxed.placed)) < relaxed.placed)[options.replica]
    stored = storable(options, drawn & ~cloud & (relaxed.fraction > 0), relaxed.placed)
    routed = stored & (rng.random(len(options)) * placed < relaxed.fraction)
    fallback = cloud & (rng.random(len(options)) < relaxed.opened)
    fraction = most_gainful(options, routed * (2 + rng.random(len(options))) + fallback)
    return Result(split_plan(options, fraction), history=relaxed.history)
