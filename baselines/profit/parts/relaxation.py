"""The linear relaxation of (21), which `cspr` and `spr3` round."""

from __future__ import annotations

from dataclasses import dataclass

from mecgym.schema.arrays import Floats

from ...clock import Clock
from .options import Options
from .program import Whole, affordable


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
    if affordable(options, clock):
        program = Whole(options)
        solution, switches = program.solve_linear(clock, rounds=8), program.switches
        if solution.optimal and (values := solution.values) is not None:
            history = {"relaxation": [solution.objective + options.resources.constant]}
            return Relaxation(switches.placed(values), switches.opened(values), values[program.y], history)
    cloud = options.to_cloud.astype(float)
    return Relaxation((options.hosts[0] == options.resources.cloud).astype(float), cloud, cloud, {})
