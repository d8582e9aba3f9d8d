"""The wrappers that stood between an environment and a model in its training, for use outside that environment."""

from __future__ import annotations

import copy
from typing import Any

import gymnasium
import numpy as np
from gymnasium import spaces

from ..schema.errors import InputError

_LIBRARIES = ("gymnasium", "stable_baselines3", "sb3_contrib", "supersuit", "mecgym", "mecgym_train")
_FEATURES = ("candidates", "context", "observation")
_LIMIT = 5.0  # the flat environment cuts its values off here, and a VecNormalize may too
_OR_ELSE = (
    "If that wrapper changes neither observations nor actions, pass the environment without it as wrappers=. "
    "Otherwise do the wrapper's work in the predict method of an object of your own"
)


class Wrappers:
    """Those of `env` that change observations or actions. The spaces are those of the environment inside them.

    It takes Gymnasium's observation and action wrappers and `VecNormalize`, and refuses others that may do so.
    """

    def __init__(self, env: Any) -> None:
        if not hasattr(env, "observation_space") or isinstance(env, gymnasium.vector.VectorEnv):
            raise InputError(f"wrappers: must be a single environment or a VecEnv, got a {type(env).__name__}")
        self.layers: list[Any] = []
        """The outermost first."""
        while True:
            inner = _inside(env)
            if _is_normaliser(env):
                self.layers.append(env)
            elif _transforms(env):
                self.layers.append(_detached(env))
            else:
                _check_harmless(env, inner)
            if inner is None:
                break
            env = inner
        self.observation_space, self.action_space = env.observation_space, env.action_space
        self._in_play = self.layers

    @property
    def normalises(self) -> bool:
        return any(map(_is_normaliser, self.layers))

    def restarted(self) -> Wrappers:
        """A copy for a new episode, since whatever a wrapper learns in one must not reach the next."""
        wrappers = copy.copy(self)
        wrappers._in_play = [layer if _is_normaliser(layer) else copy.deepcopy(layer) for layer in self.layers]
        return wrappers

    def observation(self, observation: Any) -> Any:
        for layer in reversed(self._in_play):
            if _is_normaliser(layer):
                observation = layer.normalize_obs(observation)
            elif isinstance(layer, gymnasium.ObservationWrapper):
                observation = layer.observation(observation)
        return observation

    def action(self, action: Any) -> Any:
        for layer in self._in_play:
            if isinstance(layer, gymnasium.ActionWrapper):
                action = layer.action(action)
        return action


def _inside(env: Any) -> Any:
    if isinstance(env, gymnasium.Wrapper):
        return env.env
    parts = vars(env)
    return parts["envs"][0] if isinstance(parts.get("envs"), list) else parts.get("venv")


def _is_normaliser(env: Any) -> bool:
    return hasattr(type(env), "normalize_obs")


def _transforms(env: Any) -> bool:
    """Whether its method `observation` or `action` is all that it does."""
    for kind in (gymnasium.ObservationWrapper, gymnasium.ActionWrapper):
        if isinstance(env, kind):
            return type(env).step is kind.step and type(env).reset is kind.reset
    return False


def _check_harmless(env: Any, inner: Any) -> None:
    """A wrapper that changes observations must have a `reset` of its own. Libraries' also declare another space."""
    if "remotes" in vars(env) and not env.closed:
        kinds = (gymnasium.ObservationWrapper, gymnasium.ActionWrapper)
        if any(env.env_is_wrapped(kind)[0] for kind in kinds):
            raise InputError(
                "its wrappers are in other processes; make an environment with the same wrappers, and pass it as "
                "wrappers="
            )
    if inner is None:
        return
    same_spaces = env.observation_space == inner.observation_space and env.action_space == inner.action_space
    is_plain = not isinstance(env, gymnasium.ObservationWrapper | gymnasium.ActionWrapper)
    resets_plainly = type(env).reset.__module__.partition(".")[0] in _LIBRARIES
    if not (same_spaces and is_plain and resets_plainly):
        raise InputError(f"cannot be evaluated through its wrapper {type(env).__name__}. {_OR_ELSE}")


class _Absent(gymnasium.Env[Any, Any]):
    """It takes the training environment's place, whose state says nothing about the episode in play."""

    def __init__(self, env: gymnasium.Env[Any, Any]) -> None:
        self.observation_space, self.action_space = env.observation_space, env.action_space


def _detached(wrapper: Any) -> Any:
    """A copy without the environment, and with its statistics frozen."""
    absent = _Absent(wrapper.env)
    detached = copy.deepcopy(wrapper, {id(wrapper.env): absent, id(wrapper.unwrapped): absent})
    if hasattr(detached, "update_running_mean"):
        detached.update_running_mean = False
    trial = copy.deepcopy(detached)
    try:
        if isinstance(trial, gymnasium.ObservationWrapper):
            trial.observation(_example_of(absent.observation_space))
        else:
            trial.action(_example_of(trial.action_space))
    except AttributeError as error:
        name = type(wrapper).__name__
        raise InputError(f"its wrapper {name} reads {error.name} of the training environment. {_OR_ELSE}") from None
    return detached


def _example_of(space: spaces.Space[Any]) -> Any:
    own = copy.deepcopy(space)
    own.seed(0)
    return own.sample()


def lost_its_wrappers(model: Any) -> bool:
    """Whether a loaded model of stable-baselines3 was trained on observations that a wrapper had changed.

    Its file does not say so. But it has the last observation that the model saw, and perhaps a raw one from some step:
    an off-policy model's always has that, and another's only after a `VecNormalize`.
    """
    raw, seen = getattr(model, "_last_original_obs", None), getattr(model, "_last_obs", None)
    if seen is None:  # it was loaded into another environment
        return raw is not None and not hasattr(model, "replay_buffer")
    space = model.observation_space
    if not isinstance(space, spaces.Dict):
        return _exceeds(space, seen) or (raw is not None and not _share_a_value(raw, seen))
    if any(_exceeds(space[key], seen[key]) for key in ("action_mask", *_FEATURES) if key in seen):
        return True
    if raw is None or not (keys := seen.keys() & _FEATURES):
        return False
    return not any(_share_a_value(raw[key], seen[key]) or np.any(seen[key] == 1) for key in keys)  # 1 is a flag's


def _exceeds(space: Any, values: Any) -> bool:
    return isinstance(space, spaces.Box) and bool(np.any((values < space.low) | (values > space.high)))


def _share_a_value(raw: Any, seen: Any) -> bool:
    """Two raw observations nearly always do, such as a flag's. A normalised one shares only zeros and the limit."""
    return bool(np.any((raw == seen) & (raw != 0) & (np.abs(raw) != _LIMIT)))
