"""What the single environments have in common: arguments, seeding and rendering."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any, TypeVar

import gymnasium
from gymnasium.error import ResetNeeded

from ..engine.problem import Problem
from ..engine.seeds import check_seed, check_split, next_seed
from ..episodes import Episode, Source
from ..episodes.source import source_of
from ..schema.errors import InputError
from .rendering import METADATA, Screen

_Observation = TypeVar("_Observation")
_Action = TypeVar("_Action")


def refuse_options(options: Iterable[str] | None) -> None:
    """For a `reset` that takes none."""
    for name in options or ():
        raise InputError(f"reset takes no option {name!r}; give the arguments when you make the environment")


class InEpisode:
    """What every single environment tells about the episode in play."""

    _episode: Episode | None = None

    def _current(self) -> Episode:
        if self._episode is None:
            raise ResetNeeded("call reset() first")
        return self._episode

    @property
    def instance(self) -> Any:
        """The current period's instance."""
        return self._current().instance

    @property
    def period(self) -> int:
        """The current period, from 0."""
        return 0 if self._episode is None else self._episode.period

    def plan(self) -> Any:
        """The current period's plan."""
        raise NotImplementedError

    def history(self) -> list[tuple[Any, Any]]:
        """The instance and plan of every period so far, the current one included."""
        return self._current().history(self.plan())


class BaseEnv(InEpisode, gymnasium.Env[_Observation, _Action]):
    """An environment that plays the episodes of a `Source`."""

    metadata = METADATA

    def __init__(
        self, problem: Problem | str | Source, render_mode: str | None = None, split: str = "train", **scenario: Any
    ) -> None:
        self.source, self.split = source_of(problem, scenario), check_split(split)
        self.problem = self.source.problem
        self.render_mode = render_mode
        self.episode_seed = 0
        """The seed of the current episode: `reset(seed=episode_seed)` plays it again."""
        self._screen = Screen(self.problem, render_mode)

    def _begin(self, periods: Sequence[Any]) -> _Observation:
        raise NotImplementedError

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[_Observation, dict[str, Any]]:
        """Begin the episode of `seed` in the environment's split, or without a seed a random one of that split."""
        refuse_options(options)
        super().reset(seed=None if seed is None else check_seed(seed))
        self.episode_seed = next_seed(self.np_random, seed, self.split)
        observation = self._begin(self.source.episode(self.episode_seed))
        if self.render_mode == "human":
            self.render()
        return observation, self._first_info()

    def _first_info(self) -> dict[str, Any]:
        return {"seed": self.episode_seed}

    def render(self) -> Any:
        return self._screen.render(self.instance, self.plan())

    def close(self) -> None:
        self._screen.close()
