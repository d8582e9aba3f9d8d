"""A batch under the user's own objective, constraint or mask, which Python applies between the steps."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from ..engine.amendments import narrowed, refuse_if_failing_pays
from ..engine.batch import WAIT, Batch, Frame
from ..engine.problem import Problem
from ..schema.arrays import Bools, Ints


class AmendedBatch(Batch):
    """`instance_of` gives a row's current instance."""

    def __init__(
        self, problem: Problem, rows: int, width: int, threads: int, instance_of: Callable[[int], Any]
    ) -> None:
        super().__init__(problem.kernel, rows, width, threads)
        self._problem, self._instance_of, self._checked = problem, instance_of, False
        self._paid = np.zeros(rows)  # in each row's period so far
        self._overruling = np.zeros(rows, np.bool_)  # the mask allows none of the row's legal actions now
        self._overruled = np.zeros(rows, np.bool_)  # the same before the last step

    def put(self, rows: range, state: Any, periods_left: float) -> None:
        super().put(rows, state, periods_left)
        self._paid[rows.start : rows.stop] = 0.0

    def step(self, actions: Ints | None = None) -> Frame:
        if actions is None:
            return self._narrowed(super().step(), range(self.rows))
        self._overruled = self._overruling & (actions != WAIT) & ~self.ended
        frame = super().step(actions)
        if self._problem.amendments.judging:
            self._pay(frame)
        return self._narrowed(frame, range(self.rows))

    def flags(self) -> dict[str, Bools]:
        """Under a mask: whether the step had to take an action that it ruled out."""
        return {} if self._problem.amendments.mask is None else {"overruled": self._overruled}

    def look(self, rows: Ints, frame: Frame) -> None:
        super().look(rows, frame)
        self._narrowed(frame, rows.tolist())

    def _narrowed(self, frame: Frame, rows: Iterable[int]) -> Frame:
        for row in () if self._problem.amendments.mask is None else rows:
            if not self.ended[row]:
                answer = narrowed(self._problem, self._instance_of(row), self.state(row), self.legal[row])
                self.legal[row], self._overruling[row] = answer
                frame.action_mask[row] = self.legal[row]
                frame.candidates[row].reshape(self.width, -1)[~self.legal[row]] = 0.0
        return frame

    def _pay(self, frame: Frame) -> None:
        """A period's last step pays what its plan is worth less what was paid."""
        problem = self._problem
        if problem.amendments.objective is not None:
            frame.reward[:] = 0.0
        self._paid += frame.reward
        for row in frame.over.nonzero()[0].tolist():
            plan = self.kernel.plan(instance := self._instance_of(row), self.state(row))
            evaluation = problem.evaluate(instance, plan)
            frame.reward[row] += problem.reward(instance, evaluation) - self._paid[row]
            if evaluation.feasible and not self._checked:
                self._checked = True
                refuse_if_failing_pays(problem, instance, plan)
