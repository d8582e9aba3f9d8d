"""`View`: what an agent is shown of the instances, whichever they are."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from ..engine.problem import Problem
from ..schema.errors import InputError, in_field, unknown
from ..schema.fields import Number, mistyped
from .selection import Patterns, patterns_of

OBSERVATIONS = ("features", "graph", "both")


@dataclass(frozen=True)
class View:
    """It decides a step environment's spaces."""

    width: int = 0
    """The number of actions."""
    observation: str = "features"
    features: Patterns | None = None
    """None shows the default observation."""
    graph_sizes: Mapping[str, int] = field(default_factory=dict)
    """The rows of those tables of a graph whose size is settled."""


def checked_view(problem: Problem, observation: Any, features: Any, graph_sizes: Any) -> View:
    """From an environment's arguments. It has no actions yet, since the instances decide their number."""
    if observation not in OBSERVATIONS:
        raise unknown("observation", observation, OBSERVATIONS)
    patterns = None if features is None else patterns_of(problem, features)
    if patterns and observation == "graph":
        raise InputError('features= cannot be combined with observation="graph", which shows none')
    sizes = {} if graph_sizes is None else _checked_sizes(problem, graph_sizes)
    return View(0, observation, patterns, sizes)


def _checked_sizes(problem: Problem, sizes: Any) -> dict[str, int]:
    if not isinstance(sizes, Mapping):
        raise mistyped("a dict from tables to numbers of rows", sizes, "graph_sizes")
    tables = list(problem.described_graph().tables)[:-2]  # the last two are the decision and the actions
    for name in sizes:
        if name not in tables:
            raise unknown("table in graph_sizes:", name, tables)
    rows = Number(minimum=1, maximum=10**7, whole=True)
    with in_field("graph_sizes"):
        return {name: rows.convert(size) for name, size in sizes.items()}
