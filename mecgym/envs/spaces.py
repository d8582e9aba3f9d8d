"""The step environment's observation and its space, and what a model's space says about its training."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, TypeAlias, TypeVar

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from ..engine.problem import Problem
from ..episodes.selection import ALL, Patterns, Selection, selection_of
from ..schema.arrays import Floats32
from .graphs import GraphSpace

Observation: TypeAlias = dict[str, NDArray[Any]]
_Space = TypeVar("_Space", bound=spaces.Space[Any])

FLAT_LIMIT = 5.0
"""At which the flat environment clips its columns, in standard deviations."""


def observation_space(
    problem: Problem,
    width: int,
    observation: str = "features",
    sizes: Mapping[str, int] | None = None,
    features: Patterns | None = None,
) -> spaces.Dict:
    """Without `sizes`, each table of a graph has one row."""
    boxes: dict[str, spaces.Space[Any]] = {"action_mask": spaces.Box(0.0, 1.0, (width,), np.float32)}
    shown = selection_of(problem, features)
    if observation != "graph":
        boxes["candidates"] = spaces.Box(-1.0, 1.0, (width * len(shown.features),), np.float32)
        boxes["context"] = spaces.Box(-1.0, 1.0, (len(shown.context),), np.float32)
    if observation == "features":
        return marked(spaces.Dict(boxes), problem, shown)
    graph = problem.described_graph()
    sizes = sizes or dict.fromkeys(graph.tables, 1) | {"actions": width}
    return marked(GraphSpace(graph, sizes, boxes), problem, shown)


def marked(space: _Space, problem: Problem, shown: Selection) -> _Space:
    """A model keeps its observation space, so that is where it remembers its features and its order."""
    if shown.patterns != ALL:
        vars(space)["features"] = shown.patterns
    if problem.order is not None:
        vars(space)["order"] = problem.order
    return space


def is_flat_space(space: Any) -> bool:
    return isinstance(space, spaces.Box) and bool((space.low == -FLAT_LIMIT).all() and (space.high == FLAT_LIMIT).all())


def features_of(observation: Observation) -> Floats32:
    """Row × candidate × feature."""
    return observation["candidates"].reshape(*observation["action_mask"].shape, -1)
