"""Train PPO without a critic in a single file, on the step environment's fast vector environment.

Each instance is run several times, and a rollout is rewarded for its lead over the others. That replaces the critic.

    python torch_ppo.py [STEPS]
"""

import sys

import gymnasium as gym
import torch
from torch import nn
from torch.distributions import Categorical

from mecgym.bench import compare
from mecgym.wrappers import GroupRelativeReward

NUM_ENVS = 64
GROUP_SIZE = 16  # the rollouts of each instance
MINIBATCHES = 4
CLIP = 0.2

steps = int(sys.argv[1]) if len(sys.argv) > 1 else 400_000
torch.manual_seed(0)
envs = GroupRelativeReward(gym.make_vec("mecgym/Placement-v0", NUM_ENVS, group_size=GROUP_SIZE, preset="small"))


class Scorer(nn.Module):
    """Scores every candidate with the same layers, and masks the illegal ones."""

    def __init__(self, num_features):
        super().__init__()
        self.layers = nn.Sequential(nn.Linear(num_features, 32), nn.ReLU(), nn.Linear(32, 1))

    def forward(self, observation):
        mask = observation["action_mask"]
        features = observation["candidates"].reshape(*mask.shape, -1)
        scores = self.layers(features).squeeze(-1)
        return scores.masked_fill(mask == 0, -1e9)


actor = Scorer(len(envs.unwrapped.feature_names))
optimiser = torch.optim.Adam(actor.parameters(), lr=0.01)


@torch.no_grad()
def collect():
    """Run one episode in every sub-environment. Returns a dict of tensors whose first axis is the step."""
    arrays, _ = envs.reset()
    transitions = []
    terminated = [False]
    while not all(terminated):  # in placement, all episodes of a preset are equally long
        observation = {key: torch.tensor(array) for key, array in arrays.items()}
        distribution = Categorical(logits=actor(observation), validate_args=False)
        action = distribution.sample()
        arrays, reward, terminated, _, _ = envs.step(action.numpy())
        outcome = {"action": action, "log_prob": distribution.log_prob(action), "reward": torch.tensor(reward)}
        transitions.append(observation | outcome)

    batch = {key: torch.stack([transition[key] for transition in transitions]) for key in transitions[0]}
    reward_to_go = batch["reward"].flip(0).cumsum(0).flip(0)
    batch["advantage"] = reward_to_go / (reward_to_go.std() + 1e-8)
    return batch


def update(minibatch):
    distribution = Categorical(logits=actor(minibatch), validate_args=False)
    ratio = (distribution.log_prob(minibatch["action"]) - minibatch["log_prob"]).exp()
    clipped_ratio = ratio.clamp(1 - CLIP, 1 + CLIP)
    loss = -torch.min(ratio * minibatch["advantage"], clipped_ratio * minibatch["advantage"]).mean()
    optimiser.zero_grad()
    loss.backward()
    optimiser.step()


envs.reset(seed=0)  # the later resets draw their instances from this seed
steps_taken = 0
while steps_taken < steps:
    batch = collect()
    episode_length = len(batch["action"])
    for indices in torch.randperm(episode_length).chunk(MINIBATCHES):
        update({key: tensor[indices] for key, tensor in batch.items()})
    steps_taken += NUM_ENVS * episode_length

report = compare("placement", {"PPO": actor, "first-fit": "first-fit"}, preset="small", episodes=20)
for result in report.results:
    print(result["policy"], result["mean_return"])
