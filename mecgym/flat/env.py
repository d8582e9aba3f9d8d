"""`mecgym/<Problem>Flat-v0`: one vector in, one of a few legal choices out, and a reward that tells them apart."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded

from ..engine.batch import Frame
from ..engine.problem import Problem
from ..envs.observing import episodes_of
from ..envs.spaces import marked
from ..envs.step import KernelEnv
from ..episodes.selection import selection_of
from ..episodes.source import Source
from ..episodes.view import View
from ..policies.shortlist import shortlist_of
from ..schema.arrays import Floats32, Ints
from ..schema.errors import InputError, unknown
from .baseline import Baseline
from .lead import Lead

ACTIONS = ("discrete", "box")
REWARDS = ("advantage", "objective")


class FlatEnv(KernelEnv[Floats32]):
    """The step environment in the form in which stock algorithms learn: a `Box`, no mask, and a shaped reward.

    The shaped rewards do not sum to the objective. The last step's `info["return"]` is the episode's true return.

    Args:
        problem: The problem's name; `gym.make` supplies it.
        action: "discrete" for a candidate's place, or "box" for a score for each place, of which the highest wins.
        reward: "advantage" pays how much better a choice is than the baseline's own, in the unit `info["reward_unit"]`.
            "objective" pays the step environment's rewards.
        baseline: An agent, as `make_policy` takes it; by default "pretrained", and for your own problem "first-fit".
        choices: The number of places, if not the problem's own.
        render_mode: "rgb_array", "human" or None.
        scenario: As for `StepEnv`.
    """

    def __init__(
        self,
        problem: Problem | str | Source,
        action: str = "discrete",
        reward: str = "advantage",
        baseline: Any = None,
        choices: int | None = None,
        render_mode: str | None = None,
        **scenario: Any,
    ) -> None:
        for name, value, valid in (("action", action, ACTIONS), ("reward", reward, REWARDS)):
            if value not in valid:
                raise unknown(name, value, valid)
        if reward == "objective" and baseline is not None:
            raise InputError('baseline= cannot be combined with reward="objective", which has none')
        super().__init__(problem, render_mode, **scenario)
        if self.source.view.observation != "features":
            raise InputError("observation: the flat environment shows features only; use the step environment")
        self._episodes = episodes_of(self.problem, View(self.source.view.width))
        self._shortlist, self._continuous = (
            shortlist_of(self.problem, choices, self.source.view.features),
            action == "box",
        )
        self._baseline = Baseline(self.source, baseline) if reward == "advantage" else None
        shown = selection_of(self.problem, self.source.view.features)
        self.observation_space = marked(self._shortlist.observation_space(), self.problem, shown)
        self.action_space = self._shortlist.action_space(self._continuous)
        self.observation_names = self._shortlist.names
        """Of the columns: "0.cpu_left" is a feature of the candidate in place 0, and the context comes last."""
        self._lead: Lead | None = None
        self._listed: Ints | None = None
        self._in_play = False
        self._return = self._paid = 0.0
        self._flags: dict[str, bool] = {}  # of all the step environment's steps since the last choice
        if not self._shortlist.ranking.sign and self.source.view.width > self._shortlist.size:
            warnings.warn(
                f"These instances have up to {self.source.view.width} candidates, but only {self._shortlist.size} are "
                "listed, in their own order. Raise choices=, or give the Kernel a feature to rank_by.",
                stacklevel=2,
            )

    def _begin(self, periods: Sequence[Any]) -> Floats32:
        self._start(periods)
        frame = self._episodes.observe()
        if self._baseline is not None:
            self._lead = Lead(self._baseline, self._episodes, self.episode_seed)
        self._in_play, self._return, self._paid, self._flags = True, 0.0, 0.0, {}
        return self._next_choice(frame)

    def _first_info(self) -> dict[str, Any]:
        return super()._first_info() | dict.fromkeys(self._episodes.batch.flags(), False)

    def _take(self, action: int) -> Frame | None:
        """None once the episode is over."""
        frame = self._episodes.step(np.array([action]))
        reward, over = frame.reward.item(), frame.over.item()
        self._return += reward
        for key, rows in self._episodes.batch.flags().items():
            self._flags[key] = self._flags.get(key, False) or rows.item()
        if self._lead is not None:
            self._lead.note(action, reward, over)
        return None if over else frame

    def _next_choice(self, frame: Frame | None) -> Floats32:
        while frame is not None:
            if not isinstance(listed := self._shortlist(self._episodes.single(frame)), int):
                vector, self._listed = listed
                return vector
            frame = self._take(listed)
        self._listed = None
        return np.zeros(len(self.observation_names), np.float32)

    def step(self, action: Any) -> tuple[Floats32, float, bool, bool, dict[str, Any]]:
        place = self._shortlist.place(action, self._continuous)
        if not self._in_play:
            raise ResetNeeded("no episode is in play: call reset()")
        # An episode without any choice is over at its reset, and Gymnasium needs a step to say so.
        vector = self._next_choice(None if self._listed is None else self._take(int(self._listed[place])))
        self._in_play = self._listed is not None
        due = self._return if self._lead is None else self._lead.now() / self._lead.unit
        reward, self._paid = due - self._paid, due
        if self.render_mode == "human":
            self.render()
        info = self._first_info() | self._flags | ({} if self._in_play else self._outcome())
        self._flags = {}
        return vector, reward, not self._in_play, False, info

    def _outcome(self) -> dict[str, Any]:
        if self._lead is None:
            return {"return": self._return}
        return {"return": self._return, "baseline_return": self._lead.baseline_return, "reward_unit": self._lead.unit}
