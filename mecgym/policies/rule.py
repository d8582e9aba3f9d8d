"""The best simple rule on the agents' features. It shows what learning adds to them."""

from __future__ import annotations

import math
from typing import Any

from ..engine.problem import Problem
from ..schema.errors import unknown
from ..schema.files import read_json
from .playing import Ratio
from .pretrained import FOLDER
from .scorer import Choosers, Scorer

RULES = FOLDER / "rules.json"
"""By problem and preset, a rule for each version of the step environment. benchmarks/rules.py chooses them."""


def rule(problem: Problem, name: str, preset: str | None = None) -> Scorer:
    """Takes the candidate with the best value of one feature, or of the ratio of two, unless it is below a threshold.

    Without `preset` it is the rule of `default`, or in `bench` that of the preset played. It plans, and plays in
    `bench`, on the version of the step environment whose rule earned most on the validation seeds.
    """
    rules = read_json(RULES).get(problem.name, {})
    by_preset = {one: _choosers(problem, own) for one, own in rules.items()}
    if (preset or "default") not in by_preset:
        raise unknown(f"preset with a {problem.name} rule:", preset or "default", rules)
    return Scorer(problem, name, by_preset[preset or "default"], 1, "rule", None if preset else by_preset.get)


def _choosers(problem: Problem, rules: list[dict[str, Any]]) -> Choosers:
    best = max(rules, key=lambda one: one["validation_return"])
    ratios = {one.version: ratio_of(one, own) for one, own in zip(problem.versions, rules, strict=True)}
    return Choosers(ratios, rules.index(best), best)


def ratio_of(problem: Problem, rule: dict[str, Any]) -> Ratio:
    index = {name: place for place, name in enumerate(problem.kernel.features)} | {None: -1}
    last = math.nan if rule["last"] is None else rule["last"]
    return Ratio(index[rule["numerator"]], index[rule["denominator"]], rule["sign"], last)
