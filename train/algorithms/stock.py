"""The algorithms of stable-baselines3, with `MlpPolicy` and their own defaults, on the flat environment."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import stable_baselines3
from stable_baselines3.common.base_class import BaseAlgorithm
from torch import nn

from mecgym.envs.spaces import Observation
from mecgym.flat import FlatEnv
from mecgym.flat.agent import StoredFlatAgent
from mecgym.policies.stored import AGENT_FILE, FlatWeights, Origin, TrainedOn

from ..checkpoint import Arrays, Checkpoint
from ..modules import arrays_of
from .job import Job

_ACTOR_CRITIC = ("tanh", "mlp_extractor.policy_net", "action_net")
_ACTORS = {
    "ppo": _ACTOR_CRITIC,
    "a2c": _ACTOR_CRITIC,
    "dqn": ("relu", "q_net.q_net"),
    "sac": ("relu", "actor.latent_pi", "actor.mu"),
}
"""The activation, and the modules that lead from an observation to the scores whose highest is the action."""


class StockJob(Job):
    enough_updates = 1000

    def _environment(self) -> FlatEnv:
        action = "box" if self.config.algorithm == "sac" else "discrete"
        return FlatEnv(self.source, action=action, baseline=self.config.stock.baseline)

    def reward(self) -> TrainedOn:
        return self._environment().trained_on

    def algorithm(self) -> BaseAlgorithm:
        given = self.config.stock.to_json()
        settings = {key: given[key] for key in ("learning_rate", "gamma") if key in given}
        kind: Callable[..., BaseAlgorithm] = getattr(stable_baselines3, self.config.algorithm.upper())
        return kind("MlpPolicy", self._environment(), seed=self._seed(0), device="cpu", **settings)

    def updates(self, algorithm: Any) -> int:
        """Its gradient steps. PPO counts only its epochs."""
        minibatches = algorithm.n_steps // algorithm.batch_size if self.config.algorithm == "ppo" else 1
        return int(algorithm._n_updates * minibatches)

    def _seed(self, stretch: int) -> int:
        return int(self.rng(stretch).integers(2**31))

    def restart(self, algorithm: Any, stretch: int) -> None:
        algorithm.set_random_seed(self._seed(stretch))
        algorithm._last_obs, algorithm._last_episode_starts = algorithm.env.reset(), np.ones(1, np.bool_)

    def network(self, algorithm: Any) -> nn.Module:
        policy: nn.Module = algorithm.policy
        return policy

    def weights(self, algorithm: Any) -> Arrays:
        parts = map(algorithm.policy.get_submodule, _ACTORS[self.config.algorithm][1:])
        return arrays_of(nn.ModuleList(one for part in parts for one in part.modules() if isinstance(one, nn.Linear)))

    def _stored(self, origin: Origin, weights: Arrays) -> FlatWeights:
        def each(part: str) -> Any:
            return [weights[f"{layer}.{part}"].astype(float).round(7) for layer in range(len(weights) // 2)]

        kind = {"algorithm": self.config.algorithm, "activation": _ACTORS[self.config.algorithm][0]}
        return FlatWeights(**origin.to_json() | kind, matrices=each("weight"), biases=each("bias"))

    @property
    def features(self) -> None:
        """The shortlist takes whole observations, and leaves out the dropped features itself."""
        return None

    def greedy(self, weights: Arrays) -> Callable[[Observation], Any]:
        problem = self.source.problem
        return StoredFlatAgent(problem, self.config.algorithm, self._stored(self.origin(), weights)).choose

    def write_agent(self, origin: Origin, checkpoint: Checkpoint) -> Path:
        self._stored(origin, checkpoint.best_weights).save(self.folder / AGENT_FILE)
        return self.folder / AGENT_FILE
