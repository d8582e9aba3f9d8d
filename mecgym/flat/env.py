"""`mecgym/<Problem>Flat-v0`: one vector in, one of a few legal choices out, and a reward that tells them apart."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded

from ..engine.batch import Frame
from ..engine.problem import Problem
from ..envs.observing import episodes_of
from ..envs.spaces import marked
from ..envs.step import KernelEnv
from ..episodes.selection import EVERYTHING
from ..episodes.source import Source
from ..episodes.view import View
from ..policies.stored import OBJECTIVE, REWARDS
from ..schema.arrays import Floats32, Ints
from ..schema.errors import InputError, unknown
from .baseline import Baseline
from .lead import Lead
from .shortlist import shortlist_of

ACTIONS = ("discrete", "box")


class FlatEnv(KernelEnv[Floats32]):
    """The step environment in a form for unmodified algorithms: a `Box`, a few legal actions, and a shaped reward.

    The reward is shaped for training only: on the splits "validation" and "test" it is the objective. Every step's
    `info["return"]` is the episode's true return so far.

    Args:
        problem: The problem's name; `gym.make` supplies it.
        action: With "discrete", an action is an index into the list of candidates. With "box", it has a score for each
            index, and the highest score wins.
        reward: "advantage" pays how much better a choice is than the baseline's own, in the unit `info["reward_unit"]`.
            "objective" pays the step environment's rewards. The default is "advantage" on the split "train",
            unless the problem's steps need no shaping, and "objective" on the other splits.
        baseline: The agent with which "advantage" compares, in any form that `make_policy` takes. By default it is
            "rule", and for your own problem "first-fit".
        choices: The length of the list of candidates. Each problem has its own default.
        render_mode: "rgb_array", "human" or None.
        scenario: `preset` and the other arguments of `StepEnv`.
    """

    def __init__(
        self,
        problem: Problem | str | Source,
        action: str = "discrete",
        reward: str | None = None,
        baseline: Any = None,
        choices: int | None = None,
        render_mode: str | None = None,
        **scenario: Any,
    ) -> None:
        if action not in ACTIONS:
            raise unknown("action", action, ACTIONS)
        if reward not in (None, *REWARDS):
            raise unknown("reward", reward, REWARDS)
        if reward == "objective" and baseline is not None:
            raise InputError('baseline= cannot be combined with reward="objective", which uses no baseline')
        super().__init__(problem, render_mode, **scenario)
        if self.source.view.observation != "features":
            raise InputError(
                "observation: the flat environment shows features only; for the graph, use the step environment"
            )
        if choices is None and self.problem.kernel.choices == "all":
            choices = max(self.source.view.width, shortlist_of(self.problem).size)
        self._shortlist = shortlist_of(self.problem, choices, self.source.view.features)
        if choices is None:
            self._check_length()
        reward = reward or self._default_reward(baseline)
        self._baseline = Baseline(self.source, baseline) if reward == "advantage" else None
        self.trained_on = OBJECTIVE if self._baseline is None else self._baseline.reward
        """Which reward it pays, in the form in which a training run and its results record that."""
        self._continuous = action == "box"
        self.action_space = self._shortlist.action_space(self._continuous)
        self.observation_space = self._marked_space()
        self.observation_names = self._shortlist.names
        """The columns' names. "0.cpu_left" is a feature of the candidate at index 0, and the context comes last."""
        self._episodes = episodes_of(self.problem, View(self.source.view.width, features=EVERYTHING))
        self._lead: Lead | None = None
        self._listed: Ints | None = None
        self._in_play = False
        self._return = self._paid = 0.0
        self._flags: dict[str, bool] = {}  # of all the step environment's steps since the last choice

    def _default_reward(self, baseline: Any) -> str:
        """Shaping is for training, so that a library's evaluation reports the objective."""
        if self.split != "train":
            return "objective"
        return self.problem.kernel.flat_reward if baseline is None else "advantage"

    def _check_length(self) -> None:
        """A list that is not ranked must not leave candidates out."""
        width, size = self.source.view.width, self._shortlist.size
        if width > size and not self._shortlist.is_ranked:
            raise InputError(
                f"these instances have up to {width} candidates, but the flat environment lists only {size}, and has "
                f"no feature by which to choose them. Give choices={width} to list them all, or set the Kernel's "
                "rank_by to a feature that the environment shows"
            )

    def _marked_space(self) -> spaces.Space[Any]:
        """A model keeps its observation space, so that is where it remembers its reward too."""
        shown = self._shortlist.shown
        space = marked(self._shortlist.observation_space(), self.problem, shown)
        vars(space).update(features=shown.patterns, trained_on=self.trained_on.to_json())
        return space

    def _begin(self, periods: Sequence[Any]) -> Floats32:
        self._start(periods)
        frame = self._episodes.observe()
        if self._baseline is not None:
            self._lead = Lead(self._baseline, self._episodes, self.episode_seed)
        self._in_play, self._return, self._paid, self._flags = True, 0.0, 0.0, {}
        return self._next_choice(frame)

    def _first_info(self) -> dict[str, Any]:
        flags = dict.fromkeys(self._episodes.batch.flags(), False)
        return super()._first_info() | flags | {"return": self._return}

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
        """Take the steps that have no choice. A stream may never have one, so it stops after a whole window of them."""
        episode = self._current()
        first_period = episode.period
        self._listed = None
        while frame is not None:
            listed = self._shortlist(self._episodes.single(frame))
            if not isinstance(listed, int):
                vector, self._listed = listed
                return vector
            if episode.endless and episode.period > first_period + 1:
                self._listed = np.full(self._shortlist.size, listed)
                break
            frame = self._take(listed)
        return np.zeros(len(self.observation_names), np.float32)

    def step(self, action: Any) -> tuple[Floats32, float, bool, bool, dict[str, Any]]:
        index = self._shortlist.place(action, self._continuous)
        if not self._in_play:
            raise ResetNeeded("no episode is running: call reset()")
        # An episode without any choice is over at its reset, and Gymnasium needs a step to say so.
        frame = None if self._listed is None else self._take(int(self._listed[index]))
        vector = self._next_choice(frame)
        self._in_play = self._listed is not None
        due = self._return if self._lead is None else self._lead.now() / self._lead.unit
        reward, self._paid = due - self._paid, due
        if self.render_mode == "human":
            self.render()
        info = self._first_info() | self._flags
        if self._lead is not None and not self._in_play:
            info |= {"baseline_return": self._lead.baseline_return, "reward_unit": self._lead.unit}
        self._flags = {}
        return vector, reward, not self._in_play, False, info
