"""Optional wrappers. All but `GroupRelativeReward` leave the rewards as they are."""

from __future__ import annotations

import inspect
from collections import defaultdict
from typing import Any, SupportsFloat

import gymnasium
import numpy as np
from gymnasium import spaces
from gymnasium.utils import RecordConstructorArgs
from gymnasium.vector import VectorEnv, VectorWrapper
from gymnasium.wrappers.vector import RecordEpisodeStatistics

from .envs import PlanEnv, StepEnv, StepVectorEnv
from .envs.groups import RelativeRewards
from .schema.errors import InputError

__all__ = ["ConstraintCosts", "GroupRelativeReward", "ScoreActions", "TianshouMask"]


def _step_env(env: gymnasium.Env[Any, Any]) -> StepEnv:
    if not isinstance(env.unwrapped, StepEnv):
        raise InputError(f"this wrapper needs a mecgym step environment, got {env.unwrapped}")
    return env.unwrapped


def _is_recorded_outside() -> bool:
    """Whether the current reset came through `RecordEpisodeStatistics`, which raises if an info has its key.

    A wrapper has no other way to learn what is around it.
    """
    frame = inspect.currentframe()
    while frame is not None and frame.f_code is not RecordEpisodeStatistics.reset.__code__:
        frame = frame.f_back
    return frame is not None


class GroupRelativeReward(VectorWrapper):
    """For a vector environment with groups: an episode's rewards sum to its return less its group's mean return.

    `info["reward"]` has the true rewards. Episode statistics report the true return, whether Gymnasium's
    `RecordEpisodeStatistics` is inside this wrapper or `info["episode"]` is read from the wrapper itself. One that is
    outside records the relative rewards, and the true return is then in `info["true_episode"]`.
    For stable-baselines3, use `mecgym_train.VecGroupRelativeReward`.

    Args:
        at_end: Pay everything in an episode's last step. If false, each reward has its group's mean at that step
            taken off. By default that is done where all plays face the same decision at the same step.
    """

    def __init__(self, env: VectorEnv[Any, Any, Any], at_end: bool | None = None) -> None:
        super().__init__(env)
        if not isinstance(env.unwrapped, StepVectorEnv):
            raise InputError(f"this wrapper needs a mecgym vector environment with group_size=, got {env.unwrapped}")
        self._relative = RelativeRewards(env.unwrapped, at_end)
        self._returns, self._lengths = np.zeros(env.num_envs), np.zeros(env.num_envs, np.int64)
        self._key = "episode"

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        rows = np.asarray((options or {}).get("reset_mask", np.ones(self.num_envs)), np.bool_)
        answer = self.env.reset(seed=seed, options=options)
        self._key = "true_episode" if _is_recorded_outside() else self._key
        self._relative.restart(rows)
        self._returns[rows] = self._lengths[rows] = 0
        return answer

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        observation, rewards, terminated, truncated, info = self.env.step(actions)
        over = terminated | truncated
        self._returns += rewards
        self._lengths += info["_waiting"] & ~info["waiting"]
        info = info | {"reward": rewards, "_reward": np.ones(self.num_envs, np.bool_)}
        if over.any():
            info = {self._key: {"r": self._returns * over, "l": self._lengths * over}, f"_{self._key}": over} | info
            self._returns[over] = self._lengths[over] = 0
        return observation, self._relative(rewards, over), terminated, truncated, info


class ScoreActions(gymnasium.ActionWrapper[Any, Any, Any], RecordConstructorArgs):
    """For SAC and other continuous control: the action is a score for each candidate, and the best legal one wins."""

    def __init__(self, env: gymnasium.Env[Any, Any]) -> None:
        RecordConstructorArgs.__init__(self)
        super().__init__(env)
        self.action_space = spaces.Box(-1.0, 1.0, (_step_env(env).source.view.width,), np.float32)

    def action(self, action: Any) -> int:
        scores = np.asarray(action, dtype=float)
        if scores.shape != self.action_space.shape or np.isnan(scores).any():
            raise InputError(f"the action must be scores of the shape {self.action_space.shape}, got {action!r}")
        legal = np.flatnonzero(_step_env(self).action_masks())
        return int(legal[scores[legal].argmax()])


class TianshouMask(gymnasium.ObservationWrapper[Any, Any, Any], RecordConstructorArgs):
    """For Tianshou, which looks for these keys: `mask` has the legal actions, and `obs` all the rest as one vector."""

    def __init__(self, env: gymnasium.Env[Any, Any]) -> None:
        RecordConstructorArgs.__init__(self)
        super().__init__(env)
        width = _step_env(env).source.view.width
        inner: Any = env.observation_space
        self._rest = spaces.Dict({key: space for key, space in inner.spaces.items() if key != "action_mask"})
        self.observation_space = spaces.Dict(obs=spaces.flatten_space(self._rest), mask=spaces.MultiBinary(width))

    def observation(self, observation: Any) -> Any:
        return {"obs": spaces.flatten(self._rest, observation), "mask": observation["action_mask"] > 0}


class ConstraintCosts(gymnasium.Wrapper[Any, Any, Any, Any], RecordConstructorArgs):
    """For constrained RL: `info["costs"]` has the amount by which each constraint is broken, and `info["cost"]` counts
    the broken ones.

    In the step environment a masked action is the constraint "mask", and a period's plan is judged at its last step.
    """

    def __init__(self, env: gymnasium.Env[Any, Any]) -> None:
        RecordConstructorArgs.__init__(self)
        super().__init__(env)

    def step(self, action: Any) -> tuple[Any, SupportsFloat, bool, bool, dict[str, Any]]:
        inner: Any = self.unwrapped
        period = inner.period
        observation, reward, over, truncated, info = self.env.step(action)
        costs: dict[str, float] = defaultdict(float)
        violations = info.get("violations", ())
        if not isinstance(inner, PlanEnv):
            costs["mask"] = float(info.get("masked", False))
            if over or inner.period > period:
                violations = inner.problem.evaluate(*inner.history()[period]).violations
        for violation in violations:
            costs[violation.constraint] += violation.amount
        info = info | {"costs": dict(costs), "cost": float(sum(amount > 0 for amount in costs.values()))}
        return observation, reward, over, truncated, info
