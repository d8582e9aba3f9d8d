"""What a stage works with."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from mecgym.engine.seeds import draw_training_seed
from mecgym.schema.arrays import Floats
from mecgym.source import Source

from ..config import STAGES, Config
from .network import Network

Arrays: TypeAlias = dict[str, NDArray[Any]]
"""A stage's state, which checkpoints keep. "vector" holds the best scorer before it; the stage adds what it needs."""


@dataclass(frozen=True)
class Job:
    source: Source
    config: Config
    seed: int
    folder: Path
    model: Callable[..., Any] | None = None
    """The user's network."""

    @cached_property
    def start(self) -> tuple[Network, Floats]:
        """The shape and the first vector of the scorer that imitation, evolution and ppo train."""
        rng = np.random.default_rng([self.seed, 0])
        network = Network.for_source(self.source, self.episodes(rng, 8), self.config.units, rng)
        return network, network.initial(rng)

    @property
    def network(self) -> Network:
        return self.start[0]

    def rng(self, stage: str, iteration: int) -> np.random.Generator:
        """Random numbers that depend on nothing before them, so that a resumed run goes the same way."""
        return np.random.default_rng([self.seed, 1 + STAGES.index(stage), iteration])

    def episodes(self, rng: np.random.Generator, count: int) -> list[Any]:
        """New episodes from the training range."""
        return [self.source.episode(draw_training_seed(rng)) for _ in range(count)]


Stage: TypeAlias = Callable[[Job, Arrays, int], Iterator[tuple[int, int]]]
"""(job, state, iterations already done) → (iterations done, their total) after each, with the state up to date."""
