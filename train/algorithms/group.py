"""`GroupPPO` on the step environment."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import nn

from mecgym.engine.seeds import draw_training_seed
from mecgym.envs.spaces import Observation, observation_space
from mecgym.policies.stored import AGENT_FILE, MODEL_FILE, Origin, Weights

from ..checkpoint import Arrays, Checkpoint
from ..config import Scorer
from ..group_ppo import Cosine, GroupPPO
from ..modules import ModelOrigin, build, load_arrays, save_model, scoring
from ..networks import ScorerNetwork
from ..scorer_policy import ScorerPolicy
from ..vec_env import SB3VecEnv
from .job import Job


class GroupJob(Job):
    enough_updates = 20

    def network_settings(self) -> Scorer:
        return self.config.group_ppo

    def _model(self) -> tuple[Any, dict[str, int]]:
        if self.model is not None:
            return self.model, {}
        settings = self.network_settings()
        return ScorerNetwork, {"units": settings.units, "second_units": settings.second_units}

    def algorithm(self) -> GroupPPO:
        settings, (model, arguments) = self.config.group_ppo, self._model()
        rows = settings.groups * settings.group_size
        torch.manual_seed(int(self.rng(0).integers(2**63)))
        return GroupPPO(
            ScorerPolicy,
            SB3VecEnv(self.source, rows, group_size=settings.group_size),
            Cosine(settings.learning_rate),
            n_epochs=settings.epochs,
            n_minibatches=settings.minibatches,
            gamma=settings.gamma,
            clip_range=settings.clip_range,
            ent_coef=Cosine(settings.entropy),
            policy_kwargs={"model": model, "model_kwargs": arguments},
            device="cpu",
        )

    def updates(self, algorithm: GroupPPO) -> int:
        return int(algorithm._n_updates // algorithm.n_epochs)

    def restart(self, algorithm: GroupPPO, stretch: int) -> None:
        torch.manual_seed(int((rng := self.rng(stretch)).integers(2**63)))
        algorithm.restart(draw_training_seed(rng))

    def network(self, algorithm: GroupPPO) -> nn.Module:
        return algorithm.policy.network

    def _network_with(self, weights: Arrays) -> Any:
        (model, arguments), source = self._model(), self.source
        network = build(
            model,
            observation_space(
                source.problem, source.view.width, source.view.observation, features=source.view.features
            ),
            **arguments,
        )
        load_arrays(network, weights)
        return network.eval()

    def greedy(self, weights: Arrays) -> Callable[[Observation], Any]:
        score = scoring(self._network_with(weights))
        return lambda observation: score(observation, np.arange(len(observation["action_mask"]))).argmax(axis=1)

    def write_agent(self, origin: Origin, checkpoint: Checkpoint) -> Path:
        if self.model is None:
            Weights.of(origin, self._network_with(checkpoint.best_weights).snapshot()).save(self.folder / AGENT_FILE)
            return self.folder / AGENT_FILE
        origin = ModelOrigin(**origin.to_json(), model=checkpoint.settings["model"], width=self.source.view.width)
        save_model(self.folder / MODEL_FILE, origin, checkpoint.best_weights)
        return self.folder / MODEL_FILE
