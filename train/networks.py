"""The network that scores candidates, unless the user brings another."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import torch
from gymnasium import spaces
from torch import Tensor, nn

FLOOR = 0.05  # keeps what hardly varies in training from getting a huge weight for where it does


class Whitening(nn.Module):
    """Makes its inputs uncorrelated, with unit variance. On raw features, learning stalls at first fit.

    It measures all inputs until the first that will be learned from, and stays as it is from then on.
    """

    moments: Tensor
    mean: Tensor
    matrix: Tensor
    fixed: Tensor

    def __init__(self, size: int) -> None:
        super().__init__()
        self.register_buffer("moments", torch.zeros(size + 1, size + 1))
        self.register_buffer("mean", torch.zeros(size))
        self.register_buffer("matrix", torch.eye(size))
        self.register_buffer("fixed", torch.tensor(False))

    def forward(self, inputs: Tensor) -> Tensor:
        if not self.fixed:
            self._measure(inputs.detach(), self.training and torch.is_grad_enabled())
        return (inputs - self.mean) @ self.matrix

    def _measure(self, inputs: Tensor, last: bool) -> None:
        extended = nn.functional.pad(inputs, (0, 1), value=1.0)
        self.moments += extended.T @ extended
        if last and self.moments[-1, -1] > 0:
            moments = self.moments.cpu().double() / self.moments[-1, -1].item()
            mean = moments[-1, :-1]
            variances, axes = torch.linalg.eigh(moments[:-1, :-1] - torch.outer(mean, mean))
            self.set(mean, axes / torch.sqrt(variances.clamp(min=0) + FLOOR**2) @ axes.T)

    def set(self, mean: Any, matrix: Any) -> None:
        self.mean.copy_(torch.as_tensor(mean))
        self.matrix.copy_(torch.as_tensor(matrix))
        self.fixed.fill_(True)


class ScorerNetwork(nn.Module):
    """One score for each candidate, from the same weights, so that it runs on any number of them.

    The first layer sees a candidate and the context. The second, if it has any units, also sees the first layer's
    mean over the step's legal candidates. All scores are 0 at first.
    """

    def __init__(self, observation_space: spaces.Dict, units: int = 32, second_units: int = 32) -> None:
        super().__init__()
        width, candidates, context = (spaces.flatdim(observation_space[key]) for key in _KEYS)
        inputs = candidates // width + context
        self.whitening = Whitening(inputs)
        self.hidden = nn.Linear(inputs, units)
        self.linear, self.output = nn.Parameter(torch.zeros(inputs)), nn.Parameter(torch.zeros(units))
        self.second = nn.Linear(units, second_units) if second_units else None
        if second_units:
            self.pooled = nn.Linear(units, second_units, bias=False)
            self.second_output = nn.Parameter(torch.zeros(second_units))

    def forward(self, observation: Mapping[str, Tensor]) -> Tensor:
        """Only the legal candidates go through the layers, which is most of the speed."""
        mask, candidates, context = (observation[key] for key in _KEYS)
        places = mask.flatten().nonzero()[:, 0]
        steps = places // mask.shape[1]
        features = candidates.reshape(mask.numel(), -1).index_select(0, places)
        inputs = self.whitening(torch.cat([features, context.index_select(0, steps)], dim=1))
        hidden = self.hidden(inputs).relu_()
        scores = torch.addmv(inputs @ self.linear, hidden, self.output)
        if self.second is not None:
            sums = hidden.new_zeros(len(mask), hidden.shape[1]).index_add_(0, steps, hidden)
            others = self.pooled(sums / mask.sum(dim=1, keepdim=True)).index_select(0, steps)
            scores = torch.addmv(scores, (self.second(hidden) + others).relu_(), self.second_output)
        return scores.new_zeros(mask.numel()).index_copy_(0, places, scores).view(mask.shape)


_KEYS = ("action_mask", "candidates", "context")
