"""The trained agents that come with the package."""

from __future__ import annotations

import functools
from pathlib import Path

from ..engine.problem import Problem
from ..registration import TITLES
from ..schema.errors import unknown
from .scorer import Choosers, Scorer
from .stored import Weights

FOLDER = Path(__file__).parent / "weights"


def agent_file(problem: Problem, kind: str) -> Path:
    """`kind` is a preset, or "linear"."""
    return FOLDER / f"{problem.name}-{kind}{f'-v{problem.version}' if problem.version else ''}.json"


def pretrained(
    problem: Problem, name: str, preset: str | None = None, samples: int = 1, version: int | None = None
) -> Scorer:
    """The agent trained on `preset`. Without one it is that of `default`, or in `bench` that of the preset played.

    It plans, and plays in `bench`, on the latest step environment unless `version` says otherwise. To the observations
    of another version it answers with that version's agent, or with its agent of `default` if it has none for `preset`.
    """
    of_preset = functools.partial(_of_preset, problem, version)
    if (choosers := of_preset(preset or "default")) is None:
        raise unknown(f"pretrained {problem.name} agent:", preset or "default", _presets(problem))
    return Scorer(problem, name, choosers, samples, "pretrained", None if preset else of_preset)


def linear(problem: Problem, name: str, samples: int = 1, version: int | None = None) -> Scorer:
    """A weighted sum of the features, trained on `default`. It shows how much of an agent's result is owed to them."""
    if not agent_file(problem, "linear").exists():
        raise unknown("problem with a linear agent:", problem.name, TITLES)
    return Scorer(problem, name, _choosers(problem, version, "linear"), samples, "linear")


def _presets(problem: Problem) -> list[str]:
    return [one for one in problem.presets if agent_file(problem.versions[-1], one).exists()]


def _of_preset(problem: Problem, version: int | None, preset: str | None) -> Choosers | None:
    return _choosers(problem, version, preset) if preset is not None and preset in _presets(problem) else None


def _choosers(problem: Problem, version: int | None, kind: str) -> Choosers:
    files = ([agent_file(one, name) for name in (kind, "default")] for one in problem.versions)
    weights = [Weights.load(own if own.exists() else usual, problem) for own, usual in files]
    if version not in (None, *range(len(weights))):
        raise unknown(f"version of {problem.name}:", version, map(str, range(len(weights))))
    chosen = len(weights) - 1 if version is None else int(version)
    return Choosers({number: one.layers() for number, one in enumerate(weights)}, chosen, weights[chosen])
