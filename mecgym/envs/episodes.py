"""Whole episodes on a batch: the part that the single and the vector environment share."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded

from ..core.arrays import Floats32, Ints
from ..core.batch import PERIODS_LEFT, Batch, Frame
from ..core.errors import InputError
from ..core.problem import Problem
from ..core.recipes import Drawer
from ..source import Source

Observation: TypeAlias = dict[str, Floats32]


def observation_of(frame: Frame) -> Observation:
    """A frame's observations, with each row's candidates end to end."""
    return {
        "action_mask": frame.action_mask,
        "candidates": frame.candidates.reshape(len(frame.candidates), -1),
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
        self._carried: list[Any] = [None] * rows
        self._past: list[list[tuple[Any, Any]]] = [[] for _ in range(rows)]

    def spaces(self) -> tuple[spaces.Space[Any], spaces.Space[Any]]:
        """The observation and action space of one row."""
        return observation_space(self.problem, self.batch.width), spaces.Discrete(self.batch.width)

    def begin(self, rows: range, periods: Sequence[Any]) -> None:
        """Start the same episode in consecutive rows."""
        for row in rows:
            self._periods[row], self._past[row] = periods, []
        self.period[rows.start : rows.stop] = 0
        self._several_periods |= len(periods) > 1
        self.batch.load(rows, periods[0], 1 - 1 / len(periods))

    def begin_seeds(self, rows: Ints, seeds: Sequence[int], source: Source, drawer: Drawer | None) -> None:
        """Start each seed's episode in its row, by the source's recipe if it has one."""
        if drawer is not None and not any(self._periods):  # a first instance gives the stacks their shape
            self.begin(range(rows[0], rows[0] + 1), source.episode(seeds[0]))
        drawn = [False] * len(rows) if drawer is None else self.batch.draw(drawer, rows, seeds).tolist()
        for row, seed, done in zip(rows.tolist(), seeds, drawn, strict=True):
            if done:
                self._periods[row], self._past[row] = _Unmade(source, seed), []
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
        for row in frame.over.nonzero()[0].tolist() if self._several_periods else ():
            periods, past = self._periods[row], self._past[row]
            if len(past) + 1 < len(periods):
                past.append((self.instance(row), self.plan(row)))
                self.period[row] += 1
                self._carried[row] = self.problem.carry(periods[len(past)], *past[-1])
                self.batch.load(range(row, row + 1), self._carried[row], 1 - (len(past) + 1) / len(periods))
                self.batch.look(range(row, row + 1), frame)
                frame.over[row] = False
        return frame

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
