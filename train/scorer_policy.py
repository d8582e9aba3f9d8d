"""`ScorerPolicy`: a network that scores candidates, as a policy of stable-baselines3."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import torch
from gymnasium import spaces
from sb3_contrib.common.maskable.distributions import MaskableDistribution
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
from stable_baselines3.common.torch_layers import CombinedExtractor
from stable_baselines3.common.type_aliases import Schedule
from torch import Tensor, nn

from mecgym.envs.masks import check_mask
from mecgym.schema.errors import InputError

from .modules import ILLEGAL, build, masked_logits
from .networks import ScorerNetwork

_CRITIC_UNITS = 32


def _context_key(keys: Mapping[str, Any]) -> str:
    return "context" if "context" in keys else "decision_now"


class ScorerPolicy(MaskableActorCriticPolicy):
    """The policy for `GroupPPO`, MaskablePPO, PPO and A2C. It applies the mask, so its actions are always legal.

    Args:
        model: Makes the network from the observation space and `model_kwargs`. Its `forward` takes the dict of batched
            tensors and gives batch × action logits.
        critic: Learn values from the context. Otherwise every value is 0, which is right for group-relative rewards.
    """

    def __init__(
        self,
        observation_space: spaces.Space[Any],
        action_space: spaces.Space[Any],
        lr_schedule: Schedule,
        model: Callable[..., nn.Module] = ScorerNetwork,
        model_kwargs: Mapping[str, Any] | None = None,
        critic: bool = False,
        optimizer_class: type[torch.optim.Optimizer] = torch.optim.Adam,
        optimizer_kwargs: dict[str, Any] | None = None,
        use_sde: bool = False,
    ) -> None:
        if use_sde:
            raise InputError("use_sde: is for continuous actions, and ScorerPolicy chooses among candidates")
        if not isinstance(observation_space, spaces.Dict) or "action_mask" not in observation_space.spaces:
            raise InputError(f"ScorerPolicy needs the observations of a mecgym step environment: {observation_space}")
        if (shape := observation_space["action_mask"].shape) != (actions := spaces.flatdim(action_space),):
            raise InputError(
                f"action_mask: has the shape {shape}, but there are {actions} actions; ScorerPolicy cannot take "
                "stacked observations, as from VecFrameStack, since each step has other candidates"
            )
        self._own = {"model": model, "model_kwargs": dict(model_kwargs or {}), "critic": critic}
        super().__init__(
            observation_space,
            action_space,
            lr_schedule,
            features_extractor_class=CombinedExtractor,
            optimizer_class=optimizer_class,
            optimizer_kwargs=optimizer_kwargs,
        )

    def _build(self, lr_schedule: Schedule) -> None:
        own: Any = self._own
        space: Any = self.observation_space
        self.network: nn.Module = build(own["model"], space, **own["model_kwargs"])
        self.critic = None
        if own["critic"]:
            inputs = spaces.flatdim(space[_context_key(space.spaces)])
            self.critic = nn.Sequential(nn.Linear(inputs, _CRITIC_UNITS), nn.ReLU(), nn.Linear(_CRITIC_UNITS, 1))
        settings: dict[str, Any] = {"lr": lr_schedule(1), **self.optimizer_kwargs}
        self.optimizer = self.optimizer_class(self.parameters(), **settings)

    def _get_constructor_parameters(self) -> dict[str, Any]:
        inherited = super()._get_constructor_parameters()
        names = ("observation_space", "action_space", "lr_schedule", "optimizer_class", "optimizer_kwargs")
        return {name: inherited[name] for name in names} | self._own

    def logits(self, obs: Any, action_masks: Any = None) -> Tensor:
        """Batch × action, and very low for one that is illegal or that `action_masks` rules out."""
        logits = masked_logits(self.network, obs)
        if action_masks is None:
            return logits
        allowed = torch.as_tensor(action_masks, dtype=torch.bool, device=logits.device)
        return logits.masked_fill(~allowed.reshape(logits.shape), ILLEGAL)

    def get_distribution(self, obs: Any, action_masks: Any = None) -> MaskableDistribution:
        check_mask(obs["action_mask"])
        return self.action_dist.proba_distribution(action_logits=self.logits(obs, action_masks))

    @torch.no_grad()
    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = False,
        action_masks: Any = None,
    ) -> tuple[Any, Any]:
        """It takes any number of candidates that the network does, so it also runs on other presets."""
        self.set_training_mode(False)
        axes = (None,) * (2 - np.ndim(observation["action_mask"]))
        batch = {key: torch.tensor(np.asarray(value)[axes], dtype=torch.float32) for key, value in observation.items()}
        check_mask(batch["action_mask"])
        logits = self.logits({key: value.to(self.device) for key, value in batch.items()}, action_masks)
        actions = logits.argmax(dim=1) if deterministic else torch.multinomial(logits.softmax(dim=1), 1)
        return actions.cpu().numpy().reshape(np.shape(observation["action_mask"])[:-1]), state

    def predict_values(self, obs: Any) -> Tensor:
        context = obs[_context_key(obs)].flatten(1)
        values: Tensor = context[:, :1] * 0.0 if self.critic is None else self.critic(context)
        return values

    def forward(self, obs: Any, deterministic: bool = False, action_masks: Any = None) -> tuple[Tensor, Tensor, Tensor]:
        distribution = self.get_distribution(obs, action_masks)
        actions = distribution.get_actions(deterministic=deterministic)
        return actions, self.predict_values(obs), distribution.log_prob(actions)

    def evaluate_actions(
        self, obs: Any, actions: Tensor, action_masks: Any = None
    ) -> tuple[Tensor, Tensor, Tensor | None]:
        distribution = self.get_distribution(obs, action_masks)
        return self.predict_values(obs), distribution.log_prob(actions), distribution.entropy()
