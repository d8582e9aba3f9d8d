"""The best plan of a slicing search."""

from __future__ import annotations

import math

from mecgym import Result
from mecgym.problems.slicing import Instance

from ..best_plan import BestPlan
from ..clock import Clock
from .layouts import Layout
from .program import Sizing


class Incumbent(BestPlan):
    """The best plan so far, which starts as none."""

    instance: Instance

    def __init__(self, instance: Instance) -> None:
        super().__init__(instance, None, math.inf)

    def complete(self, layout: Layout, clock: Clock) -> bool:
        """Offer the best plan with this layout."""
        sizing = Sizing(self.instance, layout)
        values = sizing.solve(clock, self.objective)
        return values is not None and self.offer(sizing.plan(values))

    def result(self, iterations: int | None = None, **history: list[float]) -> Result:
        """A heuristic's answer: without a plan it has proved nothing."""
        return Result(self.plan, None, "not-found" if self.plan is None else "feasible", iterations, history)
