"""Trained agents: a network scores every candidate, and the best legal one is taken."""

from __future__ import annotations

from typing import Any

from ..engine.problem import Problem
from ..envs.episodes import Observation
from ..schema.arrays import Ints
from ..schema.errors import InputError, in_field
from ..schema.fields import Number
from ..schema.result import Result
from .agents import Agent
from .stored import Weights


class Scoring(Agent):
    """Takes the legal candidate with the highest score.

    With `samples` above 1 it plans instead: it plays each period that many times side by side, once greedily and
    otherwise drawing from the softmax of its scores, and keeps the best.
    """

    def __init__(self, problem: Problem, name: str, samples: int = 1) -> None:
        super().__init__(problem, name)
        with in_field("samples"):
            self.samples: int = Number(minimum=1, maximum=10**5, whole=True).convert(samples)
        self.plans_ahead = self.samples > 1

    def scores(self, observation: Observation) -> Any:
        """Each candidate's score; very low for an illegal one."""
        raise NotImplementedError

    def choose(self, observation: Observation) -> Any:
        return self.scores(observation).argmax(axis=-1)

    def _plan(self, instance: Any, previous: Any) -> Result:
        if self.samples > 1 and instance.has_secrets:
            raise InputError("samples: replaying this instance would show the agent its future")

        def choose(observation: Observation) -> Ints:
            scores = self.scores(observation)
            scores[1:] += self._rng.gumbel(size=scores[1:].shape)
            actions: Ints = scores.argmax(axis=-1)
            return actions

        return self._best_of(instance, choose, self.samples)


class Scorer(Scoring):
    """mecgym's own network, which needs no PyTorch."""

    observation = "features"

    def __init__(self, problem: Problem, name: str, weights: Weights, samples: int = 1) -> None:
        super().__init__(problem, name, samples)
        self.weights = weights
        self.version = weights.version(problem)
        self.chooser = self._layers = weights.layers()

    def settings(self) -> Any:
        return [self.weights.to_json(), self.samples]

    def scores(self, observation: Observation) -> Any:
        return self._layers.scores(observation)

    def prepare(self, observation: Observation) -> None:
        self.scores(observation)
