"""Teams as policies. Each member is handed its own observation, and nothing else."""

from __future__ import annotations

import inspect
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
from .pretrained import shipped_with
from .stored import Weights


class TeamPolicy(Policy):
    """`members` is one that all agents share, a list in the agents' order, or a dict by their names.

    A member is a function from an observation of `ParallelEnv` to an action, or an object with such a `predict`. As
    there, a masked action counts as the last one.
    """

    sees_future = False

    def __init__(self, problem: Problem, name: str, members: Any) -> None:
        super().__init__(problem, name)
        self.model, self._kind = members, team_class(problem)

    def reseed(self, seed: int) -> None:
        super().reseed(seed)
        self._last: tuple[Any, Any] | None = None

    def _members(self, agents: Sequence[str]) -> list[Callable[[Observation], Any]]:
        given = self.model
        if isinstance(given, Mapping):
            if odd := set(given) ^ set(agents):
                raise InputError(
                    f"{self.name}: needs a member for each of {', '.join(agents)}; check {min(map(str, odd))}"
                )
            given = [given[agent] for agent in agents]
        members = given if isinstance(given, list | tuple) else [given] * len(agents)
        if len(members) != len(agents):
            raise InputError(f"{self.name}: has {len(members)} members, but the instance has {len(agents)} agents")
        return [_asking(self.name, member) for member in members]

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
            answers = [member(seen) for member, seen in zip(members, observations.values(), strict=True)]
            actions = np.array([self._checked(answer, legal.shape[1]) for answer in answers])
            over = team.act(np.where(legal[np.arange(len(legal)), actions], actions, legal.shape[1] - 1))
        return Result(team.plan())

    def _checked(self, answer: Any, width: int) -> int:
        action = answer[0] if isinstance(answer, tuple) else answer
        if not hasattr(action, "__index__") or np.ndim(action) or not 0 <= operator.index(action) < width:
            raise InputError(f"a member of {self.name} chose {answer!r}, but the actions are 0 to {width - 1}")
        return operator.index(action)


def _asking(name: str, member: Any) -> Callable[[Observation], Any]:
    if not callable(ask := getattr(member, "predict", member)):
        raise InputError(f"{name}: a member must be a function or have predict, but one is a {type(member).__name__}")
    if ask is not member and "deterministic" in inspect.signature(ask).parameters:
        return lambda observation: ask(observation, deterministic=True)
    return ask  # type: ignore[no-any-return]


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

    def settings(self) -> Any:
        return self._weights.to_json()
