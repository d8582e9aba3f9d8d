"""A batch under the user's own objective, constraint or mask, which Python applies between the steps."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from types import SimpleNamespace
from typing import Any

import numpy as np

from ..engine.amendments import refuse_if_failing_pays
from ..engine.batch import WAIT, Batch, Frame
from ..engine.kernel import Kernel
from ..engine.problem import Problem
from ..schema.arrays import Bools, Ints
from ..schema.errors import InputError


def described_actions(kernel: Kernel[Any], instance: Any, state: Any, width: int) -> SimpleNamespace:
    """The kernel's `meaning` of the actions, as new arrays with a value for each action."""
    meaning = kernel.meaning(instance, state, width) if kernel.meaning else {}
    return SimpleNamespace(**{name: np.full(width, value) for name, value in meaning.items()})


class AmendedBatch(Batch):
    """`instance_of` gives a row's current instance, and `plan_of` its plan so far."""

    def __init__(
        self,
        problem: Problem,
        rows: int,
        width: int,
        threads: int,
        instance_of: Callable[[int], Any],
        plan_of: Callable[[int], Any],
    ) -> None:
        super().__init__(problem.kernel, rows, width, threads)
        self._problem, self._instance_of, self._plan_of = problem, instance_of, plan_of
        self._checked = False
        self.paid = np.zeros(rows)
        """The rewards of each row's period so far."""
        self.overruling = np.zeros(rows, np.bool_)
        """Whether the mask allows none of the row's legal actions now."""
        self._overruled = np.zeros(rows, np.bool_)  # the same before the last step

    def put(self, rows: range, state: Any, periods_left: float) -> None:
        super().put(rows, state, periods_left)
        self.paid[rows.start : rows.stop] = 0.0

    def step(self, actions: Ints | None = None) -> Frame:
        if actions is None:
            return self._narrowed(super().step(), range(self.rows))
        self._overruled = self.overruling & (actions != WAIT) & ~self.ended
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
        """Leave the legal actions that the user's mask allows, or else the safe default."""
        for row in () if self._problem.amendments.mask is None else rows:
            if self.ended[row]:
                continue
            legal = self.legal[row]
            safe_default = np.flatnonzero(legal)[-1]
            legal &= self._allowed(row)
            self.overruling[row] = not legal.any()
            legal[safe_default] |= self.overruling[row]
            frame.action_mask[row] = legal
            frame.candidates[row].reshape(self.width, -1)[~legal] = 0.0
        return frame

    def _allowed(self, row: int) -> Bools:
        mask, instance = self._problem.amendments.mask, self._instance_of(row)
        assert mask is not None
        actions = described_actions(self.kernel, instance, self.state(row), self.width)
        actions.legal = self.legal[row].copy()
        actions.plan = lambda: self._plan_of(row)
        allowed = np.asarray(mask(instance, actions))
        if allowed.shape != (self.width,) or allowed.dtype != np.bool_:
            raise InputError(f"mask: must return {self.width} booleans, one for each action; got {allowed!r}")
        return allowed

    def _pay(self, frame: Frame) -> None:
        if self._problem.amendments.objective is not None:
            frame.reward[:] = 0.0
        self.paid += frame.reward
        for row in frame.over.nonzero()[0].tolist():
            frame.reward[row] += self.still_owed(row)

    def still_owed(self, row: int) -> float:
        """At the end of a row's period: what its plan is worth, less what its steps have paid."""
        problem, instance, plan = self._problem, self._instance_of(row), self._plan_of(row)
        evaluation = problem.evaluate(instance, plan)
        if evaluation.feasible and not self._checked:
            self._checked = True
            refuse_if_failing_pays(problem, instance, plan)
        return problem.reward(instance, evaluation) - float(self.paid[row])
