"""Teams as policies. Each member is handed its own observation, and nothing else."""

from __future__ import annotations

import operator
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from ..engine.problem import Problem
from ..envs.spaces import Observation
from ..envs.teams import observations_of, team_class
from ..episodes import Episode
from ..schema.errors import InputError, in_file
from ..schema.files import read_json
from ..schema.result import Result
from .base import Policy
from .models import Model
from .pretrained import shipped_with
from .stored import Weights


class TeamPolicy(Policy):
    """`members` is one that all agents share, a list in the agents' order, or a dict by their names.

    A member is a function from an observation of `ParallelEnv` to an action, or an object with such a `predict`. As
    there, a masked action counts as the last one. `deterministic` and `wrappers` hold for all members.
    """

    sees_future = False

    def __init__(
        self, problem: Problem, name: str, members: Any, deterministic: bool = True, wrappers: Any = None
    ) -> None:
        self._kind = team_class(problem)
        self._is_shared = not isinstance(members, Mapping | list | tuple)
        self._names = list(members) if isinstance(members, Mapping) else None
        self._given = [members] if self._is_shared else list(members.values() if self._names else members)
        self._models = [Model(name, _asked(name, member), deterministic, wrappers) for member in self._given]
        super().__init__(problem, name)

    def reseed(self, seed: int) -> None:
        super().reseed(seed)
        self._last: tuple[Any, Any] | None = None
        self._in_play: dict[str, Model] = {}

    def settings(self) -> Any:
        return [model.settings() for model in self._models]

    def users_code(self) -> list[Any]:
        return [*self._given, *(code for model in self._models for code in model.users_code())]

    def _members(self, agents: Sequence[str]) -> list[Model]:
        """Each agent has a memory of its own, also where all share a model."""
        models = self._models * len(agents) if self._is_shared else self._models
        if self._names is not None and (odd := set(self._names) ^ set(agents)):
            raise InputError(
                f"{self.name}: needs a member for each of {', '.join(agents)}, and no other; check {min(map(str, odd))}"
            )
        if len(models) != len(agents):
            raise InputError(f"{self.name}: has {len(models)} members, but the instance has {len(agents)} agents")
        for agent, model in zip(self._names or agents, models, strict=True):
            if agent not in self._in_play:
                self._in_play[agent] = model.restarted(self._rng)
        return [self._in_play[agent] for agent in agents]

    def _ready(self, episode: Episode) -> Callable[[], Result]:
        self.warm_up(episode.instance)
        return lambda: self._played(episode.instance, episode.past[-1] if episode.past else None, episode.periods_left)

    def warm_up(self, instance: Any) -> None:
        self._kind(instance, None).plan()

    def _plan(self, instance: Any, previous: Any) -> Result:
        """It knows the period before only if it has played that itself."""
        result = self._played(instance, self._last if previous is not None else None, 0.0)
        self._last = instance, result.plan
        return result

    def _played(self, instance: Any, last: tuple[Any, Any] | None, periods_left: float) -> Result:
        team, over = self._kind(instance, last), False
        members = self._members(team.agents)
        while not over:
            observations, legal = observations_of(team, periods_left)
            turns = zip(members, observations.values(), legal, strict=True)
            actions = np.array([self._checked(member.ask(seen, mask), len(mask)) for member, seen, mask in turns])
            allowed = legal[np.arange(len(legal)), actions]
            self.actions_taken += len(actions)
            self.masked_actions += int((~allowed).sum())
            over = team.act(np.where(allowed, actions, legal.shape[1] - 1))
        return Result(team.plan())

    def _checked(self, action: Any, width: int) -> int:
        if not hasattr(action, "__index__") or np.ndim(action) or not 0 <= operator.index(action) < width:
            raise InputError(f"a member of {self.name} chose {action!r}, but the actions are 0 to {width - 1}")
        return operator.index(action)


def _asked(name: str, member: Any) -> Any:
    """A module is a function here, which gets the observation as it is."""
    if hasattr(member, "predict"):
        return member
    if not callable(member):
        raise InputError(f"{name}: a member must be a function or have predict, but one is a {type(member).__name__}")
    return member.__call__


class ScoringMember:
    """Takes the legal action with the highest score."""

    def __init__(self, weights: Weights) -> None:
        self._layers, self._contexts = weights.layers(), len(weights.context)

    def __call__(self, observation: Observation) -> int:
        candidates, context = np.split(observation["observation"], [-self._contexts])
        seen = {"action_mask": observation["action_mask"], "candidates": candidates, "context": context}
        return int(self._layers.scores(seen).argmax())


class PretrainedTeam(TeamPolicy):
    """All agents share the small network that benchmarks/team.py trains."""

    built_in, made_for_original = "pretrained-team", True

    def __init__(self, problem: Problem, name: str) -> None:
        team_class(problem)
        data = read_json(path := shipped_with(problem, "pretrained team").agent_file("team"))
        with in_file(path):
            self._weights = Weights.from_json({key: value for key, value in data.items() if key != "format"})
        super().__init__(problem, name, ScoringMember(self._weights))

    def warm_up(self, instance: Any) -> None:
        self._played(instance, None, 0.0)
        self.actions_taken = 0

    def users_code(self) -> list[Any]:
        return []

    def settings(self) -> Any:
        return self._weights.to_json()
