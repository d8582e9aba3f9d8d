"""Models that were trained on the flat environment, as agents of the step environment."""

from __future__ import annotations

from typing import Any

import numpy as np
from gymnasium import spaces

from ..engine.problem import Problem
from ..envs.spaces import Observation, is_flat_space
from ..episodes.selection import EVERYTHING, Patterns, patterns_of
from ..policies.migration import habits_of
from ..policies.models import Model
from ..policies.predictor import ModelAgent, foreign_space
from ..policies.stored import FlatWeights
from ..registration import flat_id
from ..schema.errors import InputError
from .shortlist import features_in_place, predates_format_4, shortlist_of


class FlatAgent(ModelAgent):
    """Shows a model each step as the flat environment would. It answers with an index, or a score for each.

    A model's own spaces say with which `order`, `features` and `choices` it was trained.
    """

    observation, features = "features", EVERYTHING
    _ranked_by_all = False

    def __init__(
        self,
        problem: Problem,
        name: str,
        model: Model,
        choices: int | None = None,
        order: str | None = None,
        features: Any = None,
    ) -> None:
        super().__init__(problem, name, model)
        if choices is None and model.action_space is not None:
            choices = spaces.flatdim(model.action_space)
        space = model.observation_space
        self._shown: Patterns | None = None
        if space is not None:
            if not is_flat_space(space):
                raise foreign_space(name, flat_id(problem.name))
            self._shown, self.order = habits_of(problem, space, features_in_place(problem, space, choices))
            self._ranked_by_all = features is None and order is None and predates_format_4(space)
        if features is not None:
            self._shown = patterns_of(problem, features)
        if order is not None:
            self.order = problem.in_order(order).order
        self._shortlist = shortlist_of(problem.in_order(self.order), choices, self._shown, self._ranked_by_all)
        if space is not None and space.shape != (len(self._shortlist.names),):
            raise InputError(
                f"{name} takes observations of the shape {space.shape}, but those of {flat_id(problem.name)} have "
                f"the shape ({len(self._shortlist.names)},). Check that the model was trained on this problem"
            )

    def showing(self, features: Patterns) -> None:
        if self._shown is None:
            self._shortlist, self._shown = shortlist_of(self.problem, self._shortlist.size, features), features

    @property
    def _sees(self) -> Patterns | None:
        return self._shown

    def settings(self) -> Any:
        return [self.model.settings(), self._shown]

    def prepare(self, observation: Observation) -> None:
        self._shortlist(observation)

    def choose(self, observation: Observation) -> Any:
        if observation["action_mask"].ndim > 1:
            return self._row_by_row(observation)
        if isinstance(listed := self._shortlist(observation), int):
            return listed
        vector, actions = listed
        answer = np.asarray(self.model.ask(vector, np.ones(len(actions), np.bool_))).squeeze()
        return int(actions[self._shortlist.place(answer, continuous=answer.ndim > 0)])


class StoredFlatAgent(FlatAgent):
    """The network that `mecgym train --algorithm` saved. It needs no PyTorch."""

    def __init__(self, problem: Problem, name: str, weights: FlatWeights) -> None:
        self._ranked_by_all = weights.ranked_by_all
        super().__init__(problem, name, Model(name, weights), len(weights.biases[-1]), weights.order, weights.patterns)
        self.weights, self.trained_on = weights, weights.trained_on.to_json()

    def settings(self) -> Any:
        return self.weights.to_json()

    def users_code(self) -> list[Any]:
        return []
