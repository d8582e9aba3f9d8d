"""Train stable-baselines3's PPO and DQN with their default settings, and compare them with two heuristics.

They learn in the flat environment, which needs no action mask and shapes the reward.

    python sb3_ppo_dqn.py [STEPS]
"""

import sys

import gymnasium as gym
from stable_baselines3 import DQN, PPO

from mecgym.bench import compare  # any import from mecgym registers the environments

steps = int(sys.argv[1]) if len(sys.argv) > 1 else 100_000

ppo = PPO("MlpPolicy", gym.make("mecgym/PlacementFlat-v0"), seed=0)
ppo.learn(steps)

dqn = DQN("MlpPolicy", gym.make("mecgym/PlacementFlat-v0"), seed=0)
dqn.learn(steps)

report = compare("placement", {"PPO": ppo, "DQN": dqn, "rule": "rule", "first-fit": "first-fit"})
for result in report.results:
    print(result["policy"], result["mean_return"])
