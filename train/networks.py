"""The network that scores candidates, unless the user brings another."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import torch
from gymnasium import spaces
from torch import Tensor, nn

from mecgym.policies.layers import Layers
from mecgym.schema.arrays import Floats

_FLOOR = 0.05  # keeps what hardly varies in training from getting a huge weight for where it does


def whitening_for(covariance: Floats, floor: float = _FLOOR) -> Floats:
    variances, axes = np.linalg.eigh(covariance)
    matrix: Floats = axes / np.sqrt(variances + floor**2) @ axes.T
    return matrix


class Whitening(nn.Module):
    """(inputs - mean) @ matrix is uncorrelated, with unit variance. On raw features, learning stalls at first fit.

    It is given all inputs up to the first that are learned from, and is `fixed` from then on.
    """

    moments: Tensor
    mean: Tensor
    matrix: Tensor
    fixed: Tensor

    def __init__(self, size: int, floor: float = _FLOOR) -> None:
        super().__init__()
        self.floor = floor
        self.register_buffer("moments", torch.zeros(size + 1, size + 1))
        self.register_buffer("mean", torch.zeros(size))
        self.register_buffer("matrix", torch.eye(size))
        self.register_buffer("fixed", torch.tensor(False))

    def measure(self, inputs: Tensor) -> None:
        extended = nn.functional.pad(inputs, (0, 1), value=1.0)
        self.moments += extended.T @ extended
        if self.training and torch.is_grad_enabled() and self.moments[-1, -1] > 0:
            moments = self.moments.cpu().double() / self.moments[-1, -1].item()
            mean = moments[-1, :-1]
            self.set(mean, whitening_for((moments[:-1, :-1] - torch.outer(mean, mean)).numpy(), self.floor))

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
        self.hidden, self.bias = random_weights(inputs, inputs, units), random_weights(inputs, units)
        self.second, self.pooled = (
            random_weights(units, units, second_units),
            random_weights(units, units, second_units),
        )
        self.second_bias = random_weights(units, second_units)
        self.linear, self.output, self.second_output = (
            nn.Parameter(torch.zeros(size)) for size in (inputs, units, second_units)
        )

    def _layers(self) -> Layers:
        """The weights for inputs as they come, since whitening the weights is far less work."""
        linear, hidden = self.whitening.matrix @ self.linear, self.whitening.matrix @ self.hidden
        upper = self.second, self.pooled, self.second_bias, self.second_output
        return Layers(linear, hidden, self.bias - self.whitening.mean @ hidden, self.output, *upper)

    def snapshot(self) -> Layers:
        """The network as it is now, in a form that runs without PyTorch, and several times faster."""
        return Layers(*(tensor.detach().cpu().numpy().copy() for tensor in self._layers()))

    def forward(self, observation: Mapping[str, Tensor]) -> Tensor:
        """Only the legal candidates go through the layers, which is most of the speed."""
        mask, candidates, context = (observation[key] for key in _KEYS)
        places = mask.flatten().nonzero()[:, 0]
        steps = places // mask.shape[1]
        features = candidates.reshape(mask.numel(), -1).index_select(0, places)
        inputs = torch.cat([features, context.index_select(0, steps)], dim=1)
        if not self.whitening.fixed:
            self.whitening.measure(inputs)
        layers = self._layers()
        hidden = torch.addmm(layers.bias, inputs, layers.hidden).relu_()
        scores = torch.addmv(inputs @ layers.linear, hidden, layers.output)
        if len(layers.second_bias):
            mean = hidden.new_zeros(len(mask), hidden.shape[1]).index_add_(0, steps, hidden) / mask.sum(1, keepdim=True)
            others = torch.addmm(layers.second_bias, mean, layers.pooled).index_select(0, steps)
            scores = torch.addmv(scores, others.addmm_(hidden, layers.second).relu_(), layers.second_output)
        return scores.new_zeros(mask.numel()).index_copy_(0, places, scores).view(mask.shape)


def random_weights(inputs: int, *shape: int) -> nn.Parameter:
    return nn.Parameter((2 * torch.rand(shape) - 1) * max(inputs, 1) ** -0.5)


_KEYS = ("action_mask", "candidates", "context")
