"""The room that instances need: the actions, and the rows to which a graph observation pads each table."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..engine.problem import Problem
from ..episodes.source import Source
from ..episodes.view import View
from .graphs import sizes_of

_SAMPLES = 32
_DEVIATIONS = 5


def _largest(problem: Problem, instances: Iterable[Any], width: int) -> dict[str, int]:
    """Enough for these instances."""
    graph, start = problem.described_graph(), problem.kernel.start
    each = [sizes_of(graph.fixed(instance, start(instance, width), None)[0], width) for instance in instances]
    return {name: max(sizes[name] for sizes in each) for name in graph.tables}


def view_for(problem: Problem, instances: Sequence[Any], view: View) -> View:
    """The view with just enough room for these instances, and no fewer actions than it has."""
    width = max(view.width, *map(problem.kernel.width, instances))
    sizes = {} if view.observation == "features" else _largest(problem, instances, width)
    return replace(view, width=width, graph_sizes=sizes)


def view_of(source: Source) -> View:
    """The source's view, with room for all its episodes."""
    if source.view.observation == "features":
        return source.view
    if not source.graph_room:
        source.graph_room.update(_sampled_room(source))
    return replace(source.view, graph_sizes={**source.graph_room, **source.view.graph_sizes})


def _sampled_room(source: Source) -> dict[str, int]:
    """The most in a sample, and a margin for each table whose size varies."""
    with warnings.catch_warnings(action="ignore"):  # of episodes that are only measured
        episodes = source.instances.samples(_SAMPLES)
        seen = [_largest(source.problem, episode, source.view.width) for episode in episodes]
    room = {}
    for name in seen[0]:
        sizes = np.array([rows[name] for rows in seen])
        margin = min(sizes.max() / 4, np.ptp(sizes)) if source.instances.is_mixed else _DEVIATIONS * sizes.std()
        room[name] = int(sizes.max()) + math.ceil(margin)
    return room
