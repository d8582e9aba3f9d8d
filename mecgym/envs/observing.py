"""`Episodes` with the observation that was asked for."""

from __future__ import annotations

from typing import Any

from gymnasium import spaces

from ..engine.batch import Frame
from ..engine.problem import Problem
from ..episodes.view import View
from .episodes import Episodes
from .graphs import Graphs
from .snapshots import Snapshot
from .spaces import Observation, observation_space


class GraphEpisodes(Episodes):
    """They show the raw state as a graph; with `observation` "both", beside the features."""

    def __init__(self, problem: Problem, view: View, rows: int, threads: int) -> None:
        super().__init__(problem, rows, view.width, threads, view.features)
        self._observation = view.observation
        self._graphs = Graphs(problem.described_graph(), self.batch, view.graph_sizes)
        self._shown_partial_plan: Any = None

    def observation(self, frame: Frame) -> Observation:
        if self.partial_plan is not self._shown_partial_plan:  # it changes the order of the requests
            self._shown_partial_plan = self.partial_plan
            self._graphs.forget()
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

    def restore(self, snapshot: Snapshot) -> None:
        super().restore(snapshot)
        self._graphs.stale[0] = True


def episodes_of(problem: Problem, view: View, rows: int = 1, threads: int = 1) -> Episodes:
    """`view` has the room that the instances need, as `view_of` or `view_for` gives it."""
    if view.observation == "features":
        return Episodes(problem, rows, view.width, threads, view.features)
    return GraphEpisodes(problem, view, rows, threads)
