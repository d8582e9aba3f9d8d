"""A comparison's figures."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from .. import __version__
from ..engine.problem import Problem
from ..policies.base import overruns
from ..schema.arrays import Floats
from ..schema.documents import FORMAT
from ..suites import Suite
from .episode import Played
from .records import describe_record
from .statistics import ENOUGH, gap, gap_interval, interval, paired


class Results:
    """`results` has one dict for each policy, and `episodes` each policy's episodes.

    A policy in `pools` has several training seeds. Its episodes are the first seed's, then the second's, and so on.
    `oracle` names the row whose bound is trusted.
    """

    def __init__(
        self,
        problem: Problem,
        settings: Mapping[str, Any],
        episodes: Mapping[str, Sequence[Played]],
        against: str | None = None,
        notes: Sequence[str] = (),
        suite: Suite | None = None,
        oracle: str | None = "oracle",
    ) -> None:
        self.problem = problem
        self.settings = settings
        self.episodes = episodes
        self.against = against
        self.suite = suite
        self.pools = {name: seeds for name in episodes if (seeds := _training_seeds(episodes[name]))}
        self.has_oracle = suite is None and oracle in episodes and not problem.amendments.judging
        """Whether there is an oracle for this objective and these constraints, to which gaps refer."""
        self.reference = "best known" if suite is not None else oracle if self.has_oracle else None
        """What gaps refer to, if there are any."""
        trusted = () if oracle is None else episodes.get(oracle, ())
        if suite is not None:
            self._best = [entry.best_known for entry in suite.entries]
        else:
            self._best = [episode.episode_return for episode in trusted if self.has_oracle]
        self.bound = _mean([one.bound for one in trusted] if suite is None else [one.bound for one in suite.entries])
        """The mean of the bounds on the return: the suite's, or else the oracle's."""
        self.best_known = None if suite is None else _mean(self._best)
        """The mean of a suite's best known values."""
        self.new_records = [episode for own in episodes.values() for episode in own if episode.plans is not None]
        """The episodes that beat a suite's best known value, with their plans."""
        self.results = [self._summary(name) for name in episodes]
        self.notes = [*notes, *self._teachers(), *self._failures(), *self._overruns(), *self._omissions()]
        self.notes += self._few_instances()

    def matrix(self, name: str, figure: Callable[[Played], float] = lambda episode: episode.episode_return) -> Floats:
        """A policy's returns, or another figure, with a row for each training seed and a column for each instance."""
        rows = len(self.pools.get(name, ())) or 1
        return np.array([figure(episode) for episode in self.episodes[name]], dtype=np.float64).reshape(rows, -1)

    def _summary(self, name: str) -> dict[str, Any]:
        episodes, returns = self.episodes[name], self.matrix(name)
        mean, best_mean = float(returns.mean()), _mean(self._best)
        measured = [episode.metrics for episode in episodes if episode.metrics]
        keys = dict.fromkeys(key for one in measured for key in one)
        metrics = {key: float(np.mean([one[key] for one in measured if key in one])) for key in keys}
        summary = {
            "policy": name,
            "mean_return": mean,
            "ci95": interval(returns),
            "gap": gap(mean, best_mean),
            "gap_ci95": gap_interval(returns, self._best) if self._best else None,
            "gap_to_bound": gap(mean, self.bound),
            "bound": _mean([episode.bound for episode in episodes]),
            "seconds": float(np.mean([episode.seconds for episode in episodes])),
            "failure_rate": float(np.mean([episode.failed for episode in episodes])),
            "overrun_rate": len(self._late(name)) / len(episodes),
            "masked_rate": _masked_rate(episodes),
            "statuses": dict(Counter(episode.status for episode in episodes)),
            "clairvoyant": any(episode.clairvoyant for episode in episodes),
            "metrics": metrics,
        }
        if best_mean is not None and any(episode.hidden for episode in episodes):
            summary |= {"regret": best_mean - mean, "hindsight_share": mean / best_mean if best_mean > 0 else None}
        if (load := self.problem.complement) in metrics:
            whole = len(measured) == len(episodes)  # or else the load and the return are means of other episodes
            for suffix, best in (("gap", best_mean), ("gap_to_bound", self.bound)):
                least = metrics[load] - (best - mean) if best is not None and whole else None
                summary[f"{load}_{suffix}"] = gap(-metrics[load], None if least is None else -least)
        if rewards := [episode.trained_on for episode in episodes if episode.trained_on]:
            summary["trained_on"] = max(rewards, key=lambda reward: reward["teacher"])  # if any seed had one
        if name in self.pools:
            summary["training_seeds"] = list(self.pools[name])
            summary["seed_returns"] = returns.mean(axis=1).tolist()
        if self.against not in (None, name):
            summary["paired"] = paired(returns, self.matrix(str(self.against)))
        return summary

    def _teachers(self) -> list[str]:
        notes = []
        for result in self.results:
            reward = result.get("trained_on")
            if reward and reward["teacher"]:
                baseline = reward.get("baseline")
                how = f"its reward was the lead over {baseline}" if baseline else "it imitated another policy"
                notes.append(f"{result['policy']} had a teacher, and did not learn from scratch: {how}.")
        return notes

    def _failures(self) -> list[str]:
        notes = []
        for name, episodes in self.episodes.items():
            for status in dict.fromkeys(episode.status for episode in episodes if episode.failed):
                first, *rest = (episode for episode in episodes if episode.status == status)
                cause = f": {first.message}" if first.message else ""
                notes.append(
                    f"{name} {_FAILURES[status]} in {_episodes(1 + len(rest))}, first at seed {first.seed}{cause}"
                )
        return notes

    def _late(self, name: str) -> list[float]:
        """The slowest period of each episode that overran the time limit."""
        episodes = self.episodes[name]
        return [episode.slowest_period for episode in episodes if overruns(episode.slowest_period, episode.time_limit)]

    def _overruns(self) -> list[str]:
        return [
            f"{name} overran its time limit of {episodes[0].time_limit:g} s in {_episodes(len(late))}, "
            f"with up to {max(late):.3g} s for a period. Its returns count all the same."
            for name, episodes in self.episodes.items()
            if (late := self._late(name))
        ]

    def _omissions(self) -> list[str]:
        notes = []
        for name, episodes in self.episodes.items():
            for metric, count in Counter(metric for one in episodes for metric in one.unmeasured).items():
                notes.append(
                    f"{name}: the metric {metric} is no finite number in {_episodes(count)}, left out of its mean."
                )
            if steps := [one.overruled for one in episodes if one.overruled]:
                notes.append(
                    f"Your mask could not be kept for {name} in {sum(steps)} steps of {_episodes(len(steps))}: it "
                    "ruled out every legal action, so the safe default was taken."
                )
            if masked := _masked_rate(episodes):
                notes.append(f"{100 * masked:.3g}% of the actions of {name} were masked, and became the safe default.")
        return notes

    def _few_instances(self) -> list[str]:
        if not self.episodes or not 1 < (count := self.matrix(next(iter(self.episodes))).shape[1]) < ENOUGH:
            return []
        return [f"Warning: the intervals rest on only {count} instances, and may be far off. Play {ENOUGH} or more."]

    def to_json(self) -> dict[str, Any]:
        of_suite: dict[str, Any] = {}
        if self.suite is not None:
            beaten = [describe_record(self.suite, episode) for episode in self.new_records]
            of_suite = {"best_known": self.best_known, "new_records": beaten}
        return {
            "format": FORMAT,
            "version": __version__,
            "problem": self.problem.name,
            **self.settings,
            "against": self.against,
            "bound": self.bound,
            **of_suite,
            "results": self.results,
            "notes": self.notes,
        }


_FAILURES = {
    "error": "raised an error",
    "timeout": "was stopped at the hard limit",
    "violation": "returned an infeasible plan",
    "not-found": "found no feasible plan",
    "infeasible": "proved that there is no feasible plan",
}


def _training_seeds(episodes: Sequence[Played]) -> list[int]:
    return list(dict.fromkeys(episode.training_seed for episode in episodes if episode.training_seed is not None))


def _masked_rate(episodes: Sequence[Played]) -> float:
    taken = sum(episode.actions_taken for episode in episodes)
    return sum(episode.masked_actions for episode in episodes) / taken if taken else 0.0


def _episodes(count: int) -> str:
    return f"{count} episode{'s' * (count != 1)}"


def _mean(values: Sequence[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return float(np.mean(known)) if known and len(known) == len(values) else None
