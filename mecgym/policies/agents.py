"""Policies that choose one candidate at a time: their base, and the two plain rules."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ..engine.problem import Problem
from ..envs.episodes import Episodes
from ..envs.masks import check_mask
from ..envs.observing import episodes_of
from ..envs.rollout import random_legal
from ..envs.sizing import view_for, view_of
from ..envs.spaces import Observation
from ..envs.step import StepEnv
from ..episodes import Episode, Source
from ..episodes.selection import ALL, Patterns, selection_of
from ..episodes.view import View
from ..schema.arrays import Floats, Ints
from ..schema.errors import InputError, in_field
from ..schema.fields import Number
from ..schema.result import Result
from .base import Policy, step_env
from .playing import Chooser, Finisher, Ratio


class Agent(Policy):
    """A rule from observations to actions. Its plan for an instance is the one that it builds step by step.

    With `samples` above 1 it plans instead: it runs each period that many times side by side, once greedily and
    otherwise drawing from the softmax of its scores, and keeps the best.
    """

    sees_future, obeys_masks = False, True
    width: int | None = None
    """The size of the action space, if the agent works with only one."""
    observation: str | None = None
    """The same for the step environment's argument `observation`."""
    features: Patterns | None = ALL
    """And for `features`. With None it is shown what the environment or the comparison shows."""
    chooser: Chooser | None = None
    """What `choose` does, if the compiled loop can do the same."""
    compiled = True
    """If false, it takes its steps from Python even where the compiled loop could."""
    _last_finisher: tuple[View, Finisher] | None = None

    def __init__(self, problem: Problem, name: str, samples: int = 1) -> None:
        super().__init__(problem, name)
        with in_field("samples"):
            self.samples: int = Number(minimum=1, maximum=10**5, whole=True).convert(samples)
        self.plans_ahead = self.samples > 1
        if self.plans_ahead:
            problem.check_fair_play(name)

    def scores(self, observation: Observation) -> Any:
        """Each candidate's score; very low for an illegal one."""
        raise InputError(f"{self.name} chooses an action, but gives no scores")

    def choose(self, observation: Observation) -> Any:
        """The action for one observation, or the actions for a batch."""
        return self.scores(observation).argmax(axis=-1)

    def _chooser_for(self, problem: Problem) -> Chooser | None:
        possible = self.compiled and problem.kernel.is_compiled and problem.amendments.mask is None
        return self.chooser if possible else None

    @property
    def is_compiled(self) -> bool:  # type: ignore[override]
        return not self.plans_ahead and self._chooser_for(self.problem) is not None

    def predict(self, observation: Observation, *_: Any, **__: Any) -> tuple[Ints, None]:
        """`choose` under stable-baselines3's name, for its `evaluate_policy` and the like."""
        check_mask(np.asarray(observation["action_mask"]))
        return np.asarray(self.choose(observation)), None

    def act(self, env: Any) -> int:
        self._check_can_observe(env := step_env(env))
        if self.plans_ahead:
            return super().act(env)
        with self._seeded():
            return int(self.choose(env.observe(self.features)))

    def action_scores(self, env: Any) -> Floats:
        self._check_can_observe(env := step_env(env, "action_scores"))
        with self._seeded():
            scores = self.scores(env.observe(self.features))
        return np.where(env.action_masks(), np.asarray(scores, float), -np.inf)

    def _check_can_observe(self, env: StepEnv) -> None:
        self.check_order(env.problem)
        if self.observation is not None and env.source.view.observation not in (self.observation, "both"):
            raise InputError(f'{self.name} needs an environment with observation="{self.observation}"')

    def _finish(self, env: StepEnv) -> float:
        if self.plans_ahead:
            return super()._finish(env)
        self.check_order(env.problem)
        with self._seeded():
            earned, end = self._finisher_in(env).finish_episode(env.snapshot())
        env.restore(end)
        return earned

    def _finisher_in(self, env: StepEnv) -> Finisher:
        """With the environment's actions, and the agent's own features and kind of observation."""
        source = env.source.for_agent(observation=self.observation, features=self.features)
        view = view_of(source)
        if (self.width or view.width) != view.width:
            raise InputError(f"{self.name} needs an environment with num_actions={self.width}")
        if view.observation != "features":
            needed = view_for(env.problem, [env.instance], view).graph_sizes
            view = replace(view, graph_sizes={name: max(rows, view.graph_sizes[name]) for name, rows in needed.items()})
        last_view, finisher = self._last_finisher or (None, None)
        if finisher is None or view != last_view or finisher.rows.problem is not env.problem:
            finisher = Finisher(episodes_of(env.problem, view), self.choose, self._chooser_for(env.problem))
            self._last_finisher = view, finisher
        return finisher

    def __getstate__(self) -> dict[str, Any]:
        """A copy may come to choose in another way, so it makes a finisher of its own."""
        return self.__dict__ | {"_last_finisher": None}

    def finisher(self, source: Source) -> Finisher:
        """For the instances of a source, in its spaces."""
        rows = episodes_of(source.problem, view_of(source.for_agent(features=self.features)))
        return Finisher(rows, self.choose, self._chooser_for(source.problem))

    def showing(self, features: Patterns) -> None:
        """Give it a comparison's `features`, unless it knows its own."""
        self.features = self.features or features

    def is_shown(self, features: Patterns) -> bool:
        return selection_of(self.problem, self._sees).patterns == selection_of(self.problem, features).patterns

    @property
    def _sees(self) -> Patterns | None:
        return self.features

    def _rows_for(self, instance: Any, count: int) -> Episodes:
        """In its own order and view."""
        problem = self.problem.in_order(self.order)
        view = View(int(self.width or 0), self.observation or "features", self.features)
        return episodes_of(problem, view_for(problem, [instance], view), count)

    def _finisher_for(self, instance: Any) -> Finisher:
        rows = self._rows_for(instance, 1)
        return Finisher(rows, self.choose, self._chooser_for(rows.problem))

    def warm_up(self, instance: Any) -> None:
        self._compile(self._finisher_for(instance), instance)

    def _compile(self, finish: Finisher, instance: Any) -> None:
        rows, start = finish.rows, finish.rows.batch.start(instance)
        finish.compile(start)
        if finish.chooser is None or self.plans_ahead:
            rows.resume(instance, start, 0.0)
            self.prepare(rows.single(rows.observe()))

    def _ready(self, episode: Episode) -> Callable[[], Result]:
        if self.plans_ahead or episode.source is None:
            return super()._ready(episode)
        finish = self.finisher(episode.source.for_agent(self.order, self.width, self.observation))
        self._compile(finish, episode.instance)
        return lambda: Result(self._played(finish, episode.instance, episode.periods_left))

    def _played(self, finish: Finisher, instance: Any, periods_left: float = 0.0) -> Any:
        play = finish(instance, finish.rows.batch.start(instance), periods_left)
        self.overruled += play.overruled
        return finish.rows.problem.kernel.plan(instance, play.state)

    def _plan(self, instance: Any, previous: Any) -> Result:
        plan = self._best_sample(instance) if self.plans_ahead else self._played(self._finisher_for(instance), instance)
        return self._if_feasible(instance, plan)

    def _best_sample(self, instance: Any) -> Any:
        if self.problem.hides(instance):
            raise InputError(
                "samples: part of this instance is hidden, and the best of several rollouts would be chosen in "
                "hindsight. Leave samples out, or use the policy lookahead, which samples drawn futures"
            )
        rows = self._rows_for(instance, self.samples)
        rows.begin(range(self.samples), [instance])
        frame, returns, overruled = rows.observe(), np.zeros(self.samples), np.zeros(self.samples, np.int64)
        while not rows.batch.ended.all():
            scores = self.scores(rows.observation(frame))
            scores[1:] += self._rng.gumbel(size=scores[1:].shape)
            frame = rows.step(scores.argmax(axis=-1))
            returns += frame.reward
            overruled += sum(rows.batch.flags().values())
        self.overruled += int(overruled[best := int(returns.argmax())])
        return rows.plan(best)


class FirstFit(Agent):
    """The first legal candidate."""

    built_in = "first-fit"
    chooser = Ratio(0, sign=0)

    def __init__(self, problem: Problem, name: str) -> None:
        super().__init__(problem, name)

    def scores(self, observation: Observation) -> Any:
        return np.where(observation["action_mask"] > 0, 0.0, -np.inf)

    def choose(self, observation: Observation) -> Any:
        return observation["action_mask"].argmax(axis=-1)


class Random(Agent):
    """Any legal candidate, all equally likely."""

    built_in = "random"

    def __init__(self, problem: Problem, name: str) -> None:
        super().__init__(problem, name)

    def choose(self, observation: Observation) -> Any:
        return random_legal(self._rng, observation["action_mask"])
