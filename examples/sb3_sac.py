"""Train stable-baselines3's SAC with its default settings.

SAC needs continuous actions. With action="box", an action has a score for each candidate, and the highest score wins.

    python sb3_sac.py [STEPS]
"""

import sys

import gymnasium as gym
from stable_baselines3 import SAC

from mecgym.bench import compare  # any import from mecgym registers the environments

steps = int(sys.argv[1]) if len(sys.argv) > 1 else 8000

env = gym.make("mecgym/PlacementFlat-v0", action="box")
model = SAC("MlpPolicy", env, seed=0)
model.learn(steps)

report = compare("placement", {"SAC": model, "rule": "rule", "first-fit": "first-fit"})
for result in report.results:
    print(result["policy"], result["mean_return"])
