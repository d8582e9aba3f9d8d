"""`Episodes` with the observation that was asked for."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from gymnasium import spaces

from ..engine.batch import Frame
from ..engine.problem import Problem
from ..episodes import Source
from ..episodes.selection import Patterns
from .episodes import Episodes
from .graphs import Graphs
from .sizing import room_for
from .spaces import Observation, observation_space


class GraphEpisodes(Episodes):
    """They show the raw state as a graph; with `observation` "both", beside the features."""

    def __init__(
        self,
        problem: Problem,
        rows: int,
        width: int,
        threads: int,
        observation: str,
        sizes: Mapping[str, int],
        features: Patterns | None = None,
    ) -> None:
        super().__init__(problem, rows, width, threads, features)
        self._observation, self._graphs = observation, Graphs(problem.described_graph(), self.batch, sizes)

    def observation(self, frame: Frame) -> Observation:
        seen = super().observation(frame) if self._observation == "both" else {"action_mask": frame.action_mask}
        return dict(sorted((seen | self._graphs.observe(self.instance, frame.context[:, -1])).items()))

    def spaces(self) -> tuple[spaces.Space[Any], spaces.Space[Any]]:
        width = self.batch.width
        return observation_space(
            self.problem, width, self._observation, self._graphs.sizes, self.shown.patterns
        ), spaces.Discrete(width)

    def _load(self, rows: range) -> None:
        super()._load(rows)
        self._graphs.stale[rows.start : rows.stop] = True

    def resume(self, instance: Any, state: Any, periods_left: float) -> None:
        super().resume(instance, state, periods_left)
        self._graphs.stale[0] = True


def episodes_of(source: Source, rows: int, threads: int = 1) -> Episodes:
    """With the spaces that suit all of the source's episodes."""
    if source.observation == "features":
        return Episodes(source.problem, rows, source.width, threads, source.features)
    return GraphEpisodes(
        source.problem, rows, source.width, threads, source.observation, room_for(source), source.features
    )
