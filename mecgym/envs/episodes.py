"""Whole episodes on a batch: the part that the single and the vector environment share."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded

from ..core.arrays import Floats32, Ints
from ..core.batch import PERIODS_LEFT, Batch, Frame
from ..core.errors import InputError
from ..core.problem import Problem

Observation: TypeAlias = dict[str, Floats32]


def observation_of(frame: Frame) -> Observation:
    """A frame's observations, with each row's candidates end to end."""
    return {
        "action_mask": frame.action_mask,
        "candidates": frame.candidates.reshape(len(frame.candidates), -1),
        "context": frame.context,
    }


class Episodes:
    """One episode in each row of a batch. When a row's period ends, its next period begins in the same step."""

    def __init__(self, problem: Problem, rows: int, width: int, strict: bool = False, threads: int = 1) -> None:
        self.problem = problem
        self.batch = Batch(problem.kernel, rows, width, threads)
        self.strict = strict
        self.feature_names = tuple(problem.kernel.features)
        self.context_names = (*problem.kernel.context, *PERIODS_LEFT)
        self._periods: list[Sequence[Any]] = [()] * rows
        self._instances: list[Any] = [None] * rows
        self._past: list[list[tuple[Any, Any]]] = [[] for _ in range(rows)]

    def spaces(self) -> tuple[spaces.Space[Any], spaces.Space[Any]]:
        """The observation and action space of one row."""
        width = self.batch.width
        boxes: dict[str, spaces.Space[Any]] = {
            "action_mask": spaces.Box(0.0, 1.0, (width,), np.float32),
            "candidates": spaces.Box(-1.0, 1.0, (width * len(self.feature_names),), np.float32),
            "context": spaces.Box(-1.0, 1.0, (len(self.context_names),), np.float32),
        }
        return spaces.Dict(boxes), spaces.Discrete(width)

    def begin(self, rows: range, periods: Sequence[Any]) -> None:
        """Start the same episode in consecutive rows."""
        for row in rows:
            self._periods[row], self._instances[row], self._past[row] = periods, periods[0], []
        self.batch.load(slice(rows.start, rows.stop), periods[0], 1 - 1 / len(periods))

    def step(self, actions: Ints) -> Frame:
        """Take the actions. In the frame, `over` marks the rows whose last period has ended."""
        batch = self.batch
        if self.strict:
            for row in np.flatnonzero(~batch.legal[np.arange(batch.rows), actions] & ~batch.ended).tolist():
                legal = np.flatnonzero(batch.legal[row]).tolist()
                raise InputError(f"action {actions[row]} is masked; the legal actions are {legal}")
        frame = batch.step(actions)
        for row in frame.over.nonzero()[0].tolist():
            periods, past = self._periods[row], self._past[row]
            if len(past) + 1 < len(periods):
                past.append((self._instances[row], self.plan(row)))
                self._instances[row] = self.problem.carry(periods[len(past)], *past[-1])
                batch.load(row, self._instances[row], 1 - (len(past) + 1) / len(periods))
                batch.look(row, frame)
                frame.over[row] = False
        return frame

    def instance(self, row: int) -> Any:
        if self._instances[row] is None:
            raise ResetNeeded("call reset() first")
        return self._instances[row]

    def period(self, row: int) -> int:
        return len(self._past[row])

    def plan(self, row: int) -> Any:
        return self.problem.kernel.plan(self.instance(row), self.batch.state(row))

    def history(self, row: int) -> list[tuple[Any, Any]]:
        """The instance and plan of every period so far, the current one included."""
        return [*self._past[row], (self.instance(row), self.plan(row))]
