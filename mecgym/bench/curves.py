"""A sweep's figures, point by point."""

from __future__ import annotations

import copy
import itertools
from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np

from ..schema.arrays import Floats
from .distributions import STATISTICS, Estimate
from .episode import Played, column_of
from .report import Report
from .statistics import interval_of_known
from .units import parameter_unit, setting


class Curves:
    """One report for each point. A grid has several `parameters`, and its points are tuples of their values.

    A *measure* is "return", "objective", "seconds", "failed", a metric's name, or a statistic of a distribution, such
    as "delay.p95" or "delay.served_share".
    """

    def __init__(self, parameters: str | Sequence[str], reports: Mapping[Any, Report]) -> None:
        self.parameters = [parameters] if isinstance(parameters, str) else list(parameters)
        self.axis = self.parameters[0]
        """The parameter on the horizontal axis."""
        self.reports = reports
        first = next(iter(reports.values()))
        self.problem = first.problem
        self.policies = list(first.episodes)
        played = (one for report in reports.values() for one in report.episodes.items())
        self.clairvoyant = {name for name, episodes in played if any(one.clairvoyant for one in episodes)}
        self._chosen = slice(None)

    def values_at(self, point: Any) -> dict[str, Any]:
        """The value of each swept parameter at a point."""
        return dict(zip(self.parameters, point if len(self.parameters) > 1 else [point], strict=True))

    def slices(self) -> dict[str, Curves]:
        """A sweep of the first parameter for each setting of the others, by that setting as text."""
        grouped: dict[str, dict[Any, Report]] = {}
        for point, report in self.reports.items():
            values = self.values_at(point)
            place = ", ".join(setting(self.problem, name, values[name]) for name in self.parameters[1:])
            grouped.setdefault(place, {})[values[self.axis]] = report
        return {place: Curves(self.axis, reports) for place, reports in grouped.items()}

    def units(self) -> dict[str, str]:
        """The unit of every measure that some report has."""
        return {measure: unit for report in self.reports.values() for measure, unit in report.units.items()}

    def unit(self, measure: str) -> str:
        return self.problem.unit if measure == "objective" else self.units().get(measure, "")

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
        """The measure's 95% interval, which is also over the training seeds of a pooled policy."""
        if statistic := self._statistic(measure, policy, point):
            return statistic.interval

        def figure(episode: Played) -> float:
            return float(np.mean(self._values(episode, measure) or [np.nan]))

        return interval_of_known(self.reports[point].matrix(policy, figure)[:, self._chosen])

    def mean(self, measure: str, policy: str) -> Floats:
        """The mean or the statistic at each point; NaN where no episode has the measure."""
        return np.array([self._value(measure, policy, point) for point in self.reports])

    def estimate(self, measure: str, policy: str, point: Any) -> Estimate:
        """The same at one point, with its interval."""
        return Estimate(self._value(measure, policy, point), self.interval(measure, policy, point))

    def _value(self, measure: str, policy: str, point: Any) -> float:
        if statistic := self._statistic(measure, policy, point):
            return statistic.value
        return float(np.mean(self.samples(measure, policy, point) or [np.nan]))

    def _statistic(self, measure: str, policy: str, point: Any) -> Estimate | None:
        """None unless the measure is a statistic of one of the policy's distributions."""
        metric, _, statistic = measure.rpartition(".")
        if statistic not in STATISTICS or not metric:
            return None
        return self.reports[point].estimates[policy].get(metric, {}).get(statistic)

    def series(self, measure: str, policy: str, point: Any) -> Floats:
        """A probe's series: the mean over the episodes if all are equally long, and else the first episode's."""
        each = [self._values(episode, measure) for episode in self.reports[point].episodes[policy][self._chosen]]
        return np.array(np.mean(each, axis=0) if len(set(map(len, each))) == 1 else each[0], dtype=np.float64)

    def rows(self, measures: Sequence[str]) -> list[dict[str, Any]]:
        """A long table with the mean and the 95% interval of each measure."""
        parameter_units = {f"{name}_unit": parameter_unit(self.problem, name) for name in self.parameters}
        rows = []
        for point, policy, measure in itertools.product(self.reports, self.policies, measures):
            value, limits = self.estimate(measure, policy, point)
            if np.isnan(value):
                continue
            low, high = limits or (None, None)
            counted = self.samples(measure, policy, point) or self.reports[point].episodes[policy]
            row = self.values_at(point) | {"policy": policy, "measure": measure}
            row |= {"mean": value, "low": low, "high": high, "episodes": len(counted)}
            if self.clairvoyant:
                row["clairvoyant"] = policy in self.clairvoyant
            row["unit"] = self.unit(measure)
            rows.append(row | {column: unit for column, unit in parameter_units.items() if unit})
        return rows
