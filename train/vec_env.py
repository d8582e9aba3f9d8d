"""The native vector environment as a stable-baselines3 `VecEnv`, with action masks."""

from __future__ import annotations

from typing import Any

import gymnasium
import numpy as np
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvObs, VecEnvStepReturn

from mecgym.envs import StepVectorEnv
from mecgym.source import Source


class SB3VecEnv(VecEnv):
    """`num_envs` step environments for MaskablePPO or any other algorithm of stable-baselines3.

    Finished episodes are reported in `info["episode"]`, so it needs no monitor. `arguments` are those of `gym.make`.
    """

    def __init__(self, problem: str | Source, num_envs: int = 1, **arguments: Any) -> None:
        self.env = StepVectorEnv(problem, num_envs, autoreset_mode=AutoresetMode.SAME_STEP, **arguments)
        super().__init__(num_envs, self.env.single_observation_space, self.env.single_action_space)
        self._returns = np.zeros(num_envs)
        self._lengths = np.zeros(num_envs, dtype=np.int64)

    def reset(self) -> VecEnvObs:
        observation, info = self.env.reset(seed=self._seeds)
        self.reset_infos = [{"seed": int(seed)} for seed in info["seed"]]
        self._reset_seeds()
        self._returns[:] = self._lengths[:] = 0
        return dict(observation)

    def step_async(self, actions: Any) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        observation, rewards, over, _, info = self.env.step(self._actions)
        self._returns += rewards
        self._lengths += 1
        infos: list[dict[str, Any]] = [{"masked": flag} for flag in info.get("masked", over).tolist()]
        for row in over.nonzero()[0].tolist():
            infos[row] = {
                "masked": bool(info["final_info"]["masked"][row]),
                "terminal_observation": info["final_obs"][row],
                "TimeLimit.truncated": False,
                "episode": {"r": float(self._returns[row]), "l": int(self._lengths[row])},
            }
            self.reset_infos[row] = {"seed": int(info["seed"][row])}
            self._returns[row] = self._lengths[row] = 0
        return dict(observation), rewards.astype(np.float32), over, infos

    def action_masks(self) -> Any:
        return self.env.action_masks()

    def env_method(self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any) -> list[Any]:
        """Call a method of the vector environment that answers row by row, such as `action_masks`."""
        answers = getattr(self.env, method_name)(*args, **kwargs)
        return [answers[row] for row in self._get_indices(indices)]

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        value = getattr(self.env, f"single_{attr_name}" if attr_name.endswith("_space") else attr_name)
        return [value for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        if indices is not None:
            raise NotImplementedError("the rows of a batch share their attributes")
        setattr(self.env, attr_name, value)

    def env_is_wrapped(
        self, wrapper_class: type[gymnasium.Wrapper[Any, Any, Any, Any]], indices: VecEnvIndices = None
    ) -> list[bool]:
        """True for `Monitor`, whose work the adapter does."""
        return [wrapper_class is Monitor for _ in self._get_indices(indices)]

    def get_images(self) -> Any:
        return self.env.render() or [None] * self.num_envs

    def close(self) -> None:
        self.env.close()
