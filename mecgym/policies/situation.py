"""`Situation`: what a fair policy is handed at a step."""

from __future__ import annotations

from functools import cached_property
from types import SimpleNamespace
from typing import Any

import numpy as np

from ..engine.future import Future
from ..engine.scenario import BaseScenario
from ..envs.step import StepEnv
from ..schema.arrays import Ints
from ..schema.errors import InputError
from ..schema.records import own_copy
from .agents import Agent, FirstFit
from .base import Policy

__all__ = ["Situation"]


class Situation:
    """All that is known at one step, and nothing that is not. Each attribute is worked out when it is first read.

    Attributes:
        rng: The policy's own random numbers.
        scenario: The generator with its parameters, or None for an instance from elsewhere.
        memory: A dict for the policy's own use, which lasts for the episode.
    """

    def __init__(
        self, env: StepEnv, rng: np.random.Generator, scenario: BaseScenario | None, memory: dict[Any, Any]
    ) -> None:
        self.rng, self.scenario, self.memory = rng, scenario, memory
        self._env, self._problem = env, env.problem

    @cached_property
    def _future(self) -> Future | None:
        if not self._problem.hides(self._env.instance):
            return None
        if not isinstance(self._problem.future, Future):
            raise InputError(f"{self._problem.name} has secrets, but does not say which: give its Problem a Future")
        return self._problem.future

    @cached_property
    def instance(self) -> Any:
        """The period's instance, as far as it is known."""
        whole = self._env.instance
        return own_copy(whole if self._future is None else self._future.known(whole, self._env.kernel_state()))

    @cached_property
    def state(self) -> Any:
        """The kernel's state on that instance. For mecgym's own problems its layout is internal."""
        if self._future is None:
            return self._env.kernel_state()
        if self._future.cut is not None:
            return self._future.cut(self._env.kernel_state())
        return self._replayed(self.instance).kernel_state()

    @cached_property
    def plan(self) -> Any:
        """The plan so far, for that instance."""
        return self._problem.kernel.plan(self.instance, self.state)

    @cached_property
    def legal(self) -> Ints:
        """The legal actions. The first is first fit, and the last is the safe default."""
        return np.flatnonzero(self._env.action_masks())

    @cached_property
    def actions(self) -> SimpleNamespace:
        """What each action would do, as the arrays that a `mask` gets."""
        width, meaning = self._env.source.view.width, self._problem.kernel.meaning
        meant = meaning(self.instance, self.state, width) if meaning else {}
        return SimpleNamespace(**{name: np.broadcast_to(value, width).copy() for name, value in meant.items()})

    @cached_property
    def features(self) -> dict[str, Any]:
        """The observation by name: an array over the actions for each feature, and a number for each context."""
        env, seen = self._env, self._env.observe()
        columns = seen["candidates"].reshape(env.source.view.width, -1).T
        names = (*env.context_names, *env.feature_names)
        return dict(zip(names, (*seen["context"].tolist(), *columns), strict=True))

    def future(self) -> Any:
        """A whole instance that begins as the real one has, and goes on at random. Each call draws another."""
        return self.instance if self._future is None else self._future.draw(self)

    def outcome(self, action: int, future: Any, agent: Policy | None = None) -> float:
        """What the rest of the period earns in such an instance, if `action` is taken now and `agent` plays on.

        That is an agent from `make_policy`, and by default first fit.
        """
        if (key := (Situation, agent)) not in self.memory:
            if not isinstance(player := agent or FirstFit(self._problem, "first-fit"), Agent):
                raise InputError(f"agent: must be made by make_policy and choose from observations, got {agent!r}")
            player.check_order(self._problem)
            self.memory[key] = player.finisher(self._env.source)
        _, reward, over, _, _ = (env := self._replayed(future)).step(action)
        return reward if over else reward + float(self.memory[key](future, env.kernel_state(), 0.0).total)

    def _replayed(self, instance: Any) -> StepEnv:
        env = StepEnv(self._env.source.for_agent(observation="features"))
        env.begin_period(instance)
        for action in self._env.taken:
            env.step(action)
        return env
