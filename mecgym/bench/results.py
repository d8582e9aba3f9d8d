"""A comparison's figures."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from .. import __version__
from ..engine.metrics import Distribution, Metric
from ..engine.problem import Problem
from ..schema.arrays import Floats
from ..schema.documents import FORMAT
from ..schema.errors import InputError, unknown
from ..schema.meanings import read_meaning
from ..suites import Suite
from .distributions import SERVED_SHARE, STATISTICS, Estimate, estimates, pooled, with_failures
from .episode import Played, column_of, masked_rate
from .notes import outcome_notes
from .records import describe_record, is_record
from .statistics import gap, gap_interval, interval, interval_of_known, paired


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
        own_metrics: Mapping[str, Metric] | None = None,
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
        played = [episode for own in episodes.values() for episode in own]
        self.new_records = [] if suite is None else [episode for episode in played if is_record(suite, episode)]
        """The episodes that beat a suite's best known value, with their plans."""
        self.own_metrics = dict(own_metrics or {})
        """Those that the user gave to `compare`."""
        declared = {**problem.distributions, **self.own_metrics}
        self.distributions = {name: declared[name] for episode in played for name in episode.distributions}
        """The metrics that have a value for each request."""
        self.shown_metrics = [*problem.headline, *(name for name in self.own_metrics if name not in self.distributions)]
        """The metrics whose means the tables show. The files hold all of them."""
        self.estimates = {name: self._estimates(name) for name in episodes}
        """Policy → distribution → the share that is served and the percentiles, each with its interval."""
        self.results = [self._summary(name) for name in episodes]
        self.units = self._units()
        """The unit of the return and of each other measure. It is empty for a plain number."""
        self.notes = [*notes, *outcome_notes(episodes, self.results)]

    def matrix(self, name: str, figure: Callable[[Played], float] = lambda episode: episode.episode_return) -> Floats:
        """A policy's returns, or another figure, with a row for each training seed and a column for each instance."""
        rows = len(self.pools.get(name, ())) or 1
        return np.array([figure(episode) for episode in self.episodes[name]], dtype=np.float64).reshape(rows, -1)

    def distribution(self, metric: str, policy: str) -> Distribution:
        """A figure such as "delay" over all requests of all the policy's episodes."""
        if metric not in self.distributions:
            raise unknown("distribution", metric, self.distributions)
        if policy not in self.episodes:
            raise unknown("policy", policy, self.episodes)
        return pooled(self._by_episode(metric, policy))

    def serves_all(self, metric: str) -> bool:
        """Whether every policy serves all the requests of a distribution."""
        shares = (own[metric][SERVED_SHARE].value for own in self.estimates.values() if own.get(metric))
        return all(share == 1 for share in shares)

    def _by_episode(self, metric: str, policy: str) -> list[Distribution]:
        episodes = self.episodes[policy]
        if odd := [episode.seed for episode in episodes if not episode.failed and metric not in episode.distributions]:
            raise InputError(
                f"the metric {metric} gave a number for {policy} at seed {odd[0]}, and elsewhere a value for each "
                "request. Where there are no requests, let it give an empty array"
            )
        return with_failures([episode.distributions.get(metric) for episode in episodes])

    def _estimates(self, policy: str) -> dict[str, dict[str, Estimate]]:
        training_seeds = len(self.matrix(policy))
        return {metric: estimates(self._by_episode(metric, policy), training_seeds) for metric in self.distributions}

    def _units(self) -> dict[str, str]:
        declared = {name: read_meaning(text)[2] for name, text in self.problem.metrics.items()}
        declared |= {name: metric.unit for name, metric in self.own_metrics.items()}
        units = {"return": self.problem.unit, "seconds": "s", "failed": ""}
        units |= {column_of(name): declared.get(name, "") for result in self.results for name in result["metrics"]}
        for name, metric in self.distributions.items():
            for statistic in STATISTICS:
                units[f"{name}.{statistic}"] = "" if statistic == SERVED_SHARE else metric.unit
        return units

    def _metric_interval(self, policy: str, metric: str) -> list[float] | None:
        return interval_of_known(self.matrix(policy, lambda episode: episode.metrics.get(metric, np.nan)))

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
            "overrun_rate": float(np.mean([episode.overran for episode in episodes])),
            "masked_rate": masked_rate(episodes),
            "statuses": dict(Counter(episode.status for episode in episodes)),
            "clairvoyant": any(episode.clairvoyant for episode in episodes),
            "metrics": metrics,
            "metrics_ci95": {metric: self._metric_interval(name, metric) for metric in metrics},
        }
        if self.distributions:
            summary["distributions"] = {metric: _as_json(own) for metric, own in self.estimates[name].items()}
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
            "units": self.units,
            "results": self.results,
            "notes": self.notes,
        }


def _training_seeds(episodes: Sequence[Played]) -> list[int]:
    return list(dict.fromkeys(episode.training_seed for episode in episodes if episode.training_seed is not None))


def _as_json(statistics: Mapping[str, Estimate]) -> dict[str, Any]:
    """JSON has no infinity, so a percentile or a limit beyond the served requests is null."""
    figures: dict[str, Any] = {}
    for name, (value, limits) in statistics.items():
        figures[name] = _finite(value)
        figures[f"{name}_ci95"] = limits and [_finite(limit) for limit in limits]
    return figures


def _finite(value: float) -> float | None:
    return value if np.isfinite(value) else None


def _mean(values: Sequence[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return float(np.mean(known)) if known and len(known) == len(values) else None
