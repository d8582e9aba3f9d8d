"""Agents that were stored without their order of requests, and perhaps for a step environment that has since gone."""

from __future__ import annotations

from typing import Any, NamedTuple

from ..engine.problem import Problem
from ..engine.shipped import Predecessor
from ..episodes.selection import ALL, Patterns, selection_of


class Habits(NamedTuple):
    """What an agent was shown in its training."""

    features: Patterns
    order: str | None


def predecessor_of(problem: Problem) -> Predecessor | None:
    return None if problem.shipped is None else problem.shipped.predecessor


def stored_order(problem: Problem, version: int | None, feature_count: int | None) -> str | None:
    """That of an agent which names none. Its environment is known by the `version`, or else by its features' number."""
    predecessor = predecessor_of(problem)
    if predecessor and (feature_count == len(predecessor.features) if version is None else version == 0):
        return predecessor.order
    return next(iter(problem.kernel.orders), None)


def habits_of(problem: Problem, space: Any, feature_count: int | None) -> Habits:
    """From the observation space that a model keeps, in which a candidate has so many features."""
    marks = vars(space)
    features = marks.get("features", ALL)
    if "order" in marks:
        return Habits(features, marks["order"])
    order = stored_order(problem, marks.get("version"), feature_count)
    predecessor = predecessor_of(problem)
    if predecessor and order == predecessor.order and features == ALL:
        features = (*predecessor.features, *selection_of(problem).context)
    return Habits(features, order)
