"""Your own network, trained by GroupPPO. `mecgym train placement --model own_network:Attention` does the same."""

import sys

import torch
from torch import nn

from mecgym.bench import compare
from mecgym_train import GroupPPO, SB3VecEnv, ScorerPolicy


class Attention(nn.Module):
    """Each candidate attends to the other legal ones."""

    def __init__(self, observation_space, units=16):
        super().__init__()
        features = observation_space["candidates"].shape[0] // observation_space["action_mask"].shape[0]
        self.candidate = nn.Linear(features, units)
        self.context = nn.Linear(observation_space["context"].shape[0], units)
        self.query = nn.Linear(units, units)
        self.score = nn.Sequential(nn.Linear(2 * units, units), nn.ReLU(), nn.Linear(units, 1))

    def forward(self, observation):
        mask = observation["action_mask"]
        own = self.candidate(observation["candidates"].reshape(*mask.shape, -1))
        own = (own + self.context(observation["context"])[:, None]).relu()
        others = nn.functional.scaled_dot_product_attention(self.query(own), own, own, mask[:, None] > 0)
        return self.score(torch.cat([own, others], dim=-1))[..., 0]  # mecgym masks these logits


if __name__ == "__main__":
    steps = int(sys.argv[1]) if sys.argv[1:] else 500_000
    env = SB3VecEnv("placement", 128, group_size=16, preset="small")
    model = GroupPPO(ScorerPolicy, env, policy_kwargs={"model": Attention}, seed=0).learn(steps)
    policies = {"Attention": model, "first-fit": "first-fit"}
    for result in compare("placement", policies, preset="small", episodes=20).results:
        print(result["policy"], result["mean_return"])
