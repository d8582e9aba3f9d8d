"""Models that were trained on the flat environment, as agents of the step environment."""

from __future__ import annotations

import sys
from typing import Any

import numpy as np
from gymnasium import spaces

from ..engine.problem import Problem
from ..envs.spaces import Observation
from ..episodes.selection import ALL, Patterns, patterns_of
from ..registration import flat_id
from ..schema.arrays import Floats32
from ..schema.errors import InputError
from .agents import Predictor
from .shortlist import CLIP, shortlist_of
from .stored import FlatWeights


def has_flat_space(model: Any) -> bool:
    space = getattr(model, "observation_space", None)
    return isinstance(space, spaces.Box) and bool((space.low == -CLIP).all() and (space.high == CLIP).all())


class _Called:
    """A function of one observation, a PyTorch module of a batch or a policy of Tianshou, with `predict`."""

    def __init__(self, function: Any) -> None:
        self.function = getattr(function, "compute_action", function)

    def predict(self, observation: Floats32) -> Any:
        torch = sys.modules.get("torch")
        if torch is None or not isinstance(self.function, torch.nn.Module):
            return self.function(observation)
        modes = {module: module.training for module in self.function.modules()}
        device = next((tensor.device for tensor in self.function.parameters()), None)
        try:
            with torch.inference_mode():
                return self.function.eval()(torch.as_tensor(observation[None], device=device))[0].cpu().numpy()
        finally:
            for module, training in modes.items():
                module.training = training


class FlatAgent(Predictor):
    """Shows a model each step as the flat environment would. It answers with a place, or with a score for each.

    A model's own spaces say with which `order`, `features` and `choices` it was trained.
    """

    def __init__(
        self,
        problem: Problem,
        name: str,
        model: Any,
        deterministic: bool = True,
        choices: int | None = None,
        order: str | None = None,
        features: Any = None,
    ) -> None:
        if not hasattr(model, "predict") and not callable(model):
            raise InputError(f"{name} is neither a function nor an object with predict, but a {type(model).__name__}")
        super().__init__(problem, name, model if hasattr(model, "predict") else _Called(model), deterministic)
        self._shown = self.features if features is None else patterns_of(problem, features)
        if (actions := getattr(model, "action_space", None)) is not None and choices is None:
            choices = spaces.flatdim(actions)
        self._shortlist = shortlist_of(problem, choices, self._shown)
        shape = getattr(getattr(model, "observation_space", None), "shape", None)
        if shape not in (None, (len(self._shortlist.names),)):
            raise InputError(f"{name} takes observations of the shape {shape}, which {flat_id(problem.name)} has not")
        self.order = self.order if order is None else problem.in_order(order).order
        self.width, self.observation, self.features = None, "features", ALL

    def showing(self, features: Patterns) -> None:
        if self._shown is None:
            self._shortlist, self._shown = shortlist_of(self.problem, self._shortlist.size, features), features

    @property
    def _sees(self) -> Patterns | None:
        return self._shown

    def settings(self) -> Any:
        return [super().settings(), self._shown]

    def prepare(self, observation: Observation) -> None:
        self._shortlist(observation)

    def choose(self, observation: Observation) -> Any:
        if observation["action_mask"].ndim > 1:
            rows = zip(*observation.values(), strict=True)
            return np.array([self.choose(dict(zip(observation, row, strict=True))) for row in rows])
        if isinstance(listed := self._shortlist(observation), int):
            return listed
        vector, actions = listed
        answer = np.asarray(self._ask(vector, np.ones(len(actions), np.bool_))).squeeze()
        return int(actions[self._shortlist.place(answer, continuous=answer.ndim > 0)])


class StoredFlatAgent(FlatAgent):
    """The network that `mecgym train --algorithm` saved. It needs no PyTorch."""

    def __init__(self, problem: Problem, name: str, weights: FlatWeights) -> None:
        super().__init__(problem, name, weights, True, len(weights.biases[-1]), weights.order, weights.patterns)
        self.weights = weights

    def settings(self) -> Any:
        return self.weights.to_json()
