"""The same comparison at several settings of the scenario."""

from __future__ import annotations

import copy
import dataclasses
import functools
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..core.arrays import Floats
from ..core.errors import InputError
from ..core.files import PathLike, write_csv, write_json
from ..source import Source
from .episode import Episode
from .report import Report
from .runner import Match
from .statistics import interval


class Sweep:
    """One report for each point. A *measure* is "return", "objective", "seconds", "failed", or a metric's name."""

    def __init__(self, axis: str, reports: Mapping[Any, Report]) -> None:
        self.axis = axis
        self.reports = reports
        first = next(iter(reports.values()))
        self.problem = first.problem
        self.policies = list(first.episodes)
        self._chosen = slice(None)

    def by_seed(self) -> list[Sweep]:
        """One sweep for each seed, whose `samples`, `mean` and `series` are those of that seed alone."""
        each = [copy.copy(self) for _ in next(iter(self.reports.values())).episodes[self.policies[0]]]
        for index, one in enumerate(each):
            one._chosen = slice(index, index + 1)
        return each

    def _values(self, episode: Episode, measure: str) -> Sequence[float]:
        """An episode without a feasible plan has a return, but no objective."""
        own = {"return": episode.episode_return, "seconds": episode.seconds, "failed": float(episode.failed)}
        if not episode.failed:
            own["objective"] = self.problem.sign * episode.episode_return
        known = episode.metrics | own
        return episode.probes.get(measure, [known[measure]] if measure in known else [])

    def samples(self, measure: str, policy: str, point: Any) -> list[float]:
        """One figure for each episode that has the measure. A probe's series counts with its mean."""
        each = (self._values(episode, measure) for episode in self.reports[point].episodes[policy][self._chosen])
        return [float(np.mean(values)) for values in each if len(values)]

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
                        low, high = interval(samples) or (None, None)
                        figures = {"mean": float(np.mean(samples)), "low": low, "high": high, "episodes": len(samples)}
                        rows.append({self.axis: point, "policy": policy, "measure": measure} | figures)
        return rows

    def to_json(self) -> dict[str, Any]:
        points = [{"value": point} | report.to_json() for point, report in self.reports.items()]
        results = [{self.axis: point} | result for point, report in self.reports.items() for result in report.results]
        return {"sweep": self.axis, "results": results, "points": points}

    def save(self, folder: PathLike) -> None:
        """Write sweep.json, sweep.csv and sweep.png."""
        from ..core.drawing import save_figure
        from .sweep_plots import sweep_figure

        results = (result for report in self.reports.values() for result in report.results)
        metrics = dict.fromkeys(name for result in results for name in result["metrics"])
        write_json(Path(folder) / "sweep.json", self.to_json(), indent=1)
        write_csv(Path(folder) / "sweep.csv", self.rows(["return", "seconds", "failed", *metrics]))
        figure = sweep_figure(self, [("return",), *((name,) for name in self.problem.headline[:2])], self.problem.name)
        save_figure(figure, Path(folder) / "sweep.png")

    def __rich__(self) -> Any:
        from rich.console import Group

        return Group(*(part for report in self.reports.values() for part in (report, "")))


def sweep(
    problem: str,
    parameter: str,
    values: Sequence[Any],
    policies: Any = None,
    *,
    progress: Callable[[str, int, int], None] | None = None,
    **arguments: Any,
) -> Sweep:
    """`compare` at each value of a generator parameter, on the same seeds. It takes the same keywords."""
    if not len(values):
        raise InputError(f"{parameter}: a sweep needs at least one value")
    how = {field.name: arguments.pop(field.name) for field in dataclasses.fields(Match) if field.name in arguments}
    match = Match(policies, **how)
    result = run_sweep(
        problem, parameter, {_label(one): arguments | {parameter: one} for one in values}, match, progress
    )
    if match.out is not None:
        result.save(match.out)
    return result


def run_sweep(
    problem: str,
    axis: str,
    scenarios: Mapping[Any, Mapping[str, Any]],
    match: Match,
    progress: Callable[[str, int, int], None] | None = None,
) -> Sweep:
    sources = {point: Source(problem, **scenario) for point, scenario in scenarios.items()}  # bad values fail first
    reports = {}
    for place, (point, source) in enumerate(sources.items()):
        reports[point] = match.run(
            source, progress and functools.partial(_overall, progress, axis, place, len(sources))
        )
    return Sweep(axis, reports)


def _label(value: Any) -> Any:
    value = value.item() if isinstance(value, np.generic) else value
    return value if isinstance(value, int | float | str) else str(value)


def _overall(
    progress: Callable[[str, int, int], None], axis: str, place: int, points: int, _: str, done: int, total: int
) -> None:
    progress(axis, place * total + done, points * total)
