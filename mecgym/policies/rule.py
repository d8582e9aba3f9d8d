"""The best simple rule on the agents' features. It shows what learning adds to them."""

from __future__ import annotations

import math
from typing import Any

from ..engine.problem import Problem
from ..envs.episodes import Observation, version_of
from ..schema.errors import unknown
from ..schema.files import read_json
from .base import Policy
from .playing import Ratio
from .pretrained import FOLDER
from .scorer import Scoring

RULES = FOLDER / "rules.json"
"""By problem and preset, a rule for each version of the step environment. benchmarks/rules.py chooses them."""


class Rule(Scoring):
    """Takes the candidate with the best value of one feature, or of the ratio of two, unless it is below a threshold.

    Without `preset` it is the rule of `default`, or in `bench` that of the preset played. It plans, and plays in
    `bench`, on the version of the step environment whose rule earned most on the validation seeds.
    """

    built_in = "rule"
    observation = "features"

    def __init__(self, problem: Problem, name: str, preset: str | None = None) -> None:
        super().__init__(problem, name)
        self._preset, self._rules = preset, read_json(RULES).get(problem.name, {})
        if (preset := preset or "default") not in self._rules:
            raise unknown(f"preset with a {problem.name} rule:", preset, self._rules)
        self.rule = max(self._rules[preset], key=lambda rule: rule["validation_return"])
        self._of_versions = [ratio_of(*pair) for pair in zip(problem.versions, self._rules[preset], strict=True)]
        self.version = int(self._rules[preset].index(self.rule))
        self.chooser = self._of_versions[self.version]

    def suited_to(self, preset: str | None) -> Policy:
        return self if self._preset or preset not in self._rules else Rule(self.problem, self.name, preset)

    def settings(self) -> Any:
        return self.rule

    def scores(self, observation: Observation) -> Any:
        return self._of_versions[version_of(self.problem, observation) or 0].scores(observation)

    def chooser_on(self, version: int) -> Ratio:
        return self._of_versions[version]

    def check_version(self, problem: Problem) -> None:
        pass


def ratio_of(problem: Problem, rule: dict[str, Any]) -> Ratio:
    index = {name: place for place, name in enumerate(problem.kernel.features)} | {None: -1}
    last = math.nan if rule["last"] is None else rule["last"]
    return Ratio(index[rule["numerator"]], index[rule["denominator"]], rule["sign"], last)
