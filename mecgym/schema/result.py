"""What a planner returns."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, TypeAlias

from .summaries import of_result

Status: TypeAlias = Literal["optimal", "feasible", "not-found", "infeasible"]


@dataclass(frozen=True)
class Result:
    """A planner's answer for one instance. Only `evaluate` says what its plan is worth."""

    plan: Any
    """None if the status is "not-found" or "infeasible"."""
    bound: float | None = None
    """No feasible plan has a better objective. It holds for the paper's whole model."""
    status: Status = "feasible"
    """It is "optimal" only when plan and bound meet, and "infeasible" only when no plan can exist."""
    iterations: int | None = None
    history: Mapping[str, Sequence[float]] = field(default_factory=dict, repr=False)
    """Series with one value for each iteration, such as residuals or bounds."""

    def __repr__(self) -> str:
        return of_result(self)
