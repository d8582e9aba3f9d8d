"""The same comparison at several settings of the scenario."""

from __future__ import annotations

import dataclasses
import functools
import re
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..engine.problem import Problem
from ..episodes.source import Source
from ..schema.errors import InputError, unknown
from ..schema.files import PathLike, write_csv, write_json, write_text
from .curves import Curves
from .episode import column_of
from .runner import Match
from .table import Printable, Sheet
from .table.frames import results_frame

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Sweep(Curves, Printable):
    """What `sweep` returns: `reports` has one for each point."""

    def to_json(self) -> dict[str, Any]:
        points = [{"value": point} | report.to_json() for point, report in self.reports.items()]
        results = [{self.axis: point} | result for point, report in self.reports.items() for result in report.results]
        return {"sweep": self.axis, "results": results, "points": points}

    def figure(self, measure: str = "return") -> Figure:
        """A Matplotlib figure as wide as a paper's column, of "return", "seconds", "failed" or a metric."""
        from .sweep_plots import sweep_figure

        if measure not in (known := self._measures()):
            raise unknown("measure", measure, known)
        return sweep_figure(self, [(measure,)], None)

    def _measures(self) -> list[str]:
        results = (result for report in self.reports.values() for result in report.results)
        metrics = dict.fromkeys(column_of(name) for result in results for name in result["metrics"])
        return ["return", "seconds", "failed", *metrics]

    def save(self, folder: PathLike, figures: str | None = None) -> None:
        """Write sweep.json, .csv, .md, .tex and .png; with `figures` "pdf" or "svg", also each panel in that format."""
        from ..drawing.figures import check_figures, save_figure
        from .sweep_plots import sweep_figure

        check_figures(figures)
        write_json(Path(folder) / "sweep.json", self.to_json(), indent=1)
        write_csv(Path(folder) / "sweep.csv", self.rows(self._measures()))
        write_text(Path(folder) / "sweep.md", self.to_markdown())
        write_text(Path(folder) / "sweep.tex", self.to_latex())
        headline = [(column_of(name),) for name in self.problem.headline[:2]]
        figure = sweep_figure(self, [("return",), *headline], self.problem.name)
        save_figure(figure, Path(folder) / "sweep.png")
        for place, panel in enumerate([("return",), *headline] if figures else ()):
            name = f"sweep-{re.sub(r'[^A-Za-z0-9_]', '_', panel[0])}" if place else "sweep"
            save_figure(sweep_figure(self, [panel], None), Path(folder) / f"{name}.{figures}")

    def to_pandas(self) -> Any:
        """`results` of every point as a pandas frame, indexed by the point and the policy."""
        return results_frame(self.to_json()["results"], [self.axis, "policy"])

    def sheets(self) -> list[Sheet]:
        return [sheet for report in self.reports.values() for sheet in report.sheets()]


def sweep(
    problem: Problem | str,
    parameter: str,
    values: Sequence[Any],
    policies: Any = None,
    *,
    progress: Callable[[str, int, int], None] | None = None,
    **arguments: Any,
) -> Sweep:
    """`compare` at each value of a generator parameter, on the same seeds. It takes the same keywords."""
    if arguments.pop("suite", None) is not None:
        raise InputError("sweep: cannot be combined with a suite, which fixes the instances")
    if not len(values):
        raise InputError(f"{parameter}: a sweep needs at least one value")
    how = {field.name: arguments.pop(field.name) for field in dataclasses.fields(Match) if field.name in arguments}
    match = Match(policies, **how)
    result = run_sweep(
        problem, parameter, {_label(one): arguments | {parameter: one} for one in values}, match, progress
    )
    if match.out is not None:
        result.save(match.out, match.figures)
    return result


def run_sweep(
    problem: Problem | str,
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
