"""The keywords of stable-baselines3's algorithms, checked against their signatures and kept as JSON."""

from __future__ import annotations

import copy
import difflib
import inspect
import json
import types
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Union, get_args, get_origin

import stable_baselines3
from torch import nn

from mecgym.schema.errors import FieldError, in_field
from mecgym.schema.fields import Each, Kind, Number, Switch, Text, as_list, mistyped

ACTIVATIONS = {"tanh": nn.Tanh, "relu": nn.ReLU}
"""Those that a stored agent can compute without torch."""

_SET_BY_TRAIN = ("policy", "env", "seed", "device", "tensorboard_log", "verbose", "_init_setup_model")
_SET_BY_ALGORITHM = ("observation_space", "action_space", "lr_schedule", "use_sde")
_COUNT = Number(minimum=1, whole=True)


class _Activation(Kind):
    def convert(self, value: Any) -> str:
        name = getattr(value, "__name__", value)
        return Text(tuple(ACTIVATIONS)).convert(name.lower() if isinstance(name, str) else name)


class _Frequency(Kind):
    """A number of steps, or a number and its unit."""

    def convert(self, value: Any) -> Any:
        if not isinstance(value, list | tuple):
            return _COUNT.convert(value)
        if len(value) != 2:
            raise mistyped('a number of steps, or a pair such as [1, "episode"]', value)
        return [_COUNT.convert(value[0]), Text(("step", "episode")).convert(value[1])]


class _Table(Kind):
    """Keywords that the algorithm hands on, such as those of its optimiser."""

    def convert(self, value: Any) -> Any:
        try:
            return json.loads(json.dumps({**value}, allow_nan=False))
        except (TypeError, ValueError, RecursionError):
            raise mistyped("a table of numbers, flags and texts", value) from None


@dataclass(frozen=True)
class _Sizes(Kind):
    """The units of each hidden layer, or a table with those of each of the `networks`."""

    networks: Collection[str]

    def convert(self, value: Any) -> Any:
        if isinstance(value, Mapping) and self.networks:
            return _converted(value, {name: [_Sizes(())] for name in self.networks}, "one of the networks")
        return list(Each(_COUNT).convert(as_list(value, "a list of layer sizes")))


@dataclass(frozen=True)
class _PolicyKeywords(Kind):
    algorithm: str

    def convert(self, value: Any) -> Any:
        if not isinstance(value, Mapping):
            raise mistyped("a table", value)
        kinds = _kinds_of(class_of(self.algorithm).policy_aliases["MlpPolicy"], _SET_BY_ALGORITHM)
        kinds["net_arch"] = [_Sizes({"dqn": (), "sac": ("pi", "qf")}.get(self.algorithm, ("pi", "vf")))]
        return _converted(value, kinds, f"a keyword of {self.algorithm}'s policy")


_BY_TYPE: dict[Any, Kind] = {bool: Switch(), int: _COUNT, float: Number(), str: Text(), dict[str, Any]: _Table()}
_BY_NAME: dict[str, list[Kind]] = {
    "activation_fn": [_Activation()],
    "train_freq": [_Frequency()],
    "learning_rate": [Number(positive=True)],
    "learning_starts": [Number(whole=True)],
    "target_entropy": [Number(minimum=None), Text(("auto",))],
    "log_std_init": [Number(minimum=None)],
    **{name: [Number(minimum=-1, whole=True)] for name in ("gradient_steps", "sde_sample_freq")},
    **{name: [Number(maximum=1)] for name in ("gamma", "gae_lambda", "tau")},
    **{f"exploration_{end}_eps": [Number(maximum=1)] for end in ("initial", "final")},
}
"""Where the annotation says too little."""


def class_of(algorithm: str) -> Any:
    return getattr(stable_baselines3, algorithm.upper())


def checked_keywords(given: Mapping[str, Any], algorithms: Sequence[str], others: Iterable[str]) -> dict[str, Any]:
    """Raise unless one of the `algorithms` takes each keyword and its value. A misspelt one may be among `others`."""
    kinds: dict[str, list[Kind]] = {name: [] for name in others}
    for algorithm in algorithms:
        own = _kinds_of(class_of(algorithm), _SET_BY_TRAIN) | {"policy_kwargs": [_PolicyKeywords(algorithm)]}
        for name, choices in own.items():
            kinds[name] = kinds.get(name, []) + choices
    for name in _SET_BY_TRAIN:
        if name in given:
            raise FieldError("cannot be set here, since the training run sets it", name)
    keywords = _converted(given, kinds, f"a setting of {' or '.join(algorithms)}")
    has_optimizer_keywords = "optimizer_kwargs" in keywords.get("policy_kwargs", {})
    if list(algorithms) == ["a2c"] and has_optimizer_keywords and keywords.get("use_rms_prop", True):
        raise FieldError("has no effect in a2c unless use_rms_prop is false", "policy_kwargs.optimizer_kwargs")
    return keywords


def arguments_from(keywords: Mapping[str, Any]) -> dict[str, Any]:
    """Checked keywords as the algorithm takes them. They are a copy, since it writes into its tables."""
    arguments = copy.deepcopy(dict(keywords))
    if isinstance(arguments.get("train_freq"), list):
        arguments["train_freq"] = tuple(arguments["train_freq"])
    policy = arguments.get("policy_kwargs", {})
    if "activation_fn" in policy:
        policy["activation_fn"] = ACTIVATIONS[policy["activation_fn"]]
    return arguments


def _kinds_of(owner: Any, left_out: Collection[str]) -> dict[str, list[Kind]]:
    """For each keyword of a class that a file can express, the kinds of value that it may have."""
    kinds = {}
    for name, parameter in inspect.signature(owner).parameters.items():
        hint = parameter.annotation
        members = get_args(hint) if get_origin(hint) in (Union, types.UnionType) else [hint]
        choices = _BY_NAME.get(name) or [_BY_TYPE[member] for member in members if member in _BY_TYPE]
        if choices and name not in left_out:
            kinds[name] = choices
    return kinds


def _converted(given: Mapping[str, Any], kinds: Mapping[str, list[Kind]], what: str) -> dict[str, Any]:
    """None stands for the default, so it is left out."""
    converted = {}
    for name, value in given.items():
        if name not in kinds:
            raise not_among(name, kinds, what)
        if value is not None:
            with in_field(name):
                converted[name] = _as_any_of(kinds[name], value)
    return converted


def _as_any_of(kinds: Sequence[Kind], value: Any) -> Any:
    errors = []
    for kind in kinds:
        try:
            return kind.convert(value)
        except FieldError as error:
            errors.append(error)
    raise errors[0]


def not_among(name: str, names: Collection[str], what: str) -> FieldError:
    nearest = difflib.get_close_matches(str(name), names, n=1)
    hint = f" (did you mean {nearest[0]!r}?)" if nearest else ""
    return FieldError(f"is not {what}{hint}; choose from: {', '.join(names)}", str(name))
