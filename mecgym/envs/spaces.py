"""The step environment's observation, and its space."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from ..engine.batch import PERIODS_LEFT
from ..engine.problem import Problem
from ..schema.arrays import Floats32
from .graphs import GraphSpace

Observation: TypeAlias = dict[str, NDArray[Any]]


def observation_space(
    problem: Problem, width: int, observation: str = "features", sizes: Mapping[str, int] | None = None
) -> spaces.Dict:
    """Without `sizes`, each table of a graph has one row."""
    boxes: dict[str, spaces.Space[Any]] = {"action_mask": spaces.Box(0.0, 1.0, (width,), np.float32)}
    if observation != "graph":
        boxes["candidates"] = spaces.Box(-1.0, 1.0, (width * len(problem.kernel.features),), np.float32)
        boxes["context"] = spaces.Box(-1.0, 1.0, (len(problem.kernel.context) + len(PERIODS_LEFT),), np.float32)
    if observation == "features":
        return spaces.Dict(boxes)
    graph = problem.described_graph()
    return GraphSpace(graph, sizes or dict.fromkeys(graph.tables, 1) | {"actions": width}, boxes, problem.version)


def features_of(observation: Observation) -> Floats32:
    """Row × candidate × feature."""
    return observation["candidates"].reshape(*observation["action_mask"].shape, -1)


def version_of(problem: Problem, observation: Any) -> int | None:
    """The version that has observations of this shape, if there is one. An observation space serves too."""
    if isinstance(observation, GraphSpace):
        return observation.version
    try:
        width, size = (observation[key].shape[-1] for key in ("action_mask", "candidates"))
    except (KeyError, TypeError, IndexError, AttributeError):
        return None
    return next((one.version for one in problem.versions if size == width * len(one.kernel.features)), None)
