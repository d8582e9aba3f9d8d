"""A comparison's figures."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .. import __version__
from ..engine.problem import Problem
from ..schema.documents import FORMAT
from .episode import Episode
from .statistics import gap, interval, paired


class Results:
    """`results` has one dict for each policy, and `episodes` each policy's episodes."""

    def __init__(
        self,
        problem: Problem,
        settings: Mapping[str, Any],
        episodes: Mapping[str, Sequence[Episode]],
        against: str | None = None,
        notes: Sequence[str] = (),
        time_limits: Mapping[str, float | None] | None = None,
    ) -> None:
        self.problem = problem
        self.settings = settings
        self.episodes = episodes
        self.against = against
        self._time_limits = time_limits or {}
        self.bound = _mean([episode.bound for episode in episodes.get("oracle", ())])
        """The mean of the oracle's bounds on the return."""
        self.has_oracle = "oracle" in episodes and not problem.amendments.judging
        """Whether there is an oracle for this objective and these constraints, to which gaps refer."""
        self.results = [self._summary(name) for name in episodes]
        self.notes = [*notes, *self._failures(), *self._overruns()]

    def _returns(self, name: str) -> list[float]:
        return [episode.episode_return for episode in self.episodes.get(name, ())]

    def _summary(self, name: str) -> dict[str, Any]:
        episodes, returns = self.episodes[name], self._returns(name)
        mean, oracle = float(np.mean(returns)), _mean(self._returns("oracle") if self.has_oracle else [])
        measured = [episode.metrics for episode in episodes if episode.metrics]
        metrics = {key: float(np.mean([one[key] for one in measured])) for key in (measured[0] if measured else ())}
        summary = {
            "policy": name,
            "mean_return": mean,
            "ci95": interval(returns),
            "gap": gap(mean, oracle),
            "gap_to_bound": gap(mean, self.bound),
            "bound": _mean([episode.bound for episode in episodes]),
            "seconds": float(np.mean([episode.seconds for episode in episodes])),
            "failure_rate": float(np.mean([episode.failed for episode in episodes])),
            "overrun_rate": len(self._late(name)) / len(episodes),
            "statuses": dict(Counter(episode.status for episode in episodes)),
            "metrics": metrics,
        }
        if (load := self.problem.complement) in metrics:
            for suffix, best in (("gap", oracle), ("gap_to_bound", self.bound)):
                least = None if best is None else metrics[load] - (best - mean)
                summary[f"{load}_{suffix}"] = gap(-metrics[load], None if least is None else -least)
        if self.against not in (None, name):
            summary["paired"] = paired(returns, self._returns(str(self.against)))
        return summary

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
        """The slowest period of each episode that overran the time limit by more than a tenth and a quarter second."""
        allowed = 1.1 * (self._time_limits.get(name) or np.inf) + 0.25
        return [episode.slowest_period for episode in self.episodes[name] if episode.slowest_period > allowed]

    def _overruns(self) -> list[str]:
        return [
            f"{name} overran its time limit of {self._time_limits[name]:g} s in {_episodes(len(late))}, "
            f"with up to {max(late):.3g} s for a period. Its returns count all the same."
            for name in self.episodes
            if (late := self._late(name))
        ]

    def to_json(self) -> dict[str, Any]:
        return {
            "format": FORMAT,
            "version": __version__,
            "problem": self.problem.name,
            **self.settings,
            "against": self.against,
            "bound": self.bound,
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


def _episodes(count: int) -> str:
    return f"{count} episode{'s' * (count != 1)}"


def _mean(values: Sequence[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return float(np.mean(known)) if known and len(known) == len(values) else None
