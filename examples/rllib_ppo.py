"""PPO of RLlib, with its default network."""

import sys

import gymnasium as gym
import torch
from ray.rllib.algorithms.ppo import PPOConfig
from ray.tune import register_env

import mecgym
from mecgym.bench import compare

BATCH = 4000
steps = int(sys.argv[1]) if sys.argv[1:] else 60_000
register_env("placement", lambda config: gym.make("mecgym:mecgym/PlacementFlat-v0", **config))
algorithm = (
    PPOConfig()
    .environment("placement")
    .env_runners(num_env_runners=1, num_envs_per_env_runner=8)
    .training(train_batch_size_per_learner=BATCH, num_epochs=6, lr=3e-4, lambda_=0.95)
    .debugging(seed=0)
    .build_algo()
)
for _ in range(steps // BATCH):
    algorithm.train()
module = algorithm.get_module()
algorithm.stop()


def scores(observation):
    return module.forward_inference({"obs": torch.tensor(observation[None])})["action_dist_inputs"][0].numpy()


agent = mecgym.make_policy("placement", scores, flat=True)
for result in compare("placement", {"RLlib": agent, "rule": "rule", "first-fit": "first-fit"}).results:
    print(result["policy"], result["mean_return"])
