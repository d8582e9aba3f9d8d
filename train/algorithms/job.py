"""One seed's training with an algorithm of stable-baselines3."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
from stable_baselines3.common.base_class import BaseAlgorithm
from torch import nn

from mecgym.engine.seeds import VALIDATION_SEEDS
from mecgym.envs.rollout import rollout
from mecgym.envs.spaces import Observation
from mecgym.episodes import Source
from mecgym.episodes.selection import Patterns, selection_of
from mecgym.policies.stored import OBJECTIVE, Origin, TrainedOn

from ..checkpoint import Arrays, Checkpoint
from ..config import Config
from ..modules import arrays_of, observation_for


@dataclass(frozen=True)
class Job:
    enough_updates: ClassVar[int]
    """With fewer, an agent is little better than an untrained one."""

    source: Source
    config: Config
    seed: int
    folder: Path
    model: Callable[..., Any] | None = None
    """The user's network."""
    figures: str | None = None
    """The format in which the curve is also written, for a paper."""

    @classmethod
    def played(cls, source: Source, config: Config, model: Any) -> Source:
        """The episodes as it sees them."""
        return source.for_agent(observation=observation_for(model))

    def reward(self) -> TrainedOn:
        """The one that its environment pays."""
        return OBJECTIVE

    def check(self) -> None:
        """Raise if the algorithm refuses its settings. It is asked before the run has a folder."""

    def tidy(self) -> None:
        """Delete what only a run that has not ended needs."""

    def algorithm(self) -> BaseAlgorithm:
        """Untrained, and with its environment."""
        raise NotImplementedError

    def restart(self, algorithm: Any, stretch: int) -> None:
        """Begin the stretch between two validations with its own seeds. A resumed run then goes the same way."""
        raise NotImplementedError

    def updates(self, algorithm: Any) -> int:
        """How often it has changed its weights."""
        raise NotImplementedError

    def rng(self, stretch: int) -> np.random.Generator:
        return np.random.default_rng([self.seed, 4, stretch])

    def network(self, algorithm: Any) -> nn.Module:
        """All that it trains."""
        raise NotImplementedError

    def weights(self, algorithm: Any) -> Arrays:
        """Those that the agent needs."""
        return arrays_of(self.network(algorithm))

    def greedy(self, weights: Arrays) -> Callable[[Observation], Any]:
        """From a batch of the step environment's observations to the agent's actions."""
        raise NotImplementedError

    def write_agent(self, origin: Origin, checkpoint: Checkpoint) -> Path:
        raise NotImplementedError

    @cached_property
    def validation_episodes(self) -> list[Any]:
        return [self.source.episode(seed) for seed in VALIDATION_SEEDS[: self.config.validation_episodes]]

    @property
    def features(self) -> Patterns | None:
        """Those of the observations that `greedy` takes."""
        return self.source.view.features

    def validation_return(self, weights: Arrays) -> float:
        source, episodes = self.source, self.validation_episodes
        view = replace(source.view, features=self.features)
        returns, _ = rollout(source.problem, episodes, self.greedy(weights), view=view)
        return float(returns.mean())

    def origin(self, command: str = "", **facts: Any) -> Origin:
        shown = selection_of(self.source.problem, self.source.view.features)
        names: dict[str, Any] = {"features": shown.features, "context": shown.context}
        names["order"] = self.source.problem.order
        return Origin(problem=self.source.problem.name, command=command, seed=self.seed, **names, **facts)

    def save_agent(self, checkpoint: Checkpoint) -> Path:
        """Write the best agent so far."""
        earned, seconds = checkpoint.stage_returns(), round(checkpoint.curve[-1]["seconds"], 1)
        facts = {"stages": tuple(earned), "stage_returns": list(earned.values()), "seconds": seconds}
        facts["trained_on"] = checkpoint.settings["trained_on"]
        return self.write_agent(self.origin(checkpoint.settings["command"], **facts), checkpoint)
