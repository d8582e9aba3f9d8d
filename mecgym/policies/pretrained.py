"""The agents that come with the package."""

from __future__ import annotations

from pathlib import Path

from ..core.errors import unknown
from ..core.problem import Problem
from .base import Policy
from .scorer import Scorer, Weights

FOLDER = Path(__file__).parent / "weights"


class Pretrained(Scorer):
    """The agent trained on `preset`. Without one it is that of `default`, or in `bench` that of the preset played."""

    def __init__(self, problem: Problem, name: str, preset: str | None = None, samples: int = 1) -> None:
        self._files = {one: FOLDER / f"{problem.name}-{one}.json" for one in problem.presets}
        self._files = {one: file for one, file in self._files.items() if file.exists()}
        self._chosen = preset is not None
        if (preset := preset or "default") not in list(self._files):
            raise unknown(f"pretrained {problem.name} agent:", preset, self._files)
        super().__init__(problem, name, Weights.load(self._files[preset], problem), samples)

    def suited_to(self, preset: str | None) -> Policy:
        if self._chosen or preset not in self._files:
            return self
        return Pretrained(self.problem, self.name, preset, self.samples)
