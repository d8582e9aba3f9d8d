"""SAC: its action is a score for each candidate, and the wrapper takes the best legal one."""

import sys

import gymnasium as gym
from stable_baselines3 import SAC
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.monitor import Monitor

from mecgym.wrappers import ScoreActions

steps = int(sys.argv[1]) if sys.argv[1:] else 20_000
env, held_out = (
    Monitor(ScoreActions(gym.make("mecgym/Placement-v0", preset="small", split=split, strict=True)))
    for split in ("train", "validation")
)
model = SAC("MultiInputPolicy", env, buffer_size=steps, train_freq=4, seed=0).learn(steps)
print("SAC", evaluate_policy(model, held_out, n_eval_episodes=3)[0])
