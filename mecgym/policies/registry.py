"""Policies by name."""

from __future__ import annotations

import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..problems import get_problem
from ..schema.assignments import assignments
from ..schema.errors import InputError, in_field, load_attribute, load_users, needs_extra, unknown
from ..schema.fields import Number
from .base import Policy
from .improver import Improver

if TYPE_CHECKING:
    from ..engine.problem import Problem

AGENTS = {
    "pretrained": "mecgym.policies.pretrained:pretrained",
    "pretrained-team": "mecgym.policies.teams:PretrainedTeam",
    "linear": "mecgym.policies.pretrained:linear",
    "rule": "mecgym.policies.rule:rule",
    "first-fit": "mecgym.policies.agents:FirstFit",
    "random": "mecgym.policies.agents:Random",
}

_registered: dict[tuple[str, str], Any] = {}


def _agents_of(problem: Problem) -> list[str]:
    """The names in `AGENTS` that a problem has."""
    lacking = set() if problem.team else {"pretrained-team"}
    if problem.shipped is None:
        lacking = {"pretrained", "pretrained-team", "linear", "rule"}
    return [name for name in AGENTS if name not in lacking]


def policy_names(problem: Problem | str) -> list[str]:
    """The built-in policies of a problem, then those registered for it."""
    found = get_problem(problem)
    own = (name for owner, name in _registered if owner == found.name)
    return list(dict.fromkeys([*found.planners, *_agents_of(found), *own]))


def register_policy(problem: Problem | str, name: str, policy: Any) -> None:
    """Give a name to a planning function, an object with `predict`, or the "module:attribute" of either."""
    found = get_problem(problem)
    if name in (*found.planners, *_agents_of(found)):
        raise InputError(f"{name!r} is a built-in {found.name} policy; choose another name")
    _registered[found.name, name] = policy


def make_policy(
    problem: Problem | str, name: Any, *, seed: int = 0, time_limit: float | None = None, **options: Any
) -> Policy:
    """Make a policy.

    Args:
        problem: The problem, its name, or its "module:attribute".
        name: A policy's name, a "module:attribute", an agent's file or folder, a planning or `fair` function, an
            object with stable-baselines3's `predict`, or a PyTorch module that gives logits. Text may end in options:
            "spr3+repair=false".
        seed: Seeds the policy's own random numbers. A planner named as in "spr3+seed=3" always gets that seed instead.
        time_limit: Seconds for each period, for the planners that take a limit.
        options: The policy's own options. `flat=True` marks a function or module without spaces as one that was
            trained on the flat environment. `compiled=False` makes one of mecgym's agents take its steps from Python,
            as your own network does, so that their times compare. `team=True` marks one member, or a list or dict of
            them, for the multi-agent form. `wrappers` is the wrapped environment on which a model was trained, if the
            model no longer has it. `deterministic=False` lets a model sample its actions.
    """
    if time_limit is not None:
        with in_field("time_limit"):
            time_limit = Number(positive=True).convert(time_limit)
    policy = _make(get_problem(problem), name, time_limit, options)
    policy.reseed(seed)
    return policy


def split_options(name: str) -> tuple[str, dict[str, Any]]:
    """Take "spr3+repair=false" apart."""
    plain, *settings = re.split(r"\+(?=[\w-]+=)", name)
    return plain, assignments(settings)


def _make(problem: Problem, target: Any, time_limit: float | None, options: dict[str, Any]) -> Policy:
    from .adapting import construct

    if not isinstance(target, str | os.PathLike):
        return _adapted(problem, getattr(target, "__name__", type(target).__name__), target, time_limit, options)
    plain, written = split_options(name := str(target))
    options = options | written
    time_limit = options.pop("time_limit", time_limit)
    if plain in AGENTS and plain not in problem.planners and (problem.name, plain) not in _registered:
        return construct(load_attribute(AGENTS[plain]), options, problem, name)
    if plain == "lookahead" and "base" in options and not _is_users(problem, plain):
        lookahead: Callable[..., Policy] = load_attribute("mecgym.policies.lookahead:Lookahead")
        base = _make(problem, options.pop("base"), None, {})
        return lookahead(problem, name, base, **options)
    if isinstance(found := _look_up(problem, plain), Path):
        return _stored(problem, name, found, options)
    return _adapted(problem, name, found, time_limit, options)


def _is_users(problem: Problem, name: str) -> bool:
    return (problem.name, name) in _registered or (problem.shipped is None and name in problem.planners)


def _stored(problem: Problem, name: str, path: Path, options: dict[str, Any]) -> Policy:
    from .adapting import construct
    from .scorer import stored_scorer
    from .stored import MODEL_FILE, Weights, load_agent

    if path.suffix == ".safetensors" or (path / MODEL_FILE).exists():
        with needs_extra("train"):
            stored = load_attribute("mecgym_train.modules:StoredModule")
        return construct(stored, options, problem, name, path / MODEL_FILE if path.is_dir() else path)
    weights = load_agent(path, problem)
    kind = stored_scorer if isinstance(weights, Weights) else load_attribute("mecgym.flat.agent:StoredFlatAgent")
    return construct(kind, options, problem, name, weights)


def _adapted(problem: Problem, name: str, target: Any, time_limit: float | None, options: dict[str, Any]) -> Policy:
    from .adapting import adapted

    if isinstance(target, Policy):
        if options or target.problem.name != problem.name:
            raise InputError(f"{target!r} is a policy already, so it takes no options and runs only on its own problem")
        return target
    if getattr(target, "improves_a_start", False):
        start = options.pop("start", "rule")
        if not isinstance(start, problem.plan):
            start = _make(problem, start, None, {})
        return Improver(problem, name, target, time_limit, start, **options)
    return adapted(problem, name, target, time_limit, options)


def _look_up(problem: Problem, name: str) -> Any:
    """What a name stands for: a function, class or object, or the path of an agent."""
    target = _registered.get((problem.name, name), problem.planners.get(name, name))
    if not isinstance(target, str | os.PathLike):
        return target
    if re.fullmatch(r"[\w.]+:\w+", str(target)):
        return load_users(f"the policy {name}", str(target))
    if Path(target).suffix == ".zip":
        raise InputError(
            f"{target}: mecgym unpickles nothing, since that can run any code. "
            "Load the model in a Python file of your own, and name it as module:attribute"
        )
    if Path(target).exists() or Path(target).suffix or os.sep in str(target):
        return Path(target)
    raise unknown(f"{problem.name} policy", name, [*policy_names(problem.name), "module:function", "an agent's file"])
