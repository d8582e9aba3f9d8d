"""Simulated annealing: a `Walk` that cools against a clock."""

from __future__ import annotations

import math

from mecgym.problems.slicing.annealing import Walk

from ..clock import Clock
from .layouts import Layout, Route, layout_of

_BURST = 20_000  # moves × flows between two looks at the clock


class Annealer(Walk):
    def cool(self, moves: int, clock: Clock) -> Layout | None:
        """Heat the draft, and cool it over this many moves or the clock's time. Gives the best feasible layout."""
        burst = max(min(_BURST // self.instance.rate.size, moves // 50), 1)
        self.forget()
        done = 0
        while done < moves and not clock.over:
            self.advance(burst, max(done / moves, 1 - clock.left / clock.limit if clock.limit < math.inf else 0.0))
            done += burst
        return best_layout(self) if self.found else None


def best_layout(walk: Walk) -> Layout:
    return layout_of((Route(*route) for route in walk.routes()), walk.capacity)
