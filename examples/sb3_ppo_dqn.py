"""PPO and DQN of stable-baselines3, with their default settings, against the heuristics."""

import sys

import gymnasium as gym
from stable_baselines3 import DQN, PPO

from mecgym.bench import compare

steps = int(sys.argv[1]) if sys.argv[1:] else 100_000
agents = {}
for algorithm in (PPO, DQN):
    agents[algorithm.__name__] = algorithm("MlpPolicy", gym.make("mecgym/PlacementFlat-v0"), seed=0).learn(steps)

for result in compare("placement", agents | {"rule": "rule", "first-fit": "first-fit"}).results:
    print(result["policy"], result["mean_return"])
