"""What the single environments have in common: arguments, seeding and rendering."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any, TypeVar

import gymnasium
from gymnasium.error import ResetNeeded

from ..engine.problem import Problem
from ..engine.seeds import check_seed, check_split, next_seed
from ..episodes import Episode, Source
from ..episodes.instances import Fixed
from ..episodes.source import source_of
from ..schema.errors import InputError
from .rendering import METADATA, Screen

_Observation = TypeVar("_Observation")
_Action = TypeVar("_Action")


def refuse_options(options: Iterable[str] | None, known: Sequence[str] = ()) -> None:
    """Raise at any option of `reset` but the `known` ones."""
    for name in options or ():
        if name in known:
            continue
        if name == "plan":
            raise InputError("reset takes the option 'plan' only in a single step environment")
        raise InputError(f"reset takes no option {name!r}; give the arguments when you make the environment")


class InEpisode:
    """What every single environment tells about the running episode."""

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
    """An environment that runs the episodes of a `Source`."""

    metadata = METADATA
    _reset_options: tuple[str, ...] = ("instance",)

    def __init__(
        self, problem: Problem | str | Source, render_mode: str | None = None, split: str = "train", **scenario: Any
    ) -> None:
        self.source, self.split = source_of(problem, scenario), check_split(split)
        self.problem = self.source.problem
        self.render_mode = render_mode
        self.episode_seed = 0
        """The seed of the current episode: `reset(seed=episode_seed)` repeats it."""
        self._screen = Screen(self.problem, render_mode)

    def _begin(self, periods: Sequence[Any]) -> _Observation:
        raise NotImplementedError

    def _begin_from(self, periods: Sequence[Any], plan: Any) -> _Observation:
        """For an environment that has the option "plan"."""
        raise NotImplementedError

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[_Observation, dict[str, Any]]:
        """Begin the episode of `seed` in the environment's split, or without a seed a random one of that split.

        With `options={"instance": ...}`, an instance or its file, the episode is one period of that instance. A step
        environment also takes `"plan"`, a partial plan or its file, whose other requests stay open.
        """
        options = options or {}
        refuse_options(options, self._reset_options)
        super().reset(seed=None if seed is None else check_seed(seed))
        self.episode_seed = next_seed(self.np_random, seed, self.split)
        instance, plan = options.get("instance"), options.get("plan")
        source = self.source if instance is None else Fixed(self.problem, instance, periods=1)
        periods = source.episode(self.episode_seed)
        observation = self._begin(periods) if plan is None else self._begin_from(periods, plan)
        if self.render_mode == "human":
            self.render()
        return observation, self._first_info()

    def _first_info(self) -> dict[str, Any]:
        return {"seed": self.episode_seed}

    def render(self) -> Any:
        return self._screen.render(self.instance, self.plan())

    def close(self) -> None:
        self._screen.close()
