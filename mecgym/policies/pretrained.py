"""The trained agents that come with the package."""

from __future__ import annotations

import functools

from ..engine.problem import Problem
from ..engine.shipped import Shipped
from ..schema.errors import InputError, unknown
from .scorer import Scorer, Scoring, scoring_in_any_order, scoring_of
from .stored import Weights


def shipped_with(problem: Problem, policy: str) -> Shipped:
    if problem.shipped is None:
        raise InputError(f"{problem.name} has no {policy}; only mecgym's own problems come with one")
    return problem.shipped


def pretrained(problem: Problem, name: str, preset: str | None = None, samples: int = 1) -> Scorer:
    """The agent trained on `preset`. Without one it is that of `default`, or in `bench` that of the preset played."""
    presets = shipped_with(problem, "pretrained agent").pretrained
    of_preset = functools.partial(_of_preset, problem, presets)
    if (scoring := of_preset(preset or "default")) is None:
        raise unknown(f"pretrained {problem.name} agent:", preset, presets)
    return Scorer(problem, name, scoring, samples, "pretrained", None if preset else of_preset)


def linear(problem: Problem, name: str, samples: int = 1) -> Scorer:
    """A weighted sum of the features, trained on `default`. It shows how much of an agent's result is owed to them."""
    return Scorer(problem, name, _loaded(problem, "linear"), samples, "linear")


def _of_preset(problem: Problem, presets: tuple[str, ...], preset: str | None) -> Scoring | None:
    return _loaded(problem, preset) if preset in presets else None


def _loaded(problem: Problem, kind: str) -> Scoring:
    shipped = shipped_with(problem, f"{kind} agent")
    usual = Weights.load(shipped.agent_file(kind), problem)
    if kind not in shipped.reordered:
        return scoring_of(problem, usual)
    return scoring_in_any_order(problem, Weights.load(shipped.agent_file(shipped.reordered[kind]), problem), usual)
