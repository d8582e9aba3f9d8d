"""Algorithm 2: solve without storage limits, cache by resource efficiency, and solve again."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from mecgym import Result
from mecgym.problems.qoe import Instance
from mecgym.problems.qoe.state import uptime
from mecgym.schema.arrays import Bools
from mecgym.schema.fields import Positive

from ..clock import Clock
from .alternation import Alternation
from .parts.placements import by_efficiency, fill, quota_placement
from .parts.routes import Allocation, Routes
from .units import usual_units


@usual_units
def two_stage(instance: Instance, *, time_limit: Positive | None = None, accuracy: Positive = 1e-5) -> Result:
    """The paper's Algorithms 1 and 2, which solve without storage limits, cache by efficiency, and solve again.

    Algorithm 1 starts from even shares, and takes the Gauss-Seidel step for power and band. Where the paper refers to a
    global method for (23), we alternate the square-root rule for CPU with a linear program for offloading. Line 3 of
    Algorithm 2 skips a service that does not fit, and goes on.

    `history` has the gain after each iteration of Algorithm 1, and the stage of that iteration, as in figure 10.

    Args:
        accuracy: The paper's ξ. Algorithm 1 stops when an iteration raises the gain by less than this share.
    """
    return _alternating(Clock(time_limit), Routes(instance), accuracy)


@usual_units
def two_stage_aware(instance: Instance, *, time_limit: Positive | None = None, accuracy: Positive = 1e-5) -> Result:
    """A variant of `two-stage` that discounts each gain by the switching times of (33). It is not from the paper.

    Args:
        accuracy: As for `two-stage`.
    """
    return _alternating(Clock(time_limit), Routes(instance, uptime(instance)), accuracy)


def _alternating(clock: Clock, routes: Routes, accuracy: float) -> Result:
    method = Alternation(routes, accuracy)
    return both_stages(routes, method.solve, method.trace, clock)


def both_stages(
    routes: Routes, solve: Callable[[Bools, Clock], Allocation | None], trace: list[float], clock: Clock
) -> Result:
    """Algorithm 2 around any solver of (15), which appends its progress to `trace`."""
    required = quota_placement(routes.instance, clock)
    relaxed = solve(np.ones(len(routes.replica_server), np.bool_), clock.part(0.5))
    if relaxed is None:
        return Result(None, status="not-found")
    first = len(trace)
    gain = routes.by_replica(routes.earned(relaxed))  # (25)
    placement = fill(routes.instance, required, by_efficiency(routes, gain, relaxed.cpu))
    allocation = solve(routes.of_replicas(placement), clock)
    if allocation is None:
        return Result(None, status="not-found")
    history = {"gain": trace, "stage": [1.0] * first + [2.0] * (len(trace) - first)}
    return Result(routes.plan(placement, allocation), iterations=len(trace), history=history)
