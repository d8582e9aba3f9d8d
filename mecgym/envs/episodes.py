"""Whole episodes on a batch: the part that the single and the vector environment share."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded

from ..engine.amendments import failing_pays, narrowed
from ..engine.batch import PERIODS_LEFT, Batch, Frame
from ..engine.problem import Problem
from ..engine.recipes import Drawer
from ..schema.arrays import Floats32, Ints
from ..schema.errors import InputError
from ..source import Source

Observation: TypeAlias = dict[str, Floats32]


def observation_of(frame: Frame) -> Observation:
    """A frame's observations, with each row's candidates end to end."""
    return {
        "action_mask": frame.action_mask,
        "candidates": frame.candidates,
        "context": frame.context,
    }


def observation_space(problem: Problem, width: int) -> spaces.Dict:
    boxes: dict[str, spaces.Space[Any]] = {
        "action_mask": spaces.Box(0.0, 1.0, (width,), np.float32),
        "candidates": spaces.Box(-1.0, 1.0, (width * len(problem.kernel.features),), np.float32),
        "context": spaces.Box(-1.0, 1.0, (len(problem.kernel.context) + len(PERIODS_LEFT),), np.float32),
    }
    return spaces.Dict(boxes)


def version_of(problem: Problem, observation: Any) -> int | None:
    """The version that has observations of this shape, if there is one. An observation space serves too."""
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

    def __init__(self, problem: Problem, rows: int, width: int, threads: int = 1) -> None:
        self.problem = problem
        self.batch = Batch(problem.kernel, rows, width, threads)
        self.feature_names = tuple(problem.kernel.features)
        self.context_names = (*problem.kernel.context, *PERIODS_LEFT)
        self._periods: list[Sequence[Any]] = [()] * rows
        self._several_periods = False
        self.period = np.zeros(rows, np.int64)
        """Each row's, from 0."""
        self._paid = np.zeros(rows)  # in each row's period so far, where the user has changed the judge
        self._judging, self._masking = problem.amendments.judging, problem.amendments.mask is not None
        self._checked = False
        self._carried: list[Any] = [None] * rows
        self._past: list[list[tuple[Any, Any]]] = [[] for _ in range(rows)]

    def spaces(self) -> tuple[spaces.Space[Any], spaces.Space[Any]]:
        """The observation and action space of one row."""
        return observation_space(self.problem, self.batch.width), spaces.Discrete(self.batch.width)

    def begin(self, rows: range, periods: Sequence[Any]) -> None:
        """Start the same episode in consecutive rows."""
        for row in rows:
            self._periods[row], self._past[row] = periods, []
        self.period[rows.start : rows.stop] = self._paid[rows.start : rows.stop] = 0
        self._several_periods |= len(periods) > 1
        self.batch.load(rows, periods[0], 1 - 1 / len(periods))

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
        frame = self.batch.step(actions, meanwhile)
        failed = self._pay_amended(frame) if self._judging else ()
        for row in frame.over.nonzero()[0].tolist() if self._several_periods else ():
            periods, past = self._periods[row], self._past[row]
            if len(past) + 1 < len(periods):
                past.append((instance := self.instance(row), self.plan(row)))
                counted = self.problem.idle_plan(instance) if row in failed else past[-1][1]
                self.period[row] += 1
                self._carried[row] = self.problem.carry(periods[len(past)], instance, counted)
                self.batch.load(range(row, row + 1), self._carried[row], 1 - (len(past) + 1) / len(periods))
                self.batch.look(np.array([row]), frame)
                frame.over[row] = False
        return self._narrowed(frame) if self._masking else frame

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
                batch.legal[row] = narrowed(self.problem, self.instance(row), batch.state(row), batch.legal[row])
                frame.action_mask[row], frame.features[row, ~batch.legal[row]] = batch.legal[row], 0.0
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
