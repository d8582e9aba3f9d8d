"""A sweep's figures, point by point."""

from __future__ import annotations

import copy
from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np

from ..schema.arrays import Floats
from .episode import Played, column_of
from .report import Report
from .statistics import interval_of_known


class Curves:
    """One report for each point. A *measure* is "return", "objective", "seconds", "failed", or a metric's name."""

    def __init__(self, axis: str, reports: Mapping[Any, Report]) -> None:
        self.axis = axis
        self.reports = reports
        first = next(iter(reports.values()))
        self.problem = first.problem
        self.policies = list(first.episodes)
        played = (one for report in reports.values() for one in report.episodes.items())
        self.clairvoyant = {name for name, episodes in played if any(one.clairvoyant for one in episodes)}
        self._chosen = slice(None)

    def by_seed(self) -> list[Self]:
        """One sweep for each seed, whose `samples`, `mean` and `series` are those of that seed alone."""
        report, policy = next(iter(self.reports.values())), self.policies[0]
        count = len(report.episodes[policy]) // len(getattr(report, "pools", {}).get(policy, [policy]))
        each = [copy.copy(self) for _ in range(count)]
        for index, one in enumerate(each):
            one._chosen = slice(index, None, count)  # of each training seed, in a pool
        return each

    def _values(self, episode: Played, measure: str) -> Sequence[float]:
        """An episode without a feasible plan has a return, but no objective."""
        own = {"return": episode.episode_return, "seconds": episode.seconds, "failed": float(episode.failed)}
        if not episode.failed:
            own["objective"] = self.problem.sign * episode.episode_return
        known = episode.metrics | {column_of(name): value for name, value in episode.metrics.items()} | own
        return episode.probes.get(measure, [known[measure]] if measure in known else [])

    def samples(self, measure: str, policy: str, point: Any) -> list[float]:
        """One figure for each episode that has the measure. A probe's series counts with its mean."""
        each = (self._values(episode, measure) for episode in self.reports[point].episodes[policy][self._chosen])
        return [float(np.mean(values)) for values in each if len(values)]

    def interval(self, measure: str, policy: str, point: Any) -> list[float] | None:
        """The 95% interval of the mean of `samples`, which is also over the training seeds of a pooled policy."""

        def figure(episode: Played) -> float:
            return float(np.mean(self._values(episode, measure) or [np.nan]))

        return interval_of_known(self.reports[point].matrix(policy, figure)[:, self._chosen])

    def mean(self, measure: str, policy: str) -> Floats:
        """The mean at each point; NaN where no episode has the measure."""
        return np.array([np.mean(self.samples(measure, policy, point) or [np.nan]) for point in self.reports])

    def series(self, measure: str, policy: str, point: Any) -> Floats:
        """A probe's series: the mean over the episodes if all are equally long, and else the first episode's."""
        each = [self._values(episode, measure) for episode in self.reports[point].episodes[policy][self._chosen]]
        return np.array(np.mean(each, axis=0) if len(set(map(len, each))) == 1 else each[0], dtype=np.float64)

    def rows(self, measures: Sequence[str]) -> list[dict[str, Any]]:
        """A long table with the mean and the 95% interval of each measure."""
        rows = []
        for point in self.reports:
            for policy in self.policies:
                for measure in measures:
                    if samples := self.samples(measure, policy, point):
                        low, high = self.interval(measure, policy, point) or (None, None)
                        figures = {"mean": float(np.mean(samples)), "low": low, "high": high, "episodes": len(samples)}
                        figures |= {"clairvoyant": policy in self.clairvoyant} if self.clairvoyant else {}
                        rows.append({self.axis: point, "policy": policy, "measure": measure} | figures)
        return rows
