"""SAC of stable-baselines3, with its default settings. Its action is a score for each candidate."""

import sys

import gymnasium as gym
from stable_baselines3 import SAC

from mecgym.bench import compare

steps = int(sys.argv[1]) if sys.argv[1:] else 8000
model = SAC("MlpPolicy", gym.make("mecgym/PlacementFlat-v0", action="box"), seed=0).learn(steps)

for result in compare("placement", {"SAC": model, "rule": "rule", "first-fit": "first-fit"}).results:
    print(result["policy"], result["mean_return"])
