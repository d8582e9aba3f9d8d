"""A one-layer scorer as one flat vector, which is how imitation, evolution and ppo hand it on."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from mecgym.envs.rollout import random_legal, rollout
from mecgym.envs.spaces import Observation, features_of
from mecgym.episodes.source import Source
from mecgym.schema.arrays import Floats

from ..networks import whitening_for


@dataclass(frozen=True)
class Network:
    """The shape of the scorer. It trains on whitened inputs; `raw` folds the whitening into the weights."""

    mean: Floats
    whitening: Floats
    """(inputs - mean) @ whitening is uncorrelated. Without it every stage stalls at first fit."""
    units: int

    @classmethod
    def for_source(cls, source: Source, episodes: list[Any], units: int, rng: np.random.Generator) -> Network:
        """Measure the inputs of the legal candidates under random play."""
        seen = []

        def choose(observation: Observation) -> Any:
            rows, columns = np.nonzero(
                observation["action_mask"] * (observation["action_mask"].sum(axis=1, keepdims=True) > 1)
            )
            seen.append(np.hstack([features_of(observation)[rows, columns], observation["context"][rows]]))
            return random_legal(rng, observation["action_mask"])

        rollout(source.problem, episodes, choose, width=source.width)
        inputs = np.vstack([*seen, np.zeros((1, seen[0].shape[1]))])
        return cls(inputs.mean(axis=0), whitening_for(np.cov(inputs, rowvar=False, bias=True)), units)

    def initial(self, rng: np.random.Generator) -> Floats:
        """Random hidden units that have no say yet."""
        inputs = len(self.mean)
        hidden = rng.normal(0.0, inputs**-0.5, inputs * self.units)
        return np.concatenate([np.zeros(inputs), hidden, np.zeros(2 * self.units)])

    def split(self, vector: Any) -> tuple[Any, Any, Any, Any]:
        """Views of an array or a tensor: linear, hidden (inputs × units), bias, output. Leading axes are kept."""
        inputs, units = len(self.mean), self.units
        hidden = vector[..., inputs : -2 * units].reshape(*vector.shape[:-1], inputs, units)
        return vector[..., :inputs], hidden, vector[..., -2 * units : -units], vector[..., -units:]

    def raw(self, vector: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """`split`, for inputs as the environment gives them. The scores differ by a constant."""
        linear, hidden, bias, output = self.split(vector)
        hidden = self.whitening @ hidden
        return linear @ self.whitening, hidden, bias - self.mean @ hidden, output
