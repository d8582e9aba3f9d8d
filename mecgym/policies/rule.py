"""The best simple rule on the agents' features. It shows what learning adds to them."""

from __future__ import annotations

import math
from typing import Any

from ..engine.problem import Problem
from ..episodes.selection import ALL
from ..schema.errors import unknown
from ..schema.files import read_json
from .playing import Ratio
from .pretrained import shipped_with
from .scorer import Scorer, Scoring


def rule(problem: Problem, name: str, preset: str | None = None) -> Scorer:
    """Takes the candidate with the best value of one feature, or of the ratio of two, unless it is below a threshold.

    Without `preset` it is the rule of `default`, or in `bench` that of the preset that is evaluated. A rule that was
    chosen together with an order of the requests plans in that order. Any other rule takes the environment's.
    """
    rules = read_json(shipped_with(problem, "rule").rules_file)
    by_preset: dict[str | None, Scoring] = {key: _scoring(problem, stored) for key, stored in rules.items()}
    if (preset or "default") not in by_preset:
        raise unknown(f"preset with a {problem.name} rule:", preset, rules)
    return Scorer(problem, name, by_preset[preset or "default"], 1, "rule", None if preset else by_preset.get)


def _scoring(problem: Problem, rule: dict[str, Any]) -> Scoring:
    ratio = ratio_of(problem, rule)
    return Scoring(ratio, ratio, ALL, rule.get("order"), rule, takes_any_order=True)


def ratio_of(problem: Problem, rule: dict[str, Any]) -> Ratio:
    index = {name: place for place, name in enumerate(problem.kernel.features)} | {None: -1}
    last = math.nan if rule["last"] is None else rule["last"]
    return Ratio(index[rule["numerator"]], index[rule["denominator"]], rule["sign"], last)
