"""A run in stages. Each begins from the best scorer so far, which they hand on as one flat vector."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
import torch

from mecgym.engine.seeds import draw_training_seed
from mecgym.episodes import Source
from mecgym.policies.layers import Layers
from mecgym.policies.stored import AGENT_FILE, Origin, Weights
from mecgym.schema.arrays import Floats
from mecgym.schema.errors import InputError
from mecgym.schema.files import PathLike

from ..algorithms.group import GroupJob
from ..algorithms.validation import Validation
from ..checkpoint import Arrays, Checkpoint
from ..config import GROUP_PPO, Config, read_settings
from ..group_ppo import GroupPPO
from .config import STAGES, StagedConfig
from .evolution import evolve, population_returns
from .imitation import imitate
from .network import Network
from .ppo import reinforce, sharpness

_STAGES = {"imitation": imitate, "evolution": evolve, "ppo": reinforce}
"""(job, state, iterations already done) → (iterations done, their total) after each, with the state up to date."""


class StagedJob(GroupJob):
    settings: ClassVar[type[Config]] = StagedConfig
    config: StagedConfig
    handed_on: Floats | None = None

    @classmethod
    def configured(
        cls, source: Source, model: Any, resumed: Any, path: PathLike | None, flags: dict[str, Any]
    ) -> Config:
        config: Any = super().configured(source, model, resumed, path, flags)
        written = {} if path is None else dict(read_settings(path, source.describe().get("preset")))
        if resumed is None and "stages" not in flags | written:
            for table in written.keys() & _STAGES.keys():
                warnings.warn(f"{path}: [{table}] has no effect unless stages names it", stacklevel=3)
        if model is not None and config.stages != (GROUP_PPO,):
            raise InputError(f"model: only the stage {GROUP_PPO} trains a network of your own")
        return config  # type: ignore[no-any-return]

    @classmethod
    def played(cls, source: Source, config: Any, model: Any) -> Source:
        return super().played(source, config, model) if GROUP_PPO in config.stages else source

    @property
    def stages(self) -> Sequence[str]:
        return self.config.stages

    @cached_property
    def start(self) -> tuple[Network, Floats]:
        """The shape and the first vector of the scorer."""
        rng = np.random.default_rng([self.seed, 0])
        network = Network.for_source(self.source, self.episodes(rng, 8), self.config.units, rng)
        return network, network.initial(rng)

    @property
    def scorer(self) -> Network:
        return self.start[0]

    def stage_rng(self, stage: str, iteration: int) -> np.random.Generator:
        """Random numbers that depend on nothing before them, so that a resumed run goes the same way."""
        return np.random.default_rng([self.seed, 1 + STAGES.index(stage), iteration])

    def episodes(self, rng: np.random.Generator, count: int) -> list[Any]:
        """New episodes from the training range."""
        return [self.source.episode(draw_training_seed(rng)) for _ in range(count)]

    def run(self, validation: Validation) -> None:
        checkpoint, validations = validation.checkpoint, self.config.validations
        for stage in self.stages[checkpoint.stage :]:
            if stage == GROUP_PPO:
                self.__dict__["handed_on"] = checkpoint.best_weights.get("vector")
                return super().run(validation)
            state = checkpoint.state
            state.setdefault("vector", checkpoint.best_weights.get("vector", self.start[1]))
            for done, total in _STAGES[stage](self, state, checkpoint.done):
                validation.report(stage, done, total)
                if done * validations // total != (done - 1) * validations // total:
                    validation.keep(done, {"vector": state["vector"].copy()})
            validation.end_stage()

    def sizes(self) -> dict[str, int]:
        earlier = self.config.units * (len(self.stages) > 1)
        return super().sizes() | {"units": max(self.config.group_ppo.units, earlier)}

    @torch.no_grad()
    def algorithm(self) -> GroupPPO:
        """The network's first units are those of the earlier stages' scorer."""
        algorithm = super().algorithm()
        if self.handed_on is not None:
            network: Any = algorithm.policy.network
            linear, hidden, bias, output = self.scorer.split(torch.tensor(self.handed_on))
            scale, units = sharpness(self, self.handed_on, self.rng(0)), len(bias)
            network.whitening.set(self.scorer.mean, self.scorer.whitening)
            network.linear[:], network.output[:units] = scale * linear, scale * output
            network.hidden[:, :units], network.bias[:units] = hidden, bias
        return algorithm

    def validation_return(self, weights: Arrays) -> float:
        if weights.keys() != {"vector"}:
            return super().validation_return(weights)
        return float(population_returns(self, weights["vector"][None], self.validation_episodes).mean())

    def write_agent(self, origin: Origin, checkpoint: Checkpoint) -> Path:
        if checkpoint.best_weights.keys() != {"vector"}:
            return super().write_agent(origin, checkpoint)
        layers = Layers.single(*self.scorer.raw(checkpoint.best_weights["vector"]))
        Weights.of(origin, layers).save(self.folder / AGENT_FILE)
        return self.folder / AGENT_FILE
