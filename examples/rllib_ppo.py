"""RLlib's PPO with masks: a small module that scores each candidate and rules out the illegal ones."""

import sys

import gymnasium as gym
import torch
from ray.rllib.algorithms.ppo import PPOConfig
from ray.rllib.core.columns import Columns
from ray.rllib.core.rl_module.apis import ValueFunctionAPI
from ray.rllib.core.rl_module.rl_module import RLModuleSpec
from ray.rllib.core.rl_module.torch import TorchRLModule
from ray.tune import register_env
from torch import nn


class MaskedScorer(TorchRLModule, ValueFunctionAPI):
    def setup(self):
        space = self.observation_space
        inputs = space["candidates"].shape[0] // int(self.action_space.n) + space["context"].shape[0]
        self.heads = nn.Sequential(nn.Linear(inputs, 64), nn.ReLU(), nn.Linear(64, 2))

    def _score(self, batch):
        observation = batch[Columns.OBS]
        mask = observation["action_mask"]
        context = observation["context"][:, None].expand(-1, mask.shape[1], -1)
        return self.heads(torch.cat([observation["candidates"].reshape(*mask.shape, -1), context], dim=-1)), mask

    def _forward(self, batch, **kwargs):
        outputs, mask = self._score(batch)
        return {Columns.ACTION_DIST_INPUTS: outputs[..., 0].masked_fill(mask == 0, -1e9)}

    def compute_values(self, batch, embeddings=None):
        outputs, mask = self._score(batch)
        return (outputs[..., 1] * mask).sum(-1) / mask.sum(-1)


if __name__ == "__main__":
    steps = int(sys.argv[1]) if sys.argv[1:] else 50_000
    register_env("placement", lambda config: gym.make("mecgym:mecgym/Placement-v0", **config))
    algorithm = (
        PPOConfig()
        .environment("placement", env_config={"preset": "small", "split": "train", "strict": True})
        .env_runners(num_env_runners=1)
        .rl_module(rl_module_spec=RLModuleSpec(module_class=MaskedScorer))
        .training(train_batch_size_per_learner=1000, num_epochs=4, gamma=1.0, lambda_=0.9, lr=0.003)
        .build_algo()
    )
    for _ in range(max(steps // 1000, 1)):
        result = algorithm.train()
    algorithm.stop()
    print("RLlib", result["env_runners"]["episode_return_mean"])
