"""Plain stable-baselines3. These algorithms know no masks, so a masked action takes the safe default."""

import sys

import gymnasium as gym
from stable_baselines3 import DQN, PPO

from mecgym.bench import compare

steps = int(sys.argv[1]) if sys.argv[1:] else 50_000
agents = {}
for algorithm in (PPO, DQN):
    env = gym.make("mecgym/Placement-v0", preset="small", split="train")
    agents[algorithm.__name__] = algorithm("MultiInputPolicy", env, seed=0).learn(steps)

for result in compare("placement", agents | {"first-fit": "first-fit"}, preset="small", episodes=5).results:
    print(result["policy"], result["mean_return"])
