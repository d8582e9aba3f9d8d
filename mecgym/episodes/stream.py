"""`Stream`: the periods of an episode without end."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from ..engine.scenario import WithStream
from ..engine.seeds import window_rng


class Stream(list[Any]):
    """It holds its first window only, so `list(stream)` is an episode that ends there."""

    def __init__(self, first: Sequence[Any], scenario: WithStream, seed: int) -> None:
        super().__init__(first)
        self._scenario, self._seed = scenario, seed

    def window(self, number: int, last: Any, plan: Any) -> Any:
        return self._scenario.window(window_rng(self._seed, number), number, last, plan)
