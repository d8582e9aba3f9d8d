"""A PettingZoo environment in which every server or device is an agent. It needs the `pettingzoo` extra."""

from __future__ import annotations

import operator
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded

from ..engine.batch import PERIODS_LEFT
from ..engine.seeds import check_seed, check_split, next_seed
from ..episodes import Episode
from ..episodes.source import source_of
from ..schema.arrays import Floats32
from ..schema.errors import InputError, needs_extra
from .base import InEpisode, refuse_options
from .rendering import METADATA, Screen
from .teams import Team, observations_of, team_class

with needs_extra("pettingzoo"):
    import pettingzoo

__all__ = ["ParallelEnv"]


class ParallelEnv(InEpisode, pettingzoo.ParallelEnv):  # type: ignore[misc]
    """All agents act in every step. Their rewards sum to the return that the step environment pays for the same plans.

    The arguments, seeds and instances are those of `StepEnv`. A masked action counts as the last one.
    """

    metadata: ClassVar[dict[str, Any]] = METADATA | {"name": "mecgym_parallel_v0"}

    def __init__(
        self, problem: str, strict: bool = False, render_mode: str | None = None, split: str = "train", **scenario: Any
    ) -> None:
        self.source, self.split = source_of(problem, scenario), check_split(split)
        self.problem = self.source.problem
        self._kind = team_class(self.problem)
        if any(self.problem.amendments):
            raise InputError(
                "the multi-agent environment pays each agent its part of the paper's objective; it takes no other"
            )
        if self.source.view.features:
            raise InputError("features: the multi-agent environment has features of its own, and shows all of them")
        self.strict = strict
        self.render_mode = render_mode
        self.episode_seed = 0
        self.agents: list[str] = []
        self._screen = Screen(self.problem, render_mode)
        self._rng: np.random.Generator | None = None  # until it has a seed, so that copies draw their own episodes
        self._team: Team = self._kind(self.source.episode(0)[0], None)
        self._legal = self._team.observe()[2]
        self.possible_agents = list(self._team.agents)
        self.feature_names = tuple(self._team.features)
        self.context_names = (*self._team.context, *PERIODS_LEFT)
        self.action_spaces = {agent: spaces.Discrete(self._legal.shape[1]) for agent in self.possible_agents}
        self.observation_spaces = {agent: self._new_observation_space() for agent in self.possible_agents}
        size = sum(spaces.flatdim(space["observation"]) for space in self.observation_spaces.values())
        self.state_space = spaces.Box(-1.0, 1.0, (size,), np.float32)

    def _new_observation_space(self) -> spaces.Dict:
        width = self._legal.shape[1]
        return spaces.Dict(
            action_mask=spaces.Box(0, 1, (width,), np.int8),
            observation=spaces.Box(-1.0, 1.0, (width * len(self.feature_names) + len(self.context_names),), np.float32),
        )

    def observation_space(self, agent: str) -> spaces.Dict:
        """`observation` is the candidates' features end to end, and then the context."""
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> spaces.Space[Any]:
        return self.action_spaces[agent]

    def reset(self, seed: int | None = None, options: Any = None) -> tuple[dict[str, Any], dict[str, Any]]:
        """Begin the episode of `seed` in the environment's split, or without a seed a random one of that split."""
        refuse_options(name for name in options or () if name != "options")  # PettingZoo's API test passes that one
        if seed is not None:
            self._rng = np.random.default_rng(check_seed(seed))
        self.episode_seed = next_seed(self._rng or np.random.default_rng(), seed, self.split)
        self._begin(Episode.of(self.source, self.episode_seed))
        observations = self._observe()
        self.agents = list(self.possible_agents)
        if self.render_mode == "human":
            self.render()
        return observations, {agent: self._info(False) for agent in self.agents}

    def _info(self, masked: bool) -> dict[str, Any]:
        """With the same keys after a reset and a step, as TorchRL expects."""
        return {"seed": self.episode_seed, "masked": masked}

    def _begin(self, episode: Episode) -> None:
        team = self._kind(episode.instance, episode.past[-1] if episode.past else None)
        if team.observe()[2].shape != self._legal.shape:
            raise InputError(
                "every instance of a multi-agent environment needs the same agents and actions, "
                "so keep the size of the network the same in all episodes"
            )
        self._team, self._episode = team, episode

    def _observe(self) -> dict[str, Any]:
        observations, self._legal = observations_of(self._team, self._current().periods_left)
        return observations

    def state(self) -> Floats32:
        """For a centralised critic: all agents' `observation`, end to end."""
        return np.concatenate([one["observation"] for one in self._observe().values()])

    def step(self, actions: Mapping[str, Any]) -> tuple[dict[str, Any], ...]:
        if not self.agents:
            raise ResetNeeded("no episode is running: call reset()")
        agents = self.agents
        chosen = np.array([self._checked(index, actions) for index in range(len(agents))])
        masked = ~self._legal[np.arange(len(agents)), chosen]
        period_over = self._team.act(np.where(masked, self._legal.shape[1] - 1, chosen))
        rewards = self._team.rewards()
        if period_over:
            episode = self._current()
            episode.end_steps(self._team.plan())
            if episode.over:
                self.agents = []
            else:
                self._begin(episode)
        if self.render_mode == "human":
            self.render()
        return (
            self._observe(),
            dict(zip(agents, rewards.tolist(), strict=True)),
            dict.fromkeys(agents, not self.agents),
            dict.fromkeys(agents, False),
            {agent: self._info(flag) for agent, flag in zip(agents, masked.tolist(), strict=True)},
        )

    def _checked(self, index: int, actions: Mapping[str, Any]) -> int:
        agent, legal = self.agents[index], self._legal[index]
        try:
            action = operator.index(actions[agent])
        except (KeyError, IndexError):
            raise InputError(f"{agent} has no action; every agent acts in every step") from None
        except TypeError:
            action = -1
        if not 0 <= action < len(legal):
            raise InputError(f"the action of {agent} must be a whole number from 0 to {len(legal) - 1}")
        if self.strict and not legal[action]:
            allowed = np.flatnonzero(legal).tolist()
            raise InputError(f"action {action} of {agent} is masked; the legal actions are {allowed}")
        return action

    def plan(self) -> Any:
        """The plan built so far in the current period."""
        self._current()
        return self._team.plan()

    def render(self) -> Any:
        return self._screen.render(self.instance, self.plan())

    def close(self) -> None:
        self._screen.close()
