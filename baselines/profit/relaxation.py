"""The linear relaxation of (21), which `cspr` and `spr3` round."""

from __future__ import annotations

from dataclasses import dataclass

from mecgym.core.arrays import Floats

from ..clock import Clock
from .options import Options
from .program import Whole


@dataclass(frozen=True)
class Relaxation:
    placed: Floats
    """x, by replica."""
    opened: Floats
    """z, by flow."""
    fraction: Floats
    """y."""
    history: dict[str, list[float]]
    """Its value under "relaxation", if it was solved. That bounds only the plans that keep to the split α."""


def relax(options: Options, clock: Clock) -> Relaxation:
    """If time runs out first, the point that uses the cloud alone stands in."""
    program = Whole(options)
    solution = program.solve_linear(clock, rounds=8)
    if not solution.optimal or (values := solution.values) is None:
        cloud = (options.server == options.resources.cloud).astype(float)
        return Relaxation((options.hosts[0] == options.resources.cloud).astype(float), cloud, cloud, {})
    history = {"relaxation": [solution.objective + options.resources.constant]}
    return Relaxation(program.switches.placed(values), program.switches.opened(values), values[program.y], history)
