"""Optional wrappers for the environments. Only `GroupRelativeReward` changes the rewards."""

from __future__ import annotations

from collections import defaultdict
from typing import Any, SupportsFloat

import gymnasium
import numpy as np
from gymnasium import spaces
from gymnasium.utils import RecordConstructorArgs
from gymnasium.vector import VectorEnv, VectorWrapper

from .envs import PlanEnv, StepEnv, StepVectorEnv
from .envs.groups import RelativeRewards
from .schema.errors import InputError

__all__ = ["ConstraintCosts", "GroupRelativeReward", "TianshouMask"]


def _step_env(env: gymnasium.Env[Any, Any]) -> StepEnv:
    if not isinstance(env.unwrapped, StepEnv):
        raise InputError(f"this wrapper needs a mecgym step environment, got {env.unwrapped}")
    return env.unwrapped


class GroupRelativeReward(VectorWrapper):
    """For a vector environment with groups: an episode's rewards sum to its return less its group's mean return.

    `info["reward"]` has the true rewards, and `info["true_episode"]` each finished episode's true return and length.
    Gymnasium's `RecordEpisodeStatistics` records the same inside this wrapper, and the relative rewards outside it.
    For stable-baselines3, use `mecgym_train.VecGroupRelativeReward`.

    Args:
        at_end: Pay everything in an episode's last step. If false, each reward has its group's mean at that step
            taken off. By default that is done where all rollouts of a group face the same decision at the same step.
    """

    def __init__(self, env: VectorEnv[Any, Any, Any], at_end: bool | None = None) -> None:
        super().__init__(env)
        if not isinstance(env.unwrapped, StepVectorEnv):
            raise InputError(f"this wrapper needs a mecgym vector environment with group_size=, got {env.unwrapped}")
        self._relative = RelativeRewards(env.unwrapped, at_end)
        self._returns, self._lengths = np.zeros(env.num_envs), np.zeros(env.num_envs, np.int64)

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        rows = np.asarray((options or {}).get("reset_mask", np.ones(self.num_envs)), np.bool_)
        answer = self.env.reset(seed=seed, options=options)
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
            info["true_episode"] = {"r": self._returns * over, "l": self._lengths * over}
            info["_true_episode"] = over
            self._returns[over] = self._lengths[over] = 0
        return observation, self._relative(rewards, over), terminated, truncated, info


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

    In the step environment a masked action is the constraint "mask", and a period's plan is checked at its last step.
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
                # Counted from the end, since the history of an endless stream forgets its earlier windows.
                periods = inner.history()[period - inner.period - 1 :]
                ended = periods if over else periods[:-1]
                violations = [broken for played in ended for broken in inner.problem.evaluate(*played).violations]
        for violation in violations:
            costs[violation.constraint] += violation.amount
        info = info | {"costs": dict(costs), "cost": float(sum(amount > 0 for amount in costs.values()))}
        return observation, reward, over, truncated, info
