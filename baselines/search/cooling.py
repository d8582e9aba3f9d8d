"""The pace of simulated annealing."""

from __future__ import annotations

import math
from collections.abc import Iterator

from ..clock import Clock

_STAGES = 200
_LONGEST = 0.01  # seconds between two looks at the clock


def cooling(clock: Clock, moves: float = math.inf, burst: int | None = None) -> Iterator[tuple[int, float]]:
    """Bursts of moves, each with the progress from 0 to 1: that of the moves, or that of the clock if it is ahead.

    There is at least one. Without `burst` they grow until a few hundred of them fill the time.
    """
    done, size = 0, burst or 1
    while not done or (done < moves and not clock.over):
        began = clock.spent
        yield size, min(max(done / moves, began / clock.limit if clock.limit else 1.0), 1.0)
        done += size
        if burst is None and clock.spent - began < min(clock.limit / _STAGES, _LONGEST) / 2 and size < moves / _STAGES:
            size *= 2
