"""The one-layer scorer in PyTorch, and the `ppo` stage's policy around it."""

from __future__ import annotations

from typing import Any

import torch
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
from stable_baselines3.common.torch_layers import CombinedExtractor
from torch import Tensor, nn

from .network import Network

_CRITIC_UNITS = 64


class TorchScorer(nn.Module):
    """One score for each candidate, from the same weights. `vector` is the stages' flat vector."""

    def __init__(self, network: Network, vector: Any) -> None:
        super().__init__()
        self.network = network
        self.vector = nn.Parameter(torch.tensor(vector, dtype=torch.float32))
        self.mean = torch.tensor(network.mean, dtype=torch.float32)
        self.whitening = torch.tensor(network.whitening, dtype=torch.float32)

    def inputs(self, candidates: Tensor, context: Tensor) -> Tensor:
        """Batch × candidate × whitened inputs."""
        joined = torch.cat([candidates, context[:, None].expand(-1, candidates.shape[1], -1)], dim=2)
        return (joined - self.mean) @ self.whitening

    def forward(self, inputs: Tensor) -> Tensor:
        linear, hidden, bias, output = self.network.split(self.vector)
        scores: Tensor = inputs @ linear + torch.relu(inputs @ hidden + bias) @ output
        return scores


class _Heads(nn.Module):
    """Scores for the actor. The critic sees the mean and the maximum of the legal candidates' inputs."""

    def __init__(self, scorer: TorchScorer, width: int, context: int, sharpness: float) -> None:
        super().__init__()
        self.scorer, self.sharpness = scorer, sharpness
        self.latent_dim_pi, self.latent_dim_vf = width, _CRITIC_UNITS
        self._sizes = [width, width * (len(scorer.mean) - context), context]
        self.critic = nn.Sequential(
            nn.Linear(2 * len(scorer.mean), _CRITIC_UNITS),
            nn.ReLU(),
            nn.Linear(_CRITIC_UNITS, _CRITIC_UNITS),
            nn.ReLU(),
        )

    def forward(self, flat: Tensor) -> tuple[Tensor, Tensor]:
        mask, candidates, context = flat.split(self._sizes, dim=1)  # the observation's keys, in their order
        inputs = self.scorer.inputs(candidates.reshape(*mask.shape, -1), context)
        legal = mask[..., None]
        pooled = [(inputs * legal).sum(dim=1) / legal.sum(dim=1), (inputs - 100 * (1 - legal)).amax(dim=1)]
        return self.sharpness * self.scorer(inputs), self.critic(torch.cat(pooled, dim=1))

    def forward_actor(self, flat: Tensor) -> Tensor:
        return self.forward(flat)[0]

    def forward_critic(self, flat: Tensor) -> Tensor:
        return self.forward(flat)[1]


class CriticPolicy(MaskableActorCriticPolicy):
    """An actor-critic whose logits are the scorer's scores times `sharpness`."""

    def __init__(self, *args: Any, scorer: TorchScorer, sharpness: float, **kwargs: Any) -> None:
        self._parts = (scorer, sharpness)
        kwargs.update(features_extractor_class=CombinedExtractor, ortho_init=False)
        super().__init__(*args, **kwargs)
        self.action_net = nn.Identity()  # a layer across the candidates would tie the agent to their number
        self.optimizer = torch.optim.Adam(self.parameters(), eps=1e-5)

    def _build_mlp_extractor(self) -> None:
        space: Any = self.observation_space
        scorer, sharpness = self._parts
        heads: Any = _Heads(scorer, space["action_mask"].shape[0], space["context"].shape[0], sharpness)
        self.mlp_extractor = heads
