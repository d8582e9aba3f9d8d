"""`Lookahead`: any agent, whose close choices are checked by rollouts in drawn futures."""

from __future__ import annotations

import inspect
from typing import Annotated, Any, TypeAlias

import numpy as np

from ..engine.future import Future
from ..engine.problem import Problem
from ..schema.arrays import Floats
from ..schema.errors import InputError, in_field
from ..schema.fields import Amount, Count, Number
from ..schema.records import kinds_of_arguments
from .agents import Agent
from .base import Policy
from .fair_play import Fair
from .situation import Situation

Futures: TypeAlias = Annotated[int, Number(minimum=2, maximum=10**5, whole=True)]
"""How many are drawn. A standard error needs two."""


class Lookahead(Fair):
    """The policy `lookahead+base=AGENT`. Its options are those of `_choose`, and of the problem's `Future.draw`."""

    def __init__(self, problem: Problem, name: str, base: Policy, /, **options: Any) -> None:
        if not isinstance(problem.future, Future):
            raise InputError(f"{name} draws futures, but {problem.name} has no mecgym.Future that could draw them")
        if not isinstance(base, Agent) or base.plans_ahead:
            raise InputError(f"base: must choose from each step's observation, as rule does, but {base.name} does not")
        self.base = base
        self._draw_options = _take_options_of(problem.future.draw, options)
        super().__init__(problem, name, self._choose, **options)
        self.order, self.made_for_original, self.trained_on = base.order, base.made_for_original, base.trained_on
        self.built_in = None if base.built_in is None else "lookahead"
        self.observation = "features" if base.observation in (None, "features") else "both"

    def _choose(
        self, now: Situation, *, futures: Futures = 32, choices: Count = 3, doubt: Amount = 5.0, margin: Amount = 1.5
    ) -> int:
        """The agent's own choice, unless another one earns clearly more in the same futures.

        Args:
            futures: How many futures it draws.
            choices: How many of the agent's best choices it compares, besides the last legal action.
            doubt: It compares only choices whose score lies within this of the best.
            margin: By how many standard errors another choice must lead.
        """
        scores = self._scores(now)
        ranked = now.legal[np.argsort(-scores[now.legal], kind="stable")]
        actions = np.array(list(dict.fromkeys([*ranked[:choices], now.legal[-1]])))
        actions = actions[scores[actions] >= scores[ranked[0]] - doubt]
        if len(actions) == 1:
            return int(ranked[0])
        drawn = [now.future(**self._draw_options) for _ in range(futures)]
        earned = np.array([[now.outcome(action, future, self.base) for action in actions] for future in drawn])
        leads = earned - earned[:, :1]
        errors = leads.std(axis=0, ddof=1) / np.sqrt(futures)
        return int(actions[np.argmax(leads.mean(axis=0) - margin * errors)])

    def _scores(self, now: Situation) -> Floats:
        """An agent that gives no scores ranks its own choice first, and the others as first fit does."""
        if type(self.base).scores is not Agent.scores:
            return now.scores(self.base)
        scores = np.zeros(len(now._env.action_masks()))
        own = self.base.act(now._env)
        scores[own if own in now.legal else now.legal[-1]] = np.finfo(float).tiny
        return scores

    def reseed(self, seed: int) -> None:
        super().reseed(seed)
        self.base.reseed(seed)

    def suited_to(self, preset: str | None) -> Policy:
        return Lookahead(self.problem, self.name, self.base.suited_to(preset), **self.options, **self._draw_options)

    def is_shown(self, features: tuple[str, ...]) -> bool:
        return self.base.is_shown(features)

    def settings(self) -> Any:
        return [self.options, self._draw_options, self.base.name, self.base.settings()]

    def users_code(self) -> list[Any]:
        return self.base.users_code()


def _take_options_of(draw: Any, options: dict[str, Any]) -> dict[str, Any]:
    """Remove those that `draw` has after its `Situation` from `options`, and give them checked."""
    names, kinds = list(inspect.signature(draw).parameters)[1:], kinds_of_arguments(draw)
    taken = {name: options.pop(name) for name in names if name in options}
    for name in taken.keys() & kinds.keys():
        with in_field(name):
            taken[name] = kinds[name].convert(taken[name])
    return taken
