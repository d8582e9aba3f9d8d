"""Agents that score the candidates by a network or a ratio, which the compiled loop can do too."""

from __future__ import annotations

import copy
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..engine.problem import Problem
from ..envs.spaces import Observation
from ..episodes.selection import EVERYTHING, Patterns, selection_of
from .agents import Agent
from .base import Policy
from .layers import Layers, TwoNetworks
from .playing import Chooser
from .stored import Weights


class Scoring(NamedTuple):
    """How an agent scores the candidates."""

    chooser: Chooser
    """It takes observations with just the `features`."""
    compiled_chooser: Chooser
    """The same for the compiled loop, which has all features."""
    features: Patterns
    order: str | None
    stored: Any
    """What it is made from: `Weights`, or a rule as JSON."""
    takes_any_order: bool = False
    """It plans in its `order`, but also takes the steps of an environment that has another."""


def scoring_of(problem: Problem, weights: Weights) -> Scoring:
    """In the compiled loop, the features that the network was not trained on count for nothing."""
    shown = selection_of(problem, weights.patterns)
    return Scoring(weights.layers(), _widened(problem, weights), shown.patterns, weights.order, weights)


def scoring_in_any_order(problem: Problem, reordered: Weights, usual: Weights) -> Scoring:
    """From a network for an order that sets the optional features, and one for the default order and observation.

    The second takes over wherever those features are missing: in the default order, and where the future is hidden.
    """
    networks = TwoNetworks(_widened(problem, reordered), _widened(problem, usual), usual.layers(), len(usual.features))
    return Scoring(networks, networks, EVERYTHING, reordered.order, reordered, takes_any_order=True)


def _widened(problem: Problem, weights: Weights) -> Layers:
    shown, whole = selection_of(problem, weights.patterns), selection_of(problem, EVERYTHING)
    inputs = np.r_[shown.columns, len(whole.features) + shown.context_columns]
    return weights.layers().widened(inputs, len(whole.features) + len(whole.context))


class Scorer(Agent):
    """Takes the legal candidate with the highest score. It needs no PyTorch.

    `of_preset` gives the scoring that takes the place of its own where `bench` plays a preset, if there is one.
    """

    observation = "features"

    def __init__(
        self,
        problem: Problem,
        name: str,
        scoring: Scoring,
        samples: int = 1,
        built_in: str | None = None,
        of_preset: Callable[[str | None], Scoring | None] | None = None,
    ) -> None:
        super().__init__(problem, name, samples)
        self.built_in, self.made_for_original, self._of_preset = built_in, built_in is not None, of_preset
        self._adopt(scoring)

    def _adopt(self, scoring: Scoring) -> None:
        self._scoring, self.chooser = scoring, scoring.compiled_chooser
        self.features, self.order, self.weights = scoring.features, scoring.order, scoring.stored
        self.trained_on = self.weights.trained_on.to_json() if isinstance(self.weights, Weights) else None

    def check_order(self, problem: Problem) -> None:
        if not self._scoring.takes_any_order:
            super().check_order(problem)

    def suited_to(self, preset: str | None) -> Policy:
        if (scoring := self._of_preset and self._of_preset(preset)) is None:
            return self
        suited = copy.copy(self)
        suited._adopt(scoring)
        return suited

    def settings(self) -> Any:
        return [self.weights.to_json() if isinstance(self.weights, Weights) else self.weights, self.samples]

    def scores(self, observation: Observation) -> Any:
        return self._scoring.chooser.scores(observation)

    def prepare(self, observation: Observation) -> None:
        self.scores(observation)


def stored_scorer(problem: Problem, name: str, weights: Weights, samples: int = 1) -> Scorer:
    return Scorer(problem, name, scoring_of(problem, weights), samples)
