"""The agent that the flat environment's reward compares with, and its plays to the end of a period."""

from __future__ import annotations

import copy
from typing import Any

import numpy as np

from ..envs.episodes import Episodes
from ..envs.sizing import room_for
from ..policies import make_policy
from ..policies.agents import Agent, Random
from ..policies.playing import OPENING, Play, play_period
from ..registration import TITLES
from ..schema.errors import InputError
from ..source import Source

_COMPILED_CANDIDATES, _PYTHON_STEPS = 5000, 50


class Baseline:
    """`target` is anything that `make_policy` takes, and None for the problem's default."""

    def __init__(self, source: Source, target: Any = None) -> None:
        self._problem = problem = source.problem
        if target is None:
            target = "pretrained" if problem.name in TITLES else "first-fit"
        agent = make_policy(problem.name, target).suited_to(source.describe().get("preset"))
        if not isinstance(agent, Agent) or agent.plans_ahead:
            raise InputError(f"baseline: must take single steps, as rule does, but {agent.name} plans whole periods")
        agent.check_version(problem)
        if (agent.width or source.width) > source.width:
            raise InputError(f"baseline: {agent.name} needs num_actions={agent.width}")
        self.agent, self._width = copy.copy(agent), source.width
        quick = problem.kernel.is_compiled and problem.amendments.mask is None
        self._chooser = agent.chooser_on(problem.version) if quick else None
        self.allowance = (
            _PYTHON_STEPS if self._chooser is None else max(_COMPILED_CANDIDATES // source.width, _PYTHON_STEPS)
        )
        """The steps that it may play, on average, for each of the learner's."""
        observation = agent.observation or "features"
        sizes = None if observation == "features" else room_for(source)
        self._scratch = Episodes(problem, 1, source.width, 1, observation, sizes)

    def finish(self, instance: Any, state: Any, periods_left: float, earned: float = 0.0) -> Play:
        """Play on from a state in which the period has `earned` so much. The total is that of the whole period."""
        problem = self._problem
        if self._chooser is None:
            play = self._stepwise(self.agent, instance, state, periods_left)
        else:
            play = play_period(problem, state, self._chooser, self._width, periods_left)
        if not problem.amendments.judging:
            return play._replace(total=earned + play.total)
        return play._replace(total=self._worth(instance, play.state))

    def _worth(self, instance: Any, state: Any) -> float:
        problem = self._problem
        return problem.reward(instance, problem.evaluate(instance, problem.kernel.plan(instance, state)))

    def _stepwise(self, agent: Agent, instance: Any, state: Any, periods_left: float) -> Play:
        rows, actions, rewards = self._scratch, [], []
        rows.resume(instance, state, periods_left)
        frame = rows.observe()
        while not rows.batch.ended[0]:
            actions.append(int(agent.choose(rows.single(frame))))
            frame = rows.step(np.array(actions[-1:]))
            rewards.append(frame.reward.item())
        return Play(sum(rewards), rows.batch.state(0), sum(map(abs, rewards)), len(actions), actions[:OPENING])

    def counted_plan(self, instance: Any, play: Play) -> Any:
        """The plan that the next period starts from."""
        problem = self._problem
        plan = problem.kernel.plan(instance, play.state)
        failed = problem.amendments.judging and not problem.evaluate(instance, plan).feasible
        return problem.idle_plan(instance) if failed else plan

    def unit(self, instance: Any, start: Any, play: Play, seed: int) -> float:
        """The size of its reward for a step, in its `play` of an episode's first period.

        A user's objective is paid as one sum, which may be near 0 by chance, so there random play has a say too.
        """
        one_sum = self._problem.amendments.objective is not None
        size = abs(play.total) if one_sum else play.turnover
        if one_sum or not size:
            chance = Random(self._problem, "random")
            chance.reseed(seed)
            size = max(size, self._stepwise(chance, instance, start, 0.0).turnover)
        return (size or 1.0) / play.steps
