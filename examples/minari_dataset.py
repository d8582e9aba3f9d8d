"""A planner's episodes as a Minari dataset, for offline RL. Minari stores it under MINARI_DATASETS_PATH."""

import gymnasium as gym
import minari

import mecgym

env = minari.DataCollector(gym.make("mecgym/Placement-v0", preset="small"))
teacher = mecgym.make_policy("placement", "spr3")
for seed in range(10):
    env.reset(seed=seed)
    over = False
    while not over:
        over = env.step(teacher.act(env))[2]
env.create_dataset("mecgym/placement/spr3-v0", algorithm_name="spr3", description="SPR3 on small placement instances")

dataset = minari.load_dataset("mecgym/placement/spr3-v0")
print("spr3", sum(episode.rewards.sum() for episode in dataset) / len(dataset))
