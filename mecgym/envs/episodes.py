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
from .spaces import Observation, observation_space


class Episodes:
    """One `Episode` in each row of a batch. When a row's period ends, its next period begins in the same step."""

    def __init__(
        self, problem: Problem, rows: int, width: int, threads: int = 1, features: Patterns | None = None
    ) -> None:
        self.problem = problem
        self.batch = (
            AmendedBatch(problem, rows, width, threads, self.instance)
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
        """Start the next window of an endless episode in consecutive rows, from where the first of them has come to."""
        (first := self.episode(rows.start)).end_steps(self.plan(rows.start))
        self._episodes[rows.start : rows.stop] = [first.twin() for _ in rows]
        self._load(rows)

    def _load(self, rows: range) -> None:
        episode = self.episode(rows.start)
        self.period[rows.start : rows.stop] = episode.period
        self.batch.load(rows, episode.instance, episode.periods_left)

    def resume(self, instance: Any, state: Any, periods_left: float) -> None:
        """In a batch of one: play the rest of a single period, from a copy of its state."""
        self._episodes[0] = Episode(self.problem, [instance])
        self.batch.put(range(1), state, periods_left)

    def refuse_masked(self, actions: Ints) -> None:
        batch = self.batch
        for row in np.flatnonzero(~batch.legal[np.arange(batch.rows), actions] & ~batch.ended).tolist():
            legal = np.flatnonzero(batch.legal[row]).tolist()
            raise InputError(f"action {actions[row]} is masked; the legal actions are {legal}")

    def step(self, actions: Ints) -> Frame:
        """Take the actions. In the frame, `over` marks the rows whose last period has ended."""
        frame = self.batch.step(actions)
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
        return self.problem.kernel.plan(self.instance(row), self.batch.state(row))

    def history(self, row: int) -> list[tuple[Any, Any]]:
        """The instance and plan of every period so far, the current one included."""
        return self.episode(row).history(self.plan(row))
