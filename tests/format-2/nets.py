"""The class that goes with agent.safetensors."""

from torch import nn


class Linear(nn.Module):
    def __init__(self, space):
        super().__init__()
        self.layer = nn.Linear(space["candidates"].shape[0] // space["action_mask"].shape[0], 1)

    def forward(self, observation):
        return self.layer(observation["candidates"].unflatten(1, (-1, self.layer.in_features))).flatten(1)
