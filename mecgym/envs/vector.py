"""The native vector environment behind `gym.make_vec`."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import NDArray

from ..engine.batch import WAIT
from ..engine.compiled import compiled
from ..engine.problem import Problem
from ..engine.seeds import check_seed, check_split, next_seed
from ..engine.threads import usable_cores
from ..episodes.source import Source, source_of
from ..schema.arrays import Bools, Floats, Ints
from ..schema.errors import InputError, in_field, unknown
from ..schema.fields import Number
from .base import refuse_options
from .masks import MaskWatch
from .observing import episodes_of
from .rendering import Screen
from .sizing import view_of
from .spaces import Observation

_WINDOWS = 8  # of one stream, in rounds; a learner would otherwise meet only as many networks as it has groups


@compiled
def _survey(actions: Ints, width: int, ended: Bools, in_play: Bools) -> tuple[bool, int]:
    """Whether all actions are in range, and how many rows have ended; their actions become `WAIT`.

    In NumPy this would take a tenth of a step.
    """
    inside, waiting = True, 0
    for row in range(len(actions)):
        inside &= 0 <= actions[row] < width
        in_play[row], waiting = not ended[row], waiting + ended[row]
        actions[row] = WAIT if ended[row] else actions[row]
    return inside, waiting


def _count(name: str, value: Any) -> int:
    with in_field(name):
        return int(Number(minimum=1, whole=True).convert(value))


class StepVectorEnv(VectorEnv[Observation, Any, NDArray[Any]]):
    """`num_envs` step environments in one compiled loop. Row i of `reset(seed=s)` equals a single env with s + i.

    Args:
        autoreset_mode: Gymnasium's "NextStep", "SameStep" or "Disabled".
        threads: The most threads for one step; by default one for each core, up to 4. Results do not depend on it.
        group_size: The number of consecutive rows (sub-environments) that share an instance, which for group k is that
            of the seed s + k. A row that finishes early waits with rewards of 0, so that a group ends in one step.
        max_episode_steps: Truncate episodes after this many steps.
        The others are those of `StepEnv`.
    """

    def __init__(
        self,
        problem: Problem | str | Source,
        num_envs: int = 1,
        strict: bool = False,
        render_mode: str | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        threads: int | None = None,
        group_size: int = 1,
        max_episode_steps: int | None = None,
        split: str = "train",
        **scenario: Any,
    ) -> None:
        self.num_envs, self.group_size = _count("num_envs", num_envs), _count("group_size", group_size)
        if self.num_envs % self.group_size:
            raise InputError(f"num_envs: must be a multiple of group_size, which is {group_size}; got {num_envs}")
        self.end_together = self.group_size
        """The number of rows that wait for each other: a group, or `in_rounds` all."""
        self.threads = _count("threads", min(usable_cores(), 4) if threads is None else threads)
        unlimited = max_episode_steps in (None, -1)
        self.max_episode_steps = None if unlimited else _count("max_episode_steps", max_episode_steps)
        self._elapsed = np.zeros(self.num_envs, np.int64)
        try:
            self.autoreset_mode = AutoresetMode(autoreset_mode)
        except ValueError:
            raise unknown("autoreset_mode", autoreset_mode, (mode.value for mode in AutoresetMode)) from None
        if render_mode not in (None, "rgb_array"):
            raise unknown("render_mode of a vector environment:", render_mode, ["rgb_array"])
        self.source, self.split = source_of(problem, scenario), check_split(split)
        self.problem = self.source.problem
        self.render_mode = render_mode
        self.metadata = {"render_modes": ["rgb_array"], "render_fps": 4, "autoreset_mode": self.autoreset_mode}
        self._episodes = episodes_of(self.problem, view_of(self.source), self.num_envs, self.threads)
        self._strict, self._watch = strict, MaskWatch(self.problem.name)
        self.feature_names = self._episodes.feature_names
        self.context_names = self._episodes.context_names
        self.single_observation_space, self.single_action_space = self._episodes.spaces()
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self._rngs: dict[int, np.random.Generator] = {}  # of the groups that were given a seed
        self._seeds, self._begun = np.zeros(self.num_envs, np.int64), False
        self._flags, self._all = ("masked", *self._episodes.batch.flags()), np.ones(self.num_envs, np.bool_)

    @property
    def np_random(self) -> np.random.Generator:
        """It draws the episodes of all rows from when it is set, until a reset gives them seeds."""
        return super().np_random

    @np_random.setter
    def np_random(self, value: np.random.Generator) -> None:
        self._np_random, self._np_random_seed, self._rngs = value, -1, {}

    @contextmanager
    def in_rounds(self) -> Iterator[None]:
        """Within this context all rows end in the same step, as `GroupPPO` needs it.

        In an endless stream a round is one window, after which all rows of a group continue from the first's state.
        `max_episode_steps` then limits each round, and after one that it cuts short all groups begin new streams.
        """
        self.end_together, self._episodes.pauses = self.num_envs, self.source.instances.endless
        try:
            yield
        finally:
            self.end_together, self._episodes.pauses = self.group_size, False

    def reset(
        self, *, seed: int | Sequence[int | None] | Ints | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """Reset all rows, or those where `options["reset_mask"]` is true. A list has a seed for each row or group."""
        refuse_options(name for name in options or () if name != "reset_mask")
        seeds = self._seeds_of_groups(seed)
        chosen = np.asarray((options or {}).get("reset_mask", np.ones(self.num_envs)), dtype=np.bool_)
        if chosen.shape != (self.num_envs,):
            raise InputError(f"a reset_mask needs {self.num_envs} entries, one for each sub-environment")
        if (chosen != chosen[:: self.group_size].repeat(self.group_size)).any():
            raise InputError(
                f"a reset_mask must choose whole groups of {self.group_size} sub-environments, "
                "since those of a group share one instance"
            )
        if not chosen.all() and not self._begun:
            raise ResetNeeded("the first reset must cover all sub-environments, so leave out its reset_mask")
        if isinstance(seed, int | np.integer):
            super().reset(seed=int(seed))
        info = self._new_info(chosen, np.zeros(self.num_envs, np.bool_))
        if chosen.any():
            self._begin(np.flatnonzero(chosen), info, seeds)
        return self._episodes.observation(self._episodes.observe()), info

    def _new_info(self, rows: Bools, in_play: Bools) -> dict[str, Any]:
        """For the rows that are reset or take a step. Both have the same keys, as TorchRL expects."""
        info = {"seed": self._seeds * rows, "_seed": rows.copy()}
        for key in self._flags:
            info[key], info[f"_{key}"] = np.zeros(self.num_envs, np.bool_), rows.copy()
        if self.group_size > 1:
            info["waiting"], info["_waiting"] = self._episodes.batch.ended & in_play, in_play.copy()
        return info

    def _seeds_of_groups(self, seed: Any) -> list[int | None]:
        groups, size = self.num_envs // self.group_size, self.group_size
        if seed is None:
            return [None] * groups
        listed = isinstance(seed, Sequence) or np.ndim(seed) > 0
        given = seed if listed else range(check_seed(seed), check_seed(seed) + groups)
        seeds = [None if one is None else check_seed(one) for one in given]
        if (largest := max(filter(None, seeds), default=0)) >= 2**63:
            raise InputError(f"seed: a vector environment takes seeds below 2**63, got {largest}")
        if len(seeds) == self.num_envs and all(one == seeds[row - row % size] for row, one in enumerate(seeds)):
            return seeds[::size]
        if len(seeds) != groups:
            each = "" if size == 1 else ", one for each group"
            raise InputError(f"a list of seeds needs {groups} entries{each}, got {len(seeds)}")
        return seeds

    def _begin(self, rows: Ints, info: dict[str, Any], given: Sequence[int | None] | None = None) -> None:
        """Start an episode in each group of these rows, and write their seeds into the info."""
        size = self.group_size
        groups = (rows[::size] // size).tolist()
        seeds = [self._next_seed(group, given[group] if given else None) for group in groups]
        for group, seed in zip(groups, seeds, strict=True):
            self._episodes.begin(range(group * size, (group + 1) * size), self.source.episode(seed))
        self._elapsed[rows], self._begun = 0, True
        info["seed"][rows] = self._seeds[rows] = seeds if size == 1 else np.repeat(seeds, size)

    def _next_seed(self, group: int, seed: int | None) -> int:
        if seed is not None:
            self._rngs[group] = np.random.default_rng(seed)
        return next_seed(self._rngs.get(group) or self.np_random, seed, self.split)

    def _ended(self) -> Bools:
        """The rows whose episode is over, and that wait for no other."""
        ended, size = self._episodes.batch.ended, self.end_together
        return ended if size == 1 else ended.reshape(-1, size).all(axis=1).repeat(size)

    def step(self, actions: Any) -> tuple[Observation, Floats, Bools, Bools, dict[str, Any]]:
        batch, ended = self._episodes.batch, self._ended()
        given = np.asarray(actions)
        if given.shape != (self.num_envs,) or given.dtype.kind not in "iu":
            raise InputError(f"the actions must be {self.num_envs} whole numbers, got {given!r}")
        actions, in_play = given.astype(np.int64), np.zeros(self.num_envs, np.bool_)
        inside, due = _survey(actions, batch.width, ended, in_play)
        if not inside:
            raise InputError(f"the actions must be from 0 to {batch.width - 1}, got {given!r}")
        if due and (self.autoreset_mode is not AutoresetMode.NEXT_STEP or not self._begun):
            raise ResetNeeded(f"no episode is running in sub-environment {in_play.argmin()}: call reset()")
        if self._strict:
            self._episodes.refuse_masked(given)
        info = self._new_info(self._all, in_play)
        if due:
            self._begin(ended.nonzero()[0], info)
        frame = self._episodes.step(actions)
        info |= {"masked": frame.masked, **batch.flags()}
        self._watch.count(self.num_envs - due, int(np.count_nonzero(frame.masked)))
        over = frame.over if self.end_together == 1 else self._ended()
        observation, truncated = self._episodes.observation(frame), np.zeros(self.num_envs, np.bool_)
        if self.max_episode_steps is not None:
            self._elapsed += in_play
            truncated = self._elapsed >= self.max_episode_steps
            batch.ended |= truncated
        if self.autoreset_mode is AutoresetMode.SAME_STEP and len(finished := (over | truncated).nonzero()[0]):
            self._set_aside(finished, observation, info)
            if self._episodes.pauses and not truncated.any() and self._episodes.period[0] + 1 < _WINDOWS:
                self._begin_next_windows(info)
            else:
                self._begin(finished, info)
            batch.look(finished, frame)
            observation = self._episodes.observation(frame)
        return observation, frame.reward, over, truncated, info

    def _begin_next_windows(self, info: dict[str, Any]) -> None:
        for first in range(0, self.num_envs, self.group_size):
            self._episodes.go_on(range(first, first + self.group_size))
        self._elapsed[:] = 0
        info["seed"][:] = self._seeds

    def _set_aside(self, rows: Ints, observation: Observation, info: dict[str, Any]) -> None:
        """Move the last observation and info of finished rows to where same-step autoreset keeps them."""
        finished, last = np.zeros(self.num_envs, np.bool_), np.full(self.num_envs, None)
        finished[rows] = True
        copies = {key: value[rows] for key, value in observation.items()}
        last[rows] = [dict(zip(copies, values, strict=True)) for values in zip(*copies.values(), strict=True)]
        final = {}
        for key in ("seed", *self._flags):
            final[key], final[f"_{key}"] = info[key] * finished, finished.copy()
            info[key][rows] = 0
        info |= {"final_obs": last, "_final_obs": finished, "final_info": final, "_final_info": finished.copy()}

    def action_masks(self) -> Bools:
        """Which actions are legal now, row by row."""
        return self._episodes.batch.legal.copy()

    def sample_mask(self) -> tuple[NDArray[np.int8], ...]:
        """`action_masks` in the form that `action_space.sample(mask=...)` takes."""
        return tuple(self._episodes.batch.legal.astype(np.int8))

    def periods(self) -> Ints:
        """The current period of each row, from 0."""
        return self._episodes.period.copy()

    def history(self, row: int) -> list[tuple[Any, Any]]:
        """The instance and plan of every period of a row's episode so far, the current one included."""
        return self._episodes.history(row)

    def render(self) -> Any:
        if self.render_mode is None:
            return None
        screen = Screen(self.problem, self.render_mode)
        return tuple(screen.render(*self.history(row)[-1]) for row in range(self.num_envs))
