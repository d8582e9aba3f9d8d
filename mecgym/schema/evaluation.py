"""What `evaluate` reports about a plan."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .summaries import of_evaluation

TOLERANCE = 1e-6
"""A constraint holds when it is met within this share of its limit, so that no verdict depends on units."""


@dataclass(frozen=True)
class Violation:
    """A constraint that a plan breaks: its name, where, and by how much in the constraint's own unit."""

    constraint: str
    place: str
    amount: float

    def __str__(self) -> str:
        return f"{self.constraint} at {self.place}, by {self.amount:.6g}"


@dataclass(frozen=True)
class Evaluation:
    """The paper's objective for a plan, its parts, and every violated constraint."""

    objective: float
    metrics: Mapping[str, float] = field(default_factory=dict)
    """The parts of the objective and the problem's other figures."""
    violations: tuple[Violation, ...] = ()
    details: Mapping[str, NDArray[Any]] = field(default_factory=dict, repr=False, compare=False)
    """Arrays behind the metrics, such as the load of each station."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "violations", tuple(self.violations))

    def __repr__(self) -> str:
        return of_evaluation(self)

    @property
    def feasible(self) -> bool:
        return not self.violations


def exceeding(
    constraint: str, value: ArrayLike, limit: ArrayLike, place: Callable[..., str], scale: ArrayLike = 0.0
) -> list[Violation]:
    """The violations of `value <= limit`. `place` words an element's indices; NaN counts as a violation.

    Where `scale` exceeds the limit, the tolerance is a share of that instead. It leaves room for a solver's noise
    around 0, and must be so small that nothing can be served from it: 1 for a share, or the least that any use takes.
    """
    values, limits = np.broadcast_arrays(np.asarray(value, dtype=float), np.asarray(limit, dtype=float))
    holds = values <= limits + TOLERANCE * np.maximum(scale, np.abs(limits))
    return [
        Violation(constraint, place(*index), float(values[index] - limits[index]))
        for index in map(tuple, np.argwhere(~holds).tolist())
    ]


def label(kind: str, names: tuple[str, ...] | None = None) -> Callable[[int], str]:
    """A `place` for `exceeding` that gives "station 3", or "station 3 (Flinders)" where rows have names."""
    return lambda index: f"{kind} {index}" + (f" ({names[index]})" if names and names[index] else "")
