"""`Improver`: a local search that begins from another policy's plan."""

from __future__ import annotations

import copy
import time
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from ..schema.result import Result
from .base import Planner, Policy

if TYPE_CHECKING:
    from ..engine.problem import Problem

LOCAL_SEARCH = "local-search"
_SECONDS = 1.0


class Improver(Planner):
    """`start` is a policy or a plan. The time that the policy takes comes out of the search's."""

    def __init__(
        self,
        problem: Problem,
        name: str,
        function: Callable[..., Any],
        time_limit: float | None,
        start: Any,
        /,
        **options: Any,
    ) -> None:
        self.start = start
        super().__init__(problem, name, function, time_limit, **options)

    def reseed(self, seed: int) -> None:
        super().reseed(seed)
        if isinstance(self.start, Policy):
            self.start.reseed(seed)

    def suited_to(self, preset: str | None) -> Policy:
        suited = copy.copy(self)
        if isinstance(self.start, Policy):
            suited.start = self.start.suited_to(preset)
        return suited

    def settings(self) -> Any:
        start = self.start
        return [self.options, [start.name, start.settings()] if isinstance(start, Policy) else start.to_json()]

    def users_code(self) -> list[Any]:
        return super().users_code() + (self.start.users_code() if isinstance(self.start, Policy) else [])

    def _plan(self, instance: Any, previous: Any) -> Result:
        began = time.perf_counter()
        plan = self.start(instance, previous).plan if isinstance(self.start, Policy) else self.start
        limit = self.options.get("time_limit", _SECONDS)
        return self._call(instance, previous, start=plan, time_limit=max(limit - (time.perf_counter() - began), 0.0))

    def warm_up(self, instance: Any) -> None:
        if isinstance(self.start, Policy):
            self.start.warm_up(instance)
