"""Record a planner's episodes as a Minari dataset, for offline RL.

Minari stores the dataset in the folder that the variable MINARI_DATASETS_PATH names, or else in its default folder.

    python minari_dataset.py
"""

import gymnasium as gym
import minari

import mecgym

DATASET = "mecgym/placement/spr3-v0"

env = minari.DataCollector(gym.make("mecgym/Placement-v0", preset="small"))
planner = mecgym.make_policy("placement", "spr3")
for seed in range(10):
    env.reset(seed=seed)
    terminated = False
    while not terminated:
        action = planner.act(env)  # it plans at the first step, and then follows that plan
        _, _, terminated, _, _ = env.step(action)
env.create_dataset(DATASET, algorithm_name="spr3", description="SPR3 on small placement instances")

dataset = minari.load_dataset(DATASET)
returns = [episode.rewards.sum() for episode in dataset]
print("spr3", sum(returns) / len(returns))
