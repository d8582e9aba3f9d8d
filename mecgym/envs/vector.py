"""The native vector environment behind `gym.make_vec`."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import NDArray

from ..core.arrays import Bools, Floats, Ints
from ..core.batch import SKIP, WAIT, Frame
from ..core.compiled import compiled
from ..core.errors import InputError, in_field, unknown
from ..core.fields import Number
from ..core.recipes import Drawer
from ..core.seeds import check_seed, draw_training_seed
from ..core.threads import usable_cores
from ..source import Source
from .episodes import Episodes, Observation, observation_of
from .rendering import Screen


@compiled
def _survey(actions: Ints, width: int, ended: Bools, in_play: Bools) -> tuple[bool, int]:
    """Whether all actions are in range, and how many rows have ended; their actions become `SKIP`.

    In NumPy this would take a tenth of a step.
    """
    inside, waiting = True, 0
    for row in range(len(actions)):
        inside &= 0 <= actions[row] < width
        in_play[row], waiting = not ended[row], waiting + ended[row]
        actions[row] = SKIP if ended[row] else actions[row]
    return inside, waiting


class StepVectorEnv(VectorEnv[Observation, Any, NDArray[Any]]):
    """`num_envs` step environments in one compiled loop. Row i of `reset(seed=s)` equals a single env with s + i.

    Args:
        autoreset_mode: Gymnasium's "NextStep", "SameStep" or "Disabled".
        threads: The most threads for one step; by default one for each core, up to 4. Results do not depend on it.
        The others are those of `StepEnv`.
    """

    def __init__(
        self,
        problem: str | Source,
        num_envs: int = 1,
        strict: bool = False,
        render_mode: str | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        threads: int | None = None,
        **scenario: Any,
    ) -> None:
        with in_field("num_envs"):
            self.num_envs = Number(minimum=1, whole=True).convert(num_envs)
        with in_field("threads"):
            threads = int(Number(minimum=1, whole=True).convert(min(usable_cores(), 4) if threads is None else threads))
        try:
            self.autoreset_mode = AutoresetMode(autoreset_mode)
        except ValueError:
            raise unknown("autoreset_mode", autoreset_mode, (mode.value for mode in AutoresetMode)) from None
        if render_mode not in (None, "rgb_array"):
            raise unknown("render_mode of a vector environment:", render_mode, ["rgb_array"])
        self.source = problem if isinstance(problem, Source) else Source(problem, **scenario)
        self.problem = self.source.problem
        self.render_mode = render_mode
        self.metadata = {"render_modes": ["rgb_array"], "render_fps": 4, "autoreset_mode": self.autoreset_mode}
        self._episodes = Episodes(self.problem, self.num_envs, self.source.width, threads)
        self._strict = strict
        recipe = None if self.source.scenario is None else self.source.scenario.recipe()
        self._drawer = None if recipe is None else Drawer(recipe)
        self.feature_names = self._episodes.feature_names
        self.context_names = self._episodes.context_names
        self.single_observation_space, self.single_action_space = self._episodes.spaces()
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self._rngs: dict[int, np.random.Generator] = {}

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """Reset all rows, or those where `options["reset_mask"]` is true."""
        if seed is None:
            seed = [None] * self.num_envs
        elif not isinstance(seed, Sequence):
            super().reset(seed=check_seed(seed))
            seed = range(seed, seed + self.num_envs)
        chosen = np.asarray((options or {}).get("reset_mask", np.ones(self.num_envs)), dtype=np.bool_)
        if len(seed) != self.num_envs or chosen.shape != (self.num_envs,):
            raise InputError(f"a list of seeds and a reset_mask need {self.num_envs} entries each")
        if not chosen.all() and len(self._rngs) < self.num_envs:
            raise ResetNeeded("reset all rows before you reset some")
        rows = np.flatnonzero(chosen)
        info = self._begin(rows, [seed[row] for row in rows.tolist()]) if len(rows) else {}
        return observation_of(self._episodes.batch.step()), info

    def _begin(self, rows: Ints, given: Sequence[int | None] | None = None) -> dict[str, Any]:
        """Start an episode in each of these rows, and give the info with their seeds."""
        seeds = list(map(self._next_seed, rows.tolist(), given or itertools.repeat(None)))
        self._episodes.begin_seeds(rows, seeds, self.source, self._drawer)
        info = {"seed": np.zeros(self.num_envs, np.int64), "_seed": np.zeros(self.num_envs, np.bool_)}
        info["seed"][rows], info["_seed"][rows] = seeds, True
        return info

    def _next_seed(self, row: int, seed: int | None) -> int:
        if seed is not None or row not in self._rngs:
            self._rngs[row] = np.random.default_rng(None if seed is None else check_seed(seed))
        return draw_training_seed(self._rngs[row]) if seed is None else int(seed)

    def step(self, actions: Any) -> tuple[Observation, Floats, Bools, Bools, dict[str, Any]]:
        batch = self._episodes.batch
        given = np.asarray(actions)
        if given.shape != (self.num_envs,) or given.dtype.kind not in "iu":
            raise InputError(f"the actions must be {self.num_envs} whole numbers, got {given!r}")
        actions, in_play = given.astype(np.int64), np.zeros(self.num_envs, np.bool_)
        inside, waiting = _survey(actions, batch.width, batch.ended, in_play)
        if not inside:
            raise InputError(f"the actions must be from 0 to {batch.width - 1}, got {given!r}")
        if waiting and (self.autoreset_mode is not AutoresetMode.NEXT_STEP or not self._rngs):
            raise ResetNeeded(f"no episode is in play in row {in_play.argmin()}: call reset()")
        if self._strict:
            self._episodes.refuse_masked(given)
        if waiting == self.num_envs:
            info = self._begin(np.arange(waiting))
            frame = self._episodes.step(np.full(waiting, WAIT))
        else:
            info = {"masked": None, "_masked": in_play}
            restart = functools.partial(self._restart, batch.ended.nonzero()[0], info) if waiting else None
            frame = self._episodes.step(actions, restart)
            info["masked"] = frame.masked
        if self.autoreset_mode is AutoresetMode.SAME_STEP and len(finished := frame.over.nonzero()[0]):
            self._set_aside(finished.tolist(), frame, info)
            self._restart(finished, info, frame)
        return observation_of(frame), frame.reward, frame.over, np.zeros(self.num_envs, np.bool_), info

    def _restart(self, rows: Ints, info: dict[str, Any], frame: Frame) -> None:
        info |= self._begin(rows)
        for row in rows.tolist():
            self._episodes.batch.look(range(row, row + 1), frame)

    def _set_aside(self, rows: list[int], frame: Frame, info: dict[str, Any]) -> None:
        """Move the last observation and info of finished rows to where same-step autoreset keeps them."""
        for row in rows:
            last = {key: value[row].copy() for key, value in observation_of(frame).items()}
            self._add_info(info, {"final_obs": last, "final_info": {"masked": bool(frame.masked[row])}}, row)
            info["masked"][row] = info["_masked"][row] = False
        if len(rows) == self.num_envs:
            del info["masked"], info["_masked"]

    def action_masks(self) -> Bools:
        """Which actions are legal now, row by row."""
        return self._episodes.batch.legal.copy()

    def history(self, row: int) -> list[tuple[Any, Any]]:
        """The instance and plan of every period of a row's episode so far, the current one included."""
        return self._episodes.history(row)

    def render(self) -> Any:
        if self.render_mode is None:
            return None
        screen = Screen(self.problem, self.render_mode)
        return tuple(screen.render(*self.history(row)[-1]) for row in range(self.num_envs))
