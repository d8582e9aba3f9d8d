"""Train RLlib's PPO with its default network.

RLlib starts Ray on this machine, and makes the environments in a worker process.

    python rllib_ppo.py [STEPS]
"""

import sys

import gymnasium as gym
import torch
from ray.rllib.algorithms.ppo import PPOConfig
from ray.tune import register_env

import mecgym
from mecgym.bench import compare

BATCH_SIZE = 4000
steps = int(sys.argv[1]) if len(sys.argv) > 1 else 60_000

# "mecgym:" makes the worker import the package, which registers the id.
register_env("placement", lambda config: gym.make("mecgym:mecgym/PlacementFlat-v0", **config))
algorithm = (
    PPOConfig()
    .environment("placement")
    .env_runners(num_env_runners=1, num_envs_per_env_runner=8)
    .training(train_batch_size_per_learner=BATCH_SIZE, num_epochs=6, lr=3e-4, lambda_=0.95)
    .debugging(seed=0)
    .build_algo()
)
for _ in range(steps // BATCH_SIZE):
    algorithm.train()
module = algorithm.get_module()
algorithm.stop()


def scores(observation):
    """The trained network's logits for one observation of the flat environment."""
    batch = {"obs": torch.tensor(observation[None])}
    logits = module.forward_inference(batch)["action_dist_inputs"]
    return logits[0].numpy()


agent = mecgym.make_policy("placement", scores, flat=True)
report = compare("placement", {"RLlib": agent, "rule": "rule", "first-fit": "first-fit"})
for result in report.results:
    print(result["policy"], result["mean_return"])
