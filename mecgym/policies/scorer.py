"""Agents that score the candidates by a network or a ratio, which the compiled loop can do too."""

from __future__ import annotations

import copy
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from ..engine.problem import Problem
from ..envs.spaces import Observation, version_of
from ..episodes.selection import ALL, selection_of
from .agents import Agent
from .base import Policy
from .layers import Layers
from .playing import Chooser
from .stored import Weights


class Choosers(NamedTuple):
    by_version: Mapping[int, Chooser]
    """For each version of the step environment that the agent can play."""
    version: int
    """The one on which it plans."""
    stored: Any
    """What that version's chooser is made from: its `Weights`, or its rule as JSON."""


class Scorer(Agent):
    """Takes the legal candidate with the highest score. It needs no PyTorch.

    `of_preset` gives the choosers that take the place of its own where `bench` plays a preset, if there are any.
    """

    observation = "features"
    version: int

    def __init__(
        self,
        problem: Problem,
        name: str,
        choosers: Choosers,
        samples: int = 1,
        built_in: str | None = None,
        of_preset: Callable[[str | None], Choosers | None] | None = None,
    ) -> None:
        super().__init__(problem, name, samples)
        self.built_in, self.made_for_original, self._of_preset = built_in, built_in is not None, of_preset
        self._choosers, self.version, self.weights = choosers

    def suited_to(self, preset: str | None) -> Policy:
        if (choosers := self._of_preset and self._of_preset(preset)) is None:
            return self
        suited = copy.copy(self)
        suited._choosers, suited.version, suited.weights = choosers
        return suited

    def settings(self) -> Any:
        return [self.weights.to_json() if isinstance(self.weights, Weights) else self.weights, self.samples]

    def chooser_on(self, version: int) -> Chooser | None:
        return self._choosers.get(version)

    def scores(self, observation: Observation) -> Any:
        version = version_of(self.problem, observation) if len(self._choosers) > 1 else self.version
        return self._choosers[version or 0].scores(observation)

    def prepare(self, observation: Observation) -> None:
        self.scores(observation)


class _Ablated(Scorer):
    """It was trained with `features=`. In the compiled loop, which has all of them, the others count for nothing."""

    def chooser_on(self, version: int) -> Chooser | None:
        if not isinstance(layers := self._choosers.get(version), Layers):
            return None
        whole, shown = (selection_of(self.problem.versions[version], one) for one in (ALL, self.features))
        places = np.r_[shown.columns, len(whole.features) + shown.context_columns]
        return layers.widened(places, len(whole.features) + len(whole.context))


def stored_scorer(problem: Problem, name: str, weights: Weights, samples: int = 1) -> Scorer:
    version, kind = weights.version(problem), Scorer if weights.selected_from is None else _Ablated
    scorer = kind(problem, name, Choosers({version: weights.layers()}, version, weights), samples)
    scorer.features = weights.patterns
    return scorer
