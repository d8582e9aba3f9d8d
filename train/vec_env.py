"""The native vector environment as a stable-baselines3 `VecEnv`, with action masks."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import gymnasium
import numpy as np
from gymnasium.vector import AutoresetMode
from gymnasium.wrappers import OrderEnforcing, PassiveEnvChecker, TimeLimit
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvObs, VecEnvStepReturn

from mecgym.engine.problem import Problem
from mecgym.envs import StepEnv, StepVectorEnv
from mecgym.envs.base import refuse_options
from mecgym.envs.groups import RelativeRewards
from mecgym.episodes.source import Source
from mecgym.schema.errors import InputError


def _info_of(row: int, info: dict[str, Any]) -> dict[str, Any]:
    return {key: info[key][row].item() for key in ("seed", "masked", "overruled") if key in info}


class SB3VecEnv(VecEnv):
    """`num_envs` step environments for MaskablePPO or any other algorithm of stable-baselines3.

    Finished episodes are reported in `info["episode"]`, so it needs no monitor. `arguments` are those of
    `gym.make_vec`. `get_attr` and `env_method` answer for each row as a single environment would.
    """

    def __init__(self, problem: Problem | str | Source, num_envs: int = 1, **arguments: Any) -> None:
        self.env = StepVectorEnv(problem, num_envs, autoreset_mode=AutoresetMode.SAME_STEP, **arguments)
        self._own: list[dict[str, Any]] = [{} for _ in range(num_envs)]
        super().__init__(num_envs, self.env.single_observation_space, self.env.single_action_space)
        self._returns = np.zeros(num_envs)
        self._lengths = np.zeros(num_envs, dtype=np.int64)

    def reset(self) -> VecEnvObs:
        refuse_options(name for options in self._options for name in options)
        observation, _ = self._reset_rows(
            list(range(self.num_envs)), self._seeds[: self.num_envs // self.env.group_size]
        )
        self._reset_seeds()
        return dict(observation)

    def _reset_rows(self, rows: list[int], seeds: Any) -> tuple[Any, list[dict[str, Any]]]:
        observation, info = self.env.reset(seed=seeds, options={"reset_mask": np.isin(range(self.num_envs), rows)})
        for row in rows:
            self._begun(row, info)
        return observation, [self.reset_infos[row] for row in rows]

    def _begun(self, row: int, info: dict[str, Any]) -> None:
        self.reset_infos[row] = _info_of(row, info)
        self._returns[row] = self._lengths[row] = 0

    def step_async(self, actions: Any) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        observation, rewards, terminated, truncated, info = self.env.step(self._actions)
        over = terminated | truncated
        self._returns += rewards
        self._lengths += ~info["waiting"] if "waiting" in info else 1
        infos: list[dict[str, Any]] = [
            {"seed": seed, "masked": flag}
            for seed, flag in zip(info["seed"].tolist(), info["masked"].tolist(), strict=True)
        ]
        for row, flag in enumerate(info.get("overruled", ())):
            infos[row]["overruled"] = bool(flag)
        for row in over.nonzero()[0].tolist():
            infos[row] = _info_of(row, info["final_info"]) | {
                "terminal_observation": info["final_obs"][row],
                "TimeLimit.truncated": not terminated[row],
                "episode": {"r": float(self._returns[row]), "l": int(self._lengths[row])},
            }
            self._begun(row, info)
        return dict(observation), rewards.astype(np.float32), over, infos

    def action_masks(self) -> Any:
        return self.env.action_masks()

    def env_method(self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any) -> list[Any]:
        rows = self._rows(indices)
        if method_name == "reset":
            refuse_options(kwargs.get("options"))
            observation, infos = self._reset_rows(rows, [kwargs.get("seed")] * self.num_envs)
            return [({key: value[row] for key, value in observation.items()}, infos[i]) for i, row in enumerate(rows)]
        if method_name in ("history", "plan"):
            histories = [self.env.history(row) for row in rows]
            return histories if method_name == "history" else [history[-1][1] for history in histories]
        if method_name == "get_wrapper_attr":
            return self.get_attr(args[0], rows)
        if method_name == "step":
            raise InputError("the rows of a batch step together: call step() on the batch")
        answers = getattr(self.env, method_name)(*args, **kwargs)
        return [None if answers is None else answers[row] for row in rows]

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return [self._attribute(attr_name, row) for row in self._rows(indices)]

    def _attribute(self, name: str, row: int) -> Any:
        of_row: dict[str, Callable[[], Any]] = {
            "instance": lambda: self.env.history(row)[-1][0],
            "period": lambda: int(self.env.periods()[row]),
            "episode_seed": lambda: self.reset_infos[row].get("seed", 0),
        }
        if name in self._own[row]:
            return self._own[row][name]
        if name in of_row:
            return of_row[name]()
        if name in ("plan", "history", "action_masks", "sample_mask"):
            return lambda: self.env_method(name, indices=row)[0]
        return getattr(self.env, f"single_{name}" if name.endswith("_space") else name)

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        rows = self._rows(indices)
        if len(set(rows)) == self.num_envs:
            setattr(self.env, attr_name, value)
        elif attr_name in vars(self.env) and not any(attr_name in own for own in self._own):
            raise NotImplementedError(f"the rows of a batch share {attr_name}")
        for row in rows:
            self._own[row][attr_name] = value

    def _rows(self, indices: VecEnvIndices) -> list[int]:
        return [range(self.num_envs)[row] for row in self._get_indices(indices)]

    def env_is_wrapped(
        self, wrapper_class: type[gymnasium.Wrapper[Any, Any, Any, Any]], indices: VecEnvIndices = None
    ) -> list[bool]:
        """True for `Monitor`, whose work the adapter does. `evaluate_policy` asks this before it counts episodes."""
        if wrapper_class is Monitor and (size := self.env.group_size) > 1:
            raise InputError(
                f"with group_size={size}, an evaluation would count each instance up to {size} times. Evaluate on an "
                "SB3VecEnv without groups, or with mecgym's compare. To train, it needs no VecMonitor."
            )
        return [wrapper_class is Monitor for _ in self._get_indices(indices)]

    def get_images(self) -> Any:
        return self.env.render() or [None] * self.num_envs

    def close(self) -> None:
        self.env.close()


def batch_of(env: Any) -> StepVectorEnv:
    """The native batch under an `SB3VecEnv` and its wrappers."""
    if not isinstance(inner := getattr(env, "unwrapped", None), SB3VecEnv):
        raise InputError(f"this needs an SB3VecEnv with group_size=, got {type(inner or env).__name__}")
    return inner.env


class VecGroupRelativeReward(VecEnvWrapper):
    """`mecgym.wrappers.GroupRelativeReward` for an `SB3VecEnv`. `info["episode"]` keeps the true return."""

    def __init__(self, venv: VecEnv, at_end: bool | None = None) -> None:
        self._relative = RelativeRewards(batch_of(venv), at_end)
        super().__init__(venv)

    def reset(self) -> VecEnvObs:
        self._relative.restart(np.ones(self.num_envs, np.bool_))
        return self.venv.reset()

    def step_wait(self) -> VecEnvStepReturn:
        observation, rewards, over, infos = self.venv.step_wait()
        return observation, self._relative(rewards, over).astype(np.float32), over, infos


def grouped(env: Any) -> SB3VecEnv:
    """A batch with the episodes of a Gymnasium environment: with its own groups, or else with 8 of 16 rows."""
    limits = []
    while isinstance(env, PassiveEnvChecker | OrderEnforcing | Monitor | TimeLimit):
        if isinstance(env, TimeLimit):
            limits.append(env._max_episode_steps)
        env = env.env
    if isinstance(env, StepEnv):
        return SB3VecEnv(env.source, 128, group_size=16, split=env.split, max_episode_steps=min(limits, default=None))
    if isinstance(env, StepVectorEnv):
        own = {name: getattr(env, name) for name in ("group_size", "split", "max_episode_steps", "threads")}
        return SB3VecEnv(env.source, env.num_envs, **own)
    raise InputError(
        f"env: must be a mecgym step environment without Gymnasium's wrappers, got {type(env).__name__}; "
        "wrap an SB3VecEnv in those of stable-baselines3 instead"
    )
