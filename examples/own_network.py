"""Train your own network with GroupPPO: here, one with attention between the candidates.

Run this file, or name the network in a command:

    python own_network.py [STEPS]
    mecgym train placement --model own_network:Attention
"""

import sys

import torch
from torch import nn

from mecgym.bench import compare
from mecgym_train import GroupPPO, SB3VecEnv, ScorerPolicy


class Attention(nn.Module):
    """Scores each candidate, such as a station in range, after it has attended to the legal ones."""

    def __init__(self, observation_space, units=16):
        super().__init__()
        num_actions = observation_space["action_mask"].shape[0]
        num_features = observation_space["candidates"].shape[0] // num_actions
        self.candidate = nn.Linear(num_features, units)
        self.context = nn.Linear(observation_space["context"].shape[0], units)
        self.query = nn.Linear(units, units)
        self.score = nn.Sequential(nn.Linear(2 * units, units), nn.ReLU(), nn.Linear(units, 1))

    def forward(self, observation):
        """Returns a logit for each action. mecgym masks the illegal ones."""
        is_legal = observation["action_mask"] > 0  # batch, action
        features = observation["candidates"].reshape(*is_legal.shape, -1)  # batch, action, feature
        embedded = self.candidate(features)
        context = self.context(observation["context"]).unsqueeze(1)
        hidden = (embedded + context).relu()
        attended = nn.functional.scaled_dot_product_attention(
            self.query(hidden), hidden, hidden, attn_mask=is_legal.unsqueeze(1)
        )
        return self.score(torch.cat([hidden, attended], dim=-1)).squeeze(-1)


if __name__ == "__main__":
    steps = int(sys.argv[1]) if len(sys.argv) > 1 else 500_000
    env = SB3VecEnv("placement", num_envs=128, group_size=16, preset="small")
    model = GroupPPO(ScorerPolicy, env, policy_kwargs={"model": Attention}, seed=0)
    model.learn(steps)

    report = compare("placement", {"Attention": model, "first-fit": "first-fit"}, preset="small", episodes=20)
    for result in report.results:
        print(result["policy"], result["mean_return"])
