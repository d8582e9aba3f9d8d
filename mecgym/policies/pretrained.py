"""The agents that come with the package."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from ..engine.problem import Problem
from ..envs.episodes import Observation, version_of
from ..schema.errors import unknown
from .base import Policy
from .playing import Chooser
from .scorer import Scorer
from .stored import Weights

FOLDER = Path(__file__).parent / "weights"


def agent_file(problem: Problem, preset: str) -> Path:
    return FOLDER / f"{problem.name}-{preset}{f'-v{problem.version}' if problem.version else ''}.json"


class Pretrained(Scorer):
    """The agent trained on `preset`. Without one it is that of `default`, or in `bench` that of the preset played.

    It plans, and plays in `bench`, on the latest step environment unless `version` says otherwise. To the observations
    of another version it answers with that version's agent, or with its agent of `default` if it has none for `preset`.
    """

    built_in = "pretrained"

    def __init__(
        self, problem: Problem, name: str, preset: str | None = None, samples: int = 1, version: int | None = None
    ) -> None:
        self._presets = [one for one in problem.presets if agent_file(problem.versions[-1], one).exists()]
        self._preset = preset
        if (preset := preset or "default") not in self._presets:
            raise unknown(f"pretrained {problem.name} agent:", preset, self._presets)
        files = ([agent_file(one, name) for name in (preset, "default")] for one in problem.versions)
        weights = [Weights.load(own if own.exists() else usual, problem) for own, usual in files]
        if version not in (None, *range(len(weights))):
            raise unknown(f"version of {problem.name}:", version, map(str, range(len(weights))))
        super().__init__(problem, name, weights[-1 if version is None else int(version)], samples)
        self._of_versions = [one.layers() for one in weights]

    def suited_to(self, preset: str | None) -> Policy:
        if self._preset is not None or preset not in self._presets:
            return self
        return Pretrained(self.problem, self.name, preset, self.samples, self.version)

    def scores(self, observation: Observation) -> Any:
        return self._of_versions[version_of(self.problem, observation) or 0].scores(observation)

    def chooser_on(self, version: int) -> Chooser:
        return self._of_versions[version]

    def check_version(self, problem: Problem) -> None:
        pass
