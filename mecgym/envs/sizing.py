"""The number of rows to which a graph observation pads each table."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np

from ..engine.problem import Problem
from ..episodes.source import Source
from .graphs import sizes_of

_SAMPLES = 32
_DEVIATIONS = 5


def largest(problem: Problem, instances: Iterable[Any], width: int) -> dict[str, int]:
    """Enough for these instances."""
    graph, start = problem.described_graph(), problem.kernel.start
    each = [sizes_of(graph.fixed(instance, start(instance, width), None)[0], width) for instance in instances]
    return {name: max(sizes[name] for sizes in each) for name in graph.tables}


def room_for(source: Source) -> dict[str, int]:
    """Enough for the episodes of a source: the most in a sample, and a margin for each table whose size varies."""
    if not source.graph_room:
        with warnings.catch_warnings(action="ignore"):  # of episodes that nobody plays
            seen = [largest(source.problem, episode, source.width) for episode in source.samples(_SAMPLES)]
        for name in seen[0]:
            sizes = np.array([one[name] for one in seen])
            margin = min(sizes.max() / 4, np.ptp(sizes)) if source.is_mixed else _DEVIATIONS * sizes.std()
            source.graph_room[name] = int(sizes.max()) + math.ceil(margin)
    return source.graph_room | source.graph_sizes
