"""The agent that the flat environment's reward compares with, and its rollouts to the end of a period."""

from __future__ import annotations

import copy
from typing import Any

from ..episodes import Episode, Source
from ..policies import make_policy
from ..policies.agents import Agent, Random
from ..policies.playing import Play
from ..policies.stored import TrainedOn
from ..schema.errors import InputError

_COMPILED_CANDIDATES, _PYTHON_STEPS = 5000, 50
UNTRAINED = ("rule", "first-fit", "random")


class Baseline:
    """`target` is anything that `make_policy` takes, and None for the problem's default."""

    def __init__(self, source: Source, target: Any = None) -> None:
        self._source, problem = source, source.problem
        if target is None:
            target = "rule" if problem.shipped else "first-fit"
        agent = make_policy(problem.name, target).suited_to(source.describe().get("preset"))
        if not isinstance(agent, Agent) or agent.plans_ahead:
            raise InputError(
                f"baseline: must be an agent that chooses from each step's observation, such as rule or pretrained, "
                f"but {agent.name} does not"
            )
        agent.check_order(problem)
        if (agent.width or source.view.width) > source.view.width:
            raise InputError(f"baseline: {agent.name} needs num_actions={agent.width}")
        self.agent = copy.copy(agent)
        self._finish = self.agent.finisher(source.for_agent(observation=agent.observation))
        quick = self._finish.chooser is not None
        self.allowance = max(_COMPILED_CANDIDATES // source.view.width, _PYTHON_STEPS) if quick else _PYTHON_STEPS
        """The steps that it may take, on average, for each of the learner's."""

    @property
    def reward(self) -> TrainedOn:
        """What a learner that is compared with it is trained on."""
        return TrainedOn(reward="advantage", baseline=self.agent.name, teacher=self.agent.built_in not in UNTRAINED)

    def finish(self, episode: Episode, state: Any, earned: float = 0.0) -> Play:
        """Continue from a state in which the period has `earned` so much. The total is that of the whole period."""
        problem, instance = episode.problem, episode.instance
        play = self._finish(instance, state, episode.periods_left)
        if not problem.amendments.judging:
            return play._replace(total=earned + play.total)
        evaluation = problem.evaluate(instance, problem.kernel.plan(instance, play.state))
        return play._replace(total=problem.reward(instance, evaluation))

    def unit(self, instance: Any, start: Any, play: Play, seed: int) -> float:
        """The size of its reward for a step, in its `play` of an episode's first period.

        A user's objective is paid as one sum, which may be near 0 by chance, so there random play has a say too.
        """
        one_sum = self._source.problem.amendments.objective is not None
        size = abs(play.total) if one_sum else play.turnover
        if one_sum or not size:
            chance = Random(self._source.problem, "random")
            chance.reseed(seed)
            size = max(size, chance.finisher(self._source)(instance, start, 0.0).turnover)
        return (size or 1.0) / play.steps
