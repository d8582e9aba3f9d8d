"""The algorithms of stable-baselines3, with `MlpPolicy`, on the flat environment."""

from __future__ import annotations

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from stable_baselines3.common.base_class import BaseAlgorithm
from torch import nn

from mecgym.envs.spaces import Observation
from mecgym.episodes.selection import EVERYTHING, Patterns
from mecgym.flat import FlatEnv
from mecgym.flat.agent import StoredFlatAgent
from mecgym.policies.stored import AGENT_FILE, FlatWeights, Origin, TrainedOn
from mecgym.schema.errors import InputError

from ..checkpoint import Arrays, Checkpoint
from ..keywords import arguments_from, class_of
from ..modules import arrays_of
from .job import Job

_ACTOR_CRITIC = ("tanh", "mlp_extractor.policy_net", "action_net")
_ACTORS = {
    "ppo": _ACTOR_CRITIC,
    "a2c": _ACTOR_CRITIC,
    "dqn": ("relu", "q_net.q_net"),
    "sac": ("relu", "actor.latent_pi", "actor.mu"),
}
"""The default activation, and the modules that lead from an observation to the scores whose highest is the action."""


class StockJob(Job):
    enough_updates = 1000

    def _environment(self) -> FlatEnv:
        return FlatEnv(self.source, **self.config.flat_arguments)

    def reward(self) -> TrainedOn:
        return self._environment().trained_on

    def check(self) -> None:
        try:
            self.algorithm()
        except InputError:
            raise
        except (AssertionError, TypeError, ValueError) as error:
            raise InputError(f"stock: {self.config.algorithm} refuses these settings: {error}") from None

    def algorithm(self) -> BaseAlgorithm:
        kind: Callable[..., BaseAlgorithm] = class_of(self.config.algorithm)
        arguments = arguments_from(self.config.stock.keywords)
        return kind("MlpPolicy", self._environment(), seed=self._seed(0), device="cpu", **arguments)

    def updates(self, algorithm: Any) -> int:
        """Its gradient steps. PPO counts only its epochs."""
        minibatches = math.ceil(algorithm.n_steps / algorithm.batch_size) if self.config.algorithm == "ppo" else 1
        return int(algorithm._n_updates * minibatches)

    def _seed(self, stretch: int) -> int:
        return int(self.rng(stretch).integers(2**31))

    def restart(self, algorithm: Any, stretch: int) -> None:
        algorithm.set_random_seed(self._seed(stretch))
        algorithm._last_obs, algorithm._last_episode_starts = algorithm.env.reset(), np.ones(1, np.bool_)
        if algorithm.use_sde:
            algorithm.policy.reset_noise(1)
        if self.config.stock.keywords.get("n_steps", 1) > 1 and hasattr(algorithm, "replay_buffer"):
            _truncate_episode(algorithm.replay_buffer)

    def network(self, algorithm: Any) -> nn.Module:
        policy: nn.Module = algorithm.policy
        return policy

    def weights(self, algorithm: Any) -> Arrays:
        parts = map(algorithm.policy.get_submodule, _ACTORS[self.config.algorithm][1:])
        return arrays_of(nn.ModuleList(one for part in parts for one in part.modules() if isinstance(one, nn.Linear)))

    def _stored(self, origin: Origin, weights: Arrays) -> FlatWeights:
        def each(part: str) -> Any:
            return [weights[f"{layer}.{part}"].astype(float).round(7) for layer in range(len(weights) // 2)]

        return FlatWeights(
            **origin.to_json(),
            algorithm=self.config.algorithm,
            activation=self._policy_keywords.get("activation_fn", _ACTORS[self.config.algorithm][0]),
            matrices=each("weight"),
            biases=each("bias"),
            score_limit=self._score_limit(),
        )

    @property
    def _policy_keywords(self) -> Any:
        return self.config.stock.keywords.get("policy_kwargs", {})

    def _score_limit(self) -> float | None:
        """Where stable-baselines3 clips the scores, those beyond the limit tie, and the first of them wins."""
        if self.config.algorithm == "sac":
            is_clipped = self.config.stock.keywords.get("use_sde")
            return (self._policy_keywords.get("clip_mean", 2.0) or None) if is_clipped else None
        is_clipped = self.config.stock.action == "box" and not self._policy_keywords.get("squash_output")
        return 1.0 if is_clipped else None

    @property
    def features(self) -> Patterns:
        """The shortlist takes whole observations, and leaves out the dropped features itself."""
        return EVERYTHING

    def greedy(self, weights: Arrays) -> Callable[[Observation], Any]:
        problem = self.source.problem
        return StoredFlatAgent(problem, self.config.algorithm, self._stored(self.origin(), weights)).choose

    def write_agent(self, origin: Origin, checkpoint: Checkpoint) -> Path:
        self._stored(origin, checkpoint.best_weights).save(self.folder / AGENT_FILE)
        return self.folder / AGENT_FILE


def _truncate_episode(replay: Any) -> None:
    """Mark the last transition as cut off, so that no return of several steps runs on into the next episode."""
    last = replay.pos - 1
    if replay.size() and not replay.dones[last].any():
        replay.dones[last] = replay.timeouts[last] = 1
