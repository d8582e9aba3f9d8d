"""Users' functions, models and modules as policies, by what each says it is. None is run to find out."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from typing import Any

from ..engine.problem import Problem
from ..envs.spaces import is_flat_space
from ..schema.errors import InputError, in_field, load_attribute, unknown
from ..schema.fields import Switch
from .agents import Agent
from .base import Planner, Policy
from .fair_play import Fair
from .models import Model, is_module
from .predictor import Predictor
from .teams import TeamPolicy

_OF_MODELS = ("deterministic", "wrappers")


def adapted(problem: Problem, name: str, target: Any, time_limit: float | None, options: dict[str, Any]) -> Policy:
    if _is_stated("team", target, options):
        return construct(TeamPolicy, _without(options, "team"), problem, name, target)
    if _is_stated("flat", target, options) or _is_model(target, options):
        return _model_agent(problem, name, target, options)
    if is_module(target) and (inspect.isclass(target) or not _takes(target.forward, "instance")):
        return construct(load_attribute("mecgym_train.modules:ModuleAgent"), options, problem, name, target)
    if not callable(target):
        raise InputError(f"{name} is neither a function nor an object with predict, but a {type(target).__name__}")
    if getattr(target, "is_fair", False):
        return Fair(problem, name, target, **options)
    return Planner(problem, name, target, time_limit, **options)


def construct(make: Callable[..., Policy], options: dict[str, Any], *arguments: Any) -> Policy:
    """The options are those of `make`'s parameters that follow the `arguments`: the problem, the name, and so on."""
    valid = [*list(inspect.signature(make).parameters)[len(arguments) :], "compiled"]
    for key in options.keys() - valid:
        raise unknown(f"option of {arguments[1]}:", key, valid)
    policy = make(*arguments, **_without(options, "compiled"))
    if isinstance(policy, Agent):
        with in_field("compiled"):
            policy.compiled = Switch().convert(options.get("compiled", True))
    return policy


def _is_stated(kind: str, target: Any, options: dict[str, Any]) -> bool:
    """A function's own option keeps its meaning."""
    return options.get(kind) is True and not (inspect.isfunction(target) and _takes(target, kind))


def _is_model(target: Any, options: dict[str, Any]) -> bool:
    has_spaces = is_flat_space(getattr(target, "observation_space", None)) or hasattr(target, "compute_action")
    return hasattr(target, "predict") or has_spaces or "wrappers" in options


def _model_agent(problem: Problem, name: str, target: Any, options: dict[str, Any]) -> Policy:
    if inspect.isclass(target) and hasattr(target, "predict"):
        target = target()
    model = Model(name, target, **{key: options[key] for key in _OF_MODELS if key in options})
    is_flat = options.get("flat") is True or is_flat_space(model.observation_space)
    kind = load_attribute("mecgym.flat.agent:FlatAgent") if is_flat else Predictor
    return construct(kind, _without(options, "flat", *_OF_MODELS), problem, name, model)


def _takes(function: Any, parameter: str) -> bool:
    return parameter in inspect.signature(function).parameters


def _without(options: dict[str, Any], *keys: str) -> dict[str, Any]:
    return {key: value for key, value in options.items() if key not in keys}
