"""Time limits."""

from __future__ import annotations

import math
import time


class Clock:
    """Counts down from the moment that it is made. Without a limit it never runs out."""

    def __init__(self, limit: float | None) -> None:
        self.limit = math.inf if limit is None else limit
        self._began = time.perf_counter()

    @property
    def spent(self) -> float:
        return time.perf_counter() - self._began

    @property
    def left(self) -> float:
        return max(self.limit - self.spent, 0.0)

    @property
    def over(self) -> bool:
        return self.left <= 0.0

    def part(self, share: float) -> Clock:
        """A new clock for `share` of the time that is left."""
        return Clock(share * self.left)
