"""Whole episodes on a batch: the part that the single and the vector environment share."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded

from ..engine.batch import Batch, Frame
from ..engine.problem import Problem
from ..episodes import Episode
from ..episodes.selection import Patterns, selection_of
from ..schema.arrays import Ints
from ..schema.errors import InputError
from .amended import AmendedBatch
from .snapshots import Snapshot, put_state, restore_state, saved_state
from .spaces import Observation, observation_space


class Episodes:
    """One `Episode` in each row of a batch. When a row's period ends, its next period begins in the same step."""

    def __init__(
        self, problem: Problem, rows: int, width: int, threads: int = 1, features: Patterns | None = None
    ) -> None:
        self.problem = problem
        self.batch = (
            AmendedBatch(problem, rows, width, threads, self.instance, self.plan)
            if any(problem.amendments)
            else Batch(problem.kernel, rows, width, threads)
        )
        self.shown = selection_of(problem, features)
        self.feature_names, self.context_names = self.shown.features, self.shown.context
        self._episodes: list[Episode | None] = [None] * rows
        self._several_periods = False
        self.period = np.zeros(rows, np.int64)
        """Each row's, from 0."""
        self.pauses = False
        """Whether a row stops at the end of each period, until `go_on`."""
        self.partial_plan: Any = None
        """In a batch of one: the plan that the period began from, if there is one."""
        self.unpaid = 0.0
        """The reward for that plan's decisions, until the first step pays it."""

    def observation(self, frame: Frame) -> Observation:
        """That of all rows, from the latest frame."""
        seen = {"action_mask": frame.action_mask, "candidates": frame.candidates, "context": frame.context}
        return seen if self.shown.whole else self.shown(seen)

    def single(self, frame: Frame) -> Observation:
        """The same for a batch of one, without its axis."""
        return {key: rows[0] for key, rows in self.observation(frame).items()}

    def spaces(self) -> tuple[spaces.Space[Any], spaces.Space[Any]]:
        """The observation and action space of one row."""
        return observation_space(self.problem, self.batch.width, features=self.shown.patterns), spaces.Discrete(
            self.batch.width
        )

    def begin(self, rows: range, periods: Sequence[Any]) -> None:
        """Start the same episode in consecutive rows."""
        self._episodes[rows.start : rows.stop] = [Episode(self.problem, periods) for _ in rows]
        self._several_periods |= self.episode(rows.start).goes_on
        self._load(rows)

    def go_on(self, rows: range) -> None:
        """Start the next period or window in consecutive rows, from the plan that the first of them has built."""
        (first := self.episode(rows.start)).end_steps(self.plan(rows.start))
        self._episodes[rows.start : rows.stop] = [first.twin() for _ in rows]
        self._load(rows)

    def _load(self, rows: range) -> None:
        episode = self.episode(rows.start)
        self.period[rows.start : rows.stop] = episode.period
        self.partial_plan, self.unpaid = None, 0.0
        self.batch.load(rows, episode.instance, episode.periods_left)

    def resume(self, instance: Any, state: Any, periods_left: float) -> None:
        """In a batch of one: run the rest of a single period, from a copy of its state."""
        self._episodes[0] = Episode(self.problem, [instance])
        self.partial_plan, self.unpaid = None, 0.0
        put_state(self.batch, state, periods_left)

    def settle(self, plan: Any) -> None:
        """In a batch of one, before a period's first step: take the decisions of a feasible partial plan."""
        assert self.problem.kernel.settle is not None
        self.batch.ended[0] = True  # so that a plan that is refused leaves no half-made state to step in
        reward, over = self.problem.kernel.settle(self.instance(0), plan, self.batch.state(0))
        if over:
            raise InputError("plan: leaves no request open, so there would be no step to take")
        self.batch.ended[0], self.partial_plan = False, plan
        # Under a user's objective or constraint, the last step pays all that has not been paid.
        self.unpaid = 0.0 if self.problem.amendments.judging else float(reward)

    def snapshot(self, taken: Sequence[int] = (), seed: int = 0) -> Snapshot:
        """Of a batch of one. `taken` and `seed` are what its environment adds."""
        batch = self.batch
        amended = (batch.paid.item(), batch.overruling.item()) if isinstance(batch, AmendedBatch) else None
        return Snapshot(
            _unshared(self.episode(0)),
            saved_state(batch),
            batch.legal.copy(),
            batch.ended.item(),
            batch.periods_left.item(),
            self.partial_plan,
            self.unpaid,
            amended,
            taken,
            seed,
        )

    def restore(self, snapshot: Snapshot) -> None:
        """In a batch of one, with the problem and the width of the batch that the snapshot is from."""
        batch = self.batch
        episode = self._episodes[0] = _unshared(snapshot.episode)
        self._several_periods |= episode.goes_on
        self.period[0] = episode.period
        self.partial_plan, self.unpaid = snapshot.partial_plan, snapshot.unpaid
        restore_state(batch, snapshot.state)
        batch.legal[:] = snapshot.legal
        batch.ended[0] = snapshot.ended
        batch.periods_left[0] = snapshot.periods_left
        if isinstance(batch, AmendedBatch) and snapshot.amended is not None:
            batch.paid[0], batch.overruling[0] = snapshot.amended

    def refuse_masked(self, actions: Ints) -> None:
        batch = self.batch
        for row in np.flatnonzero(~batch.legal[np.arange(batch.rows), actions] & ~batch.ended).tolist():
            legal = np.flatnonzero(batch.legal[row]).tolist()
            raise InputError(f"action {actions[row]} is masked; the legal actions are {legal}")

    def step(self, actions: Ints) -> Frame:
        """Take the actions. In the frame, `over` marks the rows whose last period has ended."""
        frame = self.batch.step(actions)
        if self.unpaid:
            frame.reward[0] += self.unpaid
            self.unpaid = 0.0
        ended = frame.over.nonzero()[0].tolist() if self._several_periods and not self.pauses else ()
        if going_on := [row for row in ended if self.episode(row).goes_on]:
            for row in going_on:
                self.episode(row).end_steps(self.plan(row))
                self._load(range(row, row + 1))
            self.batch.look(np.array(going_on), frame)
            frame.over[going_on] = False
        return frame

    def observe(self) -> Frame:
        """The current observations, without a step."""
        return self.batch.step()

    def episode(self, row: int) -> Episode:
        if (episode := self._episodes[row]) is None:
            raise ResetNeeded("call reset() first")
        return episode

    def instance(self, row: int) -> Any:
        return self.episode(row).instance

    def plan(self, row: int) -> Any:
        kernel = self.problem.kernel
        plan = kernel.plan(self.instance(row), self.batch.state(row))
        return plan if self.partial_plan is None or kernel.merge is None else kernel.merge(self.partial_plan, plan)

    def history(self, row: int) -> list[tuple[Any, Any]]:
        """The instance and plan of every period so far, the current one included."""
        return self.episode(row).history(self.plan(row))


def _unshared(episode: Episode) -> Episode:
    """An episode changes only when another period follows, so in its last period it needs no copy."""
    return episode.twin() if episode.goes_on else episode
