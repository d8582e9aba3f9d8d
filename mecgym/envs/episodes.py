"""Whole episodes on a batch: the part that the single and the vector environment share."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded
from numpy.typing import NDArray

from ..engine.amendments import failing_pays, narrowed
from ..engine.batch import PERIODS_LEFT, SKIP, Batch, Frame
from ..engine.problem import Problem
from ..engine.recipes import Drawer
from ..schema.arrays import Bools, Floats32, Ints
from ..schema.errors import InputError
from ..source import Source
from .graphs import Graphs, GraphSpace
from .sizing import room_for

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


class _Unmade(Sequence[Any]):
    """The one period of a seed. Its instance is made only if somebody asks for it."""

    def __init__(self, source: Source, seed: int) -> None:
        self._source, self._seed = source, seed

    @cached_property
    def _periods(self) -> Sequence[Any]:
        return self._source.episode(self._seed)

    def __getitem__(self, period: Any) -> Any:
        return self._periods[period]

    def __len__(self) -> int:
        return 1


class Episodes:
    """One episode in each row of a batch. When a row's period ends, its next period begins in the same step."""

    def __init__(
        self,
        problem: Problem,
        rows: int,
        width: int,
        threads: int = 1,
        observation: str = "features",
        sizes: Mapping[str, int] | None = None,
    ) -> None:
        self.problem = problem
        self.batch = Batch(problem.kernel, rows, width, threads)
        self._observation = observation
        self._graphs = None if sizes is None else Graphs(problem.described_graph(), self.batch, sizes)
        self.feature_names = tuple(problem.kernel.features)
        self.context_names = (*problem.kernel.context, *PERIODS_LEFT)
        self._periods: list[Sequence[Any]] = [()] * rows
        self._several_periods = False
        self.period = np.zeros(rows, np.int64)
        """Each row's, from 0."""
        self._paid = np.zeros(rows)  # in each row's period so far, where the user has changed the judge
        self._judging, self._masking = problem.amendments.judging, problem.amendments.mask is not None
        self._overruling = np.zeros(rows, np.bool_)  # the user's mask allows none of the row's legal actions now
        self._overruled = np.zeros(rows, np.bool_)  # the same before the last step
        self.overruled_steps = np.zeros(rows, np.int64)
        """In each row's episode so far."""
        self._checked = False
        self._carried: list[Any] = [None] * rows
        self._past: list[list[tuple[Any, Any]]] = [[] for _ in range(rows)]

    @classmethod
    def of(cls, source: Source, rows: int, threads: int = 1) -> Episodes:
        sizes = None if source.observation == "features" else room_for(source)
        return cls(source.problem, rows, source.width, threads, source.observation, sizes)

    def observation(self, frame: Frame) -> Observation:
        """That of all rows, from the latest frame."""
        seen = {"action_mask": frame.action_mask}
        if self._observation != "graph":
            seen["candidates"], seen["context"] = frame.candidates, frame.context
        if self._graphs is None:
            return seen
        return dict(sorted((seen | self._graphs.observe(self.instance, frame.context[:, -1])).items()))

    def single(self, frame: Frame) -> Observation:
        """The same for a batch of one, without its axis."""
        return {key: rows[0] for key, rows in self.observation(frame).items()}

    def spaces(self) -> tuple[spaces.Space[Any], spaces.Space[Any]]:
        """The observation and action space of one row."""
        width, sizes = self.batch.width, None if self._graphs is None else self._graphs.sizes
        return observation_space(self.problem, width, self._observation, sizes), spaces.Discrete(width)

    def begin(self, rows: range, periods: Sequence[Any]) -> None:
        """Start the same episode in consecutive rows."""
        for row in rows:
            self._periods[row], self._past[row] = periods, []
        self.period[rows.start : rows.stop] = self._paid[rows.start : rows.stop] = 0
        self.overruled_steps[rows.start : rows.stop] = 0
        self._several_periods |= len(periods) > 1
        self._load(rows, periods[0], 1 - 1 / len(periods))

    def resume(self, instance: Any, state: Any, periods_left: float) -> None:
        """In a batch of one: play the rest of a single period, from a copy of its state."""
        self._periods[0], self._paid[0] = [instance], 0.0
        self.batch.put(range(1), state, periods_left)
        if self._graphs is not None:
            self._graphs.stale[0] = True

    def _load(self, rows: range, instance: Any, periods_left: float) -> None:
        self.batch.load(rows, instance, periods_left)
        if self._graphs is not None:
            self._graphs.stale[rows.start : rows.stop] = True

    def begin_seeds(self, rows: Ints, seeds: Sequence[int], source: Source, drawer: Drawer | None) -> None:
        """Start each seed's episode in its row, by the source's recipe if it has one."""
        if drawer is not None and not any(self._periods):  # a first instance gives the stacks their shape
            self.begin(range(rows[0], rows[0] + 1), source.episode(seeds[0]))
        drawn = [False] * len(rows) if drawer is None else self.batch.draw(drawer, rows, seeds).tolist()
        for row, seed, done in zip(rows.tolist(), seeds, drawn, strict=True):
            if done:
                self._periods[row], self._past[row], self._paid[row] = _Unmade(source, seed), [], 0.0
            else:
                self.begin(range(row, row + 1), source.episode(seed))

    def refuse_masked(self, actions: Ints) -> None:
        batch = self.batch
        for row in np.flatnonzero(~batch.legal[np.arange(batch.rows), actions] & ~batch.ended).tolist():
            legal = np.flatnonzero(batch.legal[row]).tolist()
            raise InputError(f"action {actions[row]} is masked; the legal actions are {legal}")

    def step(self, actions: Ints, meanwhile: Callable[[Frame], None] | None = None) -> Frame:
        """Take the actions. In the frame, `over` marks the rows whose last period has ended."""
        if self._masking:
            self._overruled = self._overruling & (actions >= 0) & ~self.batch.ended
            self.overruled_steps += self._overruled
        frame = self.batch.step(actions, meanwhile)
        failed = self._pay_amended(frame) if self._judging else ()
        going_on = []
        for row in frame.over.nonzero()[0].tolist() if self._several_periods else ():
            periods, past = self._periods[row], self._past[row]
            if len(past) + 1 < len(periods):
                past.append((instance := self.instance(row), self.plan(row)))
                counted = self.problem.idle_plan(instance) if row in failed else past[-1][1]
                self.period[row] += 1
                self._carried[row] = self.problem.carry(periods[len(past)], instance, counted)
                self._load(range(row, row + 1), self._carried[row], 1 - (len(past) + 1) / len(periods))
                going_on.append(row)
        if going_on:
            self.batch.look(np.array(going_on), frame)
            frame.over[going_on] = False
        # A skipped row has ended, or `look` has narrowed its new episode.
        return self._narrowed(frame, np.flatnonzero(actions != SKIP).tolist()) if self._masking else frame

    def mask_info(self) -> dict[str, Bools]:
        """Under a user's mask: for each row, whether the last step had to take an action that the mask ruled out."""
        return {"overruled": self._overruled} if self._masking else {}

    def observe(self) -> Frame:
        """The current observations, without a step."""
        return self._narrowed(self.batch.step()) if self._masking else self.batch.step()

    def look(self, rows: Ints, frame: Frame) -> None:
        """Write the current observation of some rows into `frame`."""
        self.batch.look(rows, frame)
        if self._masking:
            self._narrowed(frame, rows.tolist())

    def _narrowed(self, frame: Frame, rows: Sequence[int] | None = None) -> Frame:
        batch = self.batch
        for row in range(batch.rows) if rows is None else rows:
            if not batch.ended[row]:
                answer = narrowed(self.problem, self.instance(row), batch.state(row), batch.legal[row])
                batch.legal[row], self._overruling[row] = answer
                frame.action_mask[row] = batch.legal[row]
                frame.candidates[row].reshape(batch.width, -1)[~batch.legal[row]] = 0.0
        return frame

    def _pay_amended(self, frame: Frame) -> list[int]:
        """A period's last step pays what its plan is worth less what was paid. Gives the rows whose plan fails."""
        if self.problem.amendments.objective is not None:
            frame.reward[:] = 0.0
        self._paid += frame.reward
        failed = []
        for row in frame.over.nonzero()[0].tolist():
            instance, plan = self.instance(row), self.plan(row)
            evaluation = self.problem.evaluate(instance, plan)
            frame.reward[row] += self.problem.reward(instance, evaluation) - self._paid[row]
            self._paid[row] = 0.0
            if not evaluation.feasible:
                failed.append(row)
            elif not self._checked:
                self._checked = True
                if advice := failing_pays(self.problem, instance, plan):
                    warnings.warn(advice, stacklevel=4)
        return failed

    def check_begun(self, row: int) -> None:
        if not self._periods[row]:
            raise ResetNeeded("call reset() first")

    def instance(self, row: int) -> Any:
        self.check_begun(row)
        return self._carried[row] if self._past[row] else self._periods[row][0]

    def plan(self, row: int) -> Any:
        return self.problem.kernel.plan(self.instance(row), self.batch.state(row))

    def history(self, row: int) -> list[tuple[Any, Any]]:
        """The instance and plan of every period so far, the current one included."""
        return [*self._past[row], (self.instance(row), self.plan(row))]
