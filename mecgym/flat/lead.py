"""The learner's lead over the baseline, kept up to date as an episode goes on."""

from __future__ import annotations

from collections import deque
from typing import Any

from ..envs.episodes import Episodes
from ..policies.playing import Play
from .baseline import Baseline


class Lead:
    """What the episode would earn if the baseline took over now, less what the baseline earns alone.

    It is 0 at first and the difference of the two returns at the end, so its changes are potential-based rewards
    (Ng, Harada and Russell, "Policy Invariance Under Reward Transformations"). The baseline takes over until the end
    of the period only; later periods count as it would play them alone.

    It plays again only after the learner has departed from its actions. Where that play is longer than its allowance,
    it waits until enough of the learner's steps have passed, and the change then answers for all of those.
    """

    def __init__(self, baseline: Baseline, episodes: Episodes, seed: int) -> None:
        self._baseline, self._episodes, self._episode = baseline, episodes, episodes.episode(0)
        self._alone = self._episode.again()
        self._period = 0
        self.baseline_return = 0.0
        """Of the periods that have begun."""
        self._finished = 0.0  # the learner's return in the periods that are over
        self._earned = 0.0  # and in the current one
        start = episodes.batch.state(0)
        baseline.agent.reseed(seed)
        self._expect(play := self._play_alone(start))
        self.unit = baseline.unit(self._episode.instance, start, play, seed)
        """The size of the baseline's reward for a step."""

    def _play_alone(self, start: Any) -> Play:
        alone = self._alone
        play = self._baseline.finish(alone, start)
        self.baseline_return += play.total
        if alone.goes_on:
            alone.end_steps(alone.problem.kernel.plan(alone.instance, play.state))
        return play

    def _expect(self, play: Play) -> None:
        self._total, self._steps_left, self._credit = play.total, play.steps, 0
        self._expected, self._outdated = deque(play.opening), False

    def _take_over(self) -> Play:
        return self._baseline.finish(self._episode, self._episodes.batch.state(0), self._earned)

    def note(self, action: int, reward: float, over: bool) -> None:
        """A step of the step environment has been taken."""
        self._earned += reward
        self._steps_left -= 1
        self._outdated |= not self._expected or self._expected.popleft() != action
        if over:
            self._total, self._outdated = self._earned, False
        elif self._episode.period != self._period:
            self._next_period()

    def _next_period(self) -> None:
        self._period, self._finished, self._earned = self._period + 1, self._finished + self._earned, 0.0
        self._play_alone(self._episodes.batch.start(self._alone.instance))
        self._expect(self._take_over())

    def now(self) -> float:
        """Called once for each of the learner's choices."""
        self._credit += self._baseline.allowance
        if self._outdated and self._credit >= self._steps_left:
            self._expect(self._take_over())
        return self._finished + self._total - self.baseline_return
