"""PPO in one file, on the native vector environment. Plays of the same instance take the critic's place."""

import sys

import gymnasium as gym
import torch
from torch import nn

from mecgym.bench import compare
from mecgym.wrappers import GroupRelativeReward

ENVS, GROUP, CLIP = 64, 16, 0.2
steps = int(sys.argv[1]) if sys.argv[1:] else 400_000
torch.manual_seed(0)

plain = gym.make_vec("mecgym/Placement-v0", ENVS, group_size=GROUP, preset="small")
envs = GroupRelativeReward(plain)


class Scorer(nn.Module):
    """The same layers score every candidate."""

    def __init__(self, features):
        super().__init__()
        self.layers = nn.Sequential(nn.Linear(features, 32), nn.ReLU(), nn.Linear(32, 1))

    def forward(self, observation):
        mask = observation["action_mask"]
        return self.layers(observation["candidates"].reshape(*mask.shape, -1))[..., 0].masked_fill(mask == 0, -1e9)


def policy(observation):
    return torch.distributions.Categorical(logits=actor(observation), validate_args=False)


actor = Scorer(len(plain.feature_names))
optimiser = torch.optim.Adam(actor.parameters(), 0.01)
envs.reset(seed=0)
while steps > 0:
    observation, over, rollout = envs.reset()[0], [False], []
    with torch.no_grad():
        while not all(over):  # in placement, all episodes of a preset are equally long
            seen = {key: torch.tensor(value) for key, value in observation.items()}
            action = (choices := policy(seen)).sample()
            observation, reward, over, _, _ = envs.step(action.numpy())
            rollout.append(seen | {"action": action, "old": choices.log_prob(action), "reward": torch.tensor(reward)})
    batch = {key: torch.stack([step[key] for step in rollout]) for key in rollout[0]}
    to_go = batch["reward"].flip(0).cumsum(0).flip(0)
    batch["gain"] = to_go / (to_go.std() + 1e-8)
    for times in torch.randperm(len(rollout)).chunk(4):
        part = {key: value[times] for key, value in batch.items()}
        ratio = (policy(part).log_prob(part["action"]) - part["old"]).exp()
        optimiser.zero_grad()
        (-torch.min(ratio * part["gain"], ratio.clamp(1 - CLIP, 1 + CLIP) * part["gain"]).mean()).backward()
        optimiser.step()
    steps -= ENVS * len(rollout)

for result in compare("placement", {"PPO": actor, "first-fit": "first-fit"}, preset="small", episodes=20).results:
    print(result["policy"], result["mean_return"])
