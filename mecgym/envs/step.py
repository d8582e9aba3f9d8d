"""`mecgym/<Problem>-v0`: one small decision a step."""

from __future__ import annotations

import operator
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np
from gymnasium.error import ResetNeeded
from numpy.typing import NDArray

from ..engine.batch import Frame
from ..engine.problem import Problem
from ..episodes.selection import selection_of
from ..episodes.source import Source
from ..schema.arrays import Bools
from ..schema.errors import InputError
from .base import BaseEnv
from .episodes import Episodes
from .masks import MaskWatch
from .observing import episodes_of
from .partial_plans import checked_partial_plan
from .replay import replay
from .sizing import view_of
from .snapshots import Snapshot
from .spaces import Observation

_Observation = TypeVar("_Observation")


def checked_index(action: Any, count: int) -> int:
    try:
        index = operator.index(action)
    except TypeError:
        index = -1
    if not 0 <= index < count:
        raise InputError(f"the action must be a whole number from 0 to {count - 1}, got {action!r}")
    return index


class KernelEnv(BaseEnv[_Observation, Any]):
    """What the step and the flat environment share: one episode, run by the problem's kernel."""

    _episodes: Episodes

    def _start(self, periods: Sequence[Any]) -> None:
        self._episodes.begin(range(1), periods)
        self._episode = self._episodes.episode(0)

    def plan(self) -> Any:
        """The plan built so far in the current period."""
        return self._episodes.plan(0)


class StepEnv(KernelEnv[Observation]):
    """Builds each period's plan by choosing one candidate a step. The rewards sum to the plans' objectives.

    Args:
        problem: The problem's name; `gym.make` supplies it.
        strict: Raise at a masked action instead of taking the safe default.
        render_mode: "rgb_array", "human" or None.
        scenario: `preset`, `instance`, `periods` and the rest of `mecgym.episodes.Source`; and `split`, which keeps
            every reset among the seeds of "train" (the default), "validation" or "test".
    """

    _reset_options = ("instance", "plan")

    def __init__(
        self, problem: Problem | str | Source, strict: bool = False, render_mode: str | None = None, **scenario: Any
    ) -> None:
        super().__init__(problem, render_mode, **scenario)
        self._episodes = episodes_of(self.problem, view_of(self.source))
        self._strict, self._watch = strict, MaskWatch(self.problem.name)
        self.observation_space, self.action_space = self._episodes.spaces()
        self.feature_names = self._episodes.feature_names
        self.context_names = self._episodes.context_names
        self._action = np.zeros(1, dtype=np.int64)
        self.taken: list[int] = []
        """The actions of the current period so far."""
        self._last_start: Snapshot | None = None
        self._guide: tuple[Any, Any, Callable[[Any, Bools], int]] | None = None

    def _begin(self, periods: Sequence[Any]) -> Observation:
        self._start(periods)
        self.taken = []
        return self.observe()

    def _begin_from(self, periods: Sequence[Any], plan: Any) -> Observation:
        plan = checked_partial_plan(self.problem, periods[0], plan)
        self._start_again(periods)
        self.taken = []
        self._episodes.settle(plan)
        return self.observe()

    def _start_again(self, periods: Sequence[Any]) -> None:
        """A search begins from many partial plans of one instance, so it keeps the state before the first step."""
        last = self._last_start
        if last is not None and len(periods) == 1 and not last.episode.goes_on and last.episode.instance is periods[0]:
            self._episodes.restore(last)
            self._episode = self._episodes.episode(0)
        else:
            self._start(periods)
            self._last_start = self._episodes.snapshot()

    def begin_period(self, instance: Any, periods_left: float = 0.0, state: Any = None) -> Observation:
        """For mecgym's own policies: start one period of a longer episode, from a copy of `state` if there is one."""
        state = self._episodes.batch.start(instance) if state is None else state
        self._episodes.resume(instance, state, periods_left)
        self._episode, self.taken = self._episodes.episode(0), []
        return self.observe()

    def replay(self, actions: Sequence[int]) -> None:
        """After `begin_period`: take recorded actions, for their state alone. It stops early if the period ends."""
        episodes = self._episodes
        self.taken += actions
        if self.problem.kernel.is_compiled and not any(self.problem.amendments):
            replay(episodes.batch, actions)
            return
        for action in actions:
            episodes.step(np.array([action]))

    @property
    def periods_left(self) -> float:
        """The share of the episode's periods that come after the current one."""
        return float(self._episodes.batch.periods_left[0])

    @property
    def endless(self) -> bool:
        """Whether the episode is a stream that never ends."""
        return self._current().endless

    @property
    def terminated(self) -> bool:
        """Whether the episode has ended."""
        self._current()  # raises before the first reset
        return bool(self._episodes.batch.ended[0])

    def snapshot(self) -> Snapshot:
        """The episode as it stands now, to which `restore` returns any number of times.

        It does not hold the state of wrappers, nor the random numbers from which a later `reset` draws its seed.
        """
        return self._episodes.snapshot(self.taken.copy(), self.episode_seed)

    def restore(self, snapshot: Snapshot) -> None:
        """Return to a snapshot of this environment, or of another with the same arguments.

        `step` and `action_masks` work at once, and `observe` gives the observation.
        """
        if not isinstance(snapshot, Snapshot):
            raise InputError(f"restore takes what snapshot() has returned, got {snapshot!r}")
        self._check_suits(snapshot)
        self._episodes.restore(snapshot)
        self._episode = self._episodes.episode(0)
        self.taken, self.episode_seed = list(snapshot.taken), snapshot.seed

    def _check_suits(self, snapshot: Snapshot) -> None:
        ours, theirs = self.problem, snapshot.episode.problem
        width = snapshot.legal.size
        if theirs is ours and width == self._episodes.batch.width:
            return
        for argument, own, given in (
            ("problem", ours.name, theirs.name),
            ("order", ours.order, theirs.order),
            ("objective, constraint and mask", ours.amendments, theirs.amendments),
            ("number of actions", self._episodes.batch.width, width),
        ):
            if own != given:
                raise InputError(f"the snapshot is from an environment with another {argument}: {given}, not {own}")

    def _first_info(self) -> dict[str, Any]:
        """With the keys of a step's info, as TorchRL expects."""
        return super()._first_info() | dict.fromkeys(("masked", *self._episodes.batch.flags()), False)

    def step(self, action: Any) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        batch = self._episodes.batch
        index = checked_index(action, batch.width)
        if batch.ended[0]:
            raise ResetNeeded("no episode is running: call reset()")
        self._action[0] = index
        if self._strict:
            self._episodes.refuse_masked(self._action)
        period, frame = self.period, self._episodes.step(self._action)
        self.taken.append(index)
        if self.period != period:
            self.taken = []
        self._watch.count(1, masked := frame.masked.item())
        if self.render_mode == "human":
            self.render()
        info = {"seed": self.episode_seed, "masked": masked}
        for key, rows in self._episodes.batch.flags().items():
            info[key] = rows.item()
        return self._observation(frame), frame.reward.item(), frame.over.item(), False, info

    def observe(self, features: Sequence[str] | None = None) -> Observation:
        """The current observation, again; with these `features` in place of the environment's own."""
        self._episodes.episode(0)  # raises before the first reset
        seen = self._observation(frame := self._episodes.observe())
        if features is None or "candidates" not in seen:
            return seen
        whole = seen | {"candidates": frame.candidates[0], "context": frame.context[0]}
        return selection_of(self.problem, tuple(features))(whole)

    def _observation(self, frame: Frame) -> Observation:
        seen = self._episodes.single(frame)
        if "key" in seen:  # Gymnasium asks a single environment for new arrays at every step
            return {key: array.copy() for key, array in seen.items()}
        return seen

    def action_masks(self) -> Bools:
        """Which actions are legal now. At least one is."""
        legal: Bools = self._episodes.batch.legal[0].copy()
        return legal

    def sample_mask(self) -> NDArray[np.int8]:
        """`action_masks` in the form that `action_space.sample(mask=...)` takes."""
        return self.action_masks().astype(np.int8)

    def kernel_state(self) -> Any:
        """The kernel's state. For mecgym's own problems their layout is internal."""
        return self._episodes.batch.state(0)

    def follow(self, plan: Any) -> int:
        """The legal action that best follows `plan`, a plan for the current instance."""
        instance, guide = self.instance, self.problem.kernel.guide
        if guide is None:
            raise InputError(
                f"{self.problem.name} cannot follow a plan: use the plan environment, or give its Kernel a guide"
            )
        if self._guide is None or self._guide[0] is not instance or self._guide[1] is not plan:
            plan.fit(instance)
            self._guide = (instance, plan, guide(instance, plan))
        return int(self._guide[2](self.kernel_state(), self.action_masks()))

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_guide": None}
