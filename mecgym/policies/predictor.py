"""A user's model as an agent of the step environment."""

from __future__ import annotations

from typing import Any

import numpy as np
from gymnasium import spaces

from ..engine.problem import Problem
from ..envs.spaces import Observation
from ..episodes.selection import selection_of
from ..registration import step_id
from ..schema.errors import InputError
from .agents import Agent
from .migration import habits_of
from .models import Model


def foreign_space(name: str, environment: str) -> InputError:
    return InputError(
        f"{name} takes other observations than {environment} gives. If it was trained behind wrappers, pass the "
        "wrapped environment to make_policy as wrappers="
    )


class ModelAgent(Agent):
    """What the agents of the step and of the flat environment share."""

    def __init__(self, problem: Problem, name: str, model: Model) -> None:
        self.model = model
        super().__init__(problem, name)
        self.trained_on = getattr(model.observation_space, "trained_on", None)

    def reseed(self, seed: int) -> None:
        super().reseed(seed)
        self.model = self.model.restarted(self._rng)

    def users_code(self) -> list[Any]:
        return self.model.users_code()

    def _row_by_row(self, batch: Observation) -> Any:
        rows = zip(*batch.values(), strict=True)
        return np.array([self.choose(dict(zip(batch, row, strict=True))) for row in rows])


class Predictor(ModelAgent):
    """The model answers with an action, or with a score for each, of which the best legal one is taken."""

    def __init__(self, problem: Problem, name: str, model: Model) -> None:
        super().__init__(problem, name, model)
        self.features = None
        if isinstance(model.action_space, spaces.Discrete | spaces.Box):
            self.width = spaces.flatdim(model.action_space)
        if model.observation_space is not None:
            self._adopt(model.observation_space)

    def _adopt(self, space: Any) -> None:
        """Take the observation, the features and the order from the space that the model was trained on."""
        boxes = getattr(space, "spaces", {})
        if "action_mask" not in boxes or not ("candidates" in boxes or "key" in boxes):
            raise foreign_space(self.name, f"an environment of {self.problem.name}")
        self.observation = "features" if "key" not in boxes else "both" if "candidates" in boxes else "graph"
        count = boxes["candidates"].shape[-1] // boxes["action_mask"].shape[-1] if "candidates" in boxes else None
        self.features, self.order = habits_of(self.problem, space, count)
        shown = len(selection_of(self.problem, self.features).features)
        if count not in (None, shown):
            raise InputError(f"{self.name} takes {count} features, but {step_id(self.problem.name)} has {shown}")

    def settings(self) -> Any:
        return [self.model.settings(), self.features]

    def choose(self, observation: Observation) -> Any:
        legal = observation["action_mask"] > 0
        if legal.ndim > 1 and self.model.is_wrapped:
            return self._row_by_row(observation)
        answer = np.asarray(given := self.model.ask(observation, legal))
        if answer.dtype.kind == "f" and answer.shape == legal.shape and not np.isnan(answer).any():
            answer = np.where(legal, np.nan_to_num(answer), -np.inf).argmax(axis=-1)
        is_action = answer.dtype.kind in "iu" and answer.size * legal.shape[-1] == legal.size
        if not is_action or ((answer < 0) | (answer >= legal.shape[-1])).any():
            raise InputError(f"{self.name} chose {given!r}, which is not in the action space")
        actions = answer.reshape(legal.shape[:-1])
        self.actions_taken += actions.size
        self.masked_actions += int((~np.take_along_axis(legal, actions[..., None], -1)).sum())
        return actions
