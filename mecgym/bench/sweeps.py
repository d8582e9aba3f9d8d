"""The same comparison at several settings of the scenario."""

from __future__ import annotations

import functools
import inspect
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..engine.problem import Problem
from ..episodes.source import Source
from ..problems import get_problem
from ..schema.errors import InputError, unknown
from ..schema.files import PathLike, write_csv, write_json, write_text
from .curves import Curves
from .episode import column_of
from .folders import EPISODES_FOLDER, SWEEP_FILE, check_output, check_saving
from .runner import Progress, compare
from .table import Printable, Sheet
from .table.frames import results_frame

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Sweep(Curves, Printable):
    """What `sweep` returns: `reports` has one for each point."""

    def to_json(self) -> dict[str, Any]:
        points = [{"value": point} | report.to_json() for point, report in self.reports.items()]
        results = [{self.axis: point} | result for point, report in self.reports.items() for result in report.results]
        return {"problem": self.problem.name, "sweep": self.axis, "results": results, "points": points}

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

    def save(self, folder: PathLike, figures: str | None = None, *, overwrite: bool = False) -> None:
        """Write sweep.json, .csv, .md, .tex and .png; with `figures` "pdf" or "svg", also each panel in that format.

        A folder that holds other results is refused without `overwrite`.
        """
        from ..drawing.figures import check_figures, paper_files, save_figure
        from .sweep_plots import sweep_figure

        check_figures(figures)
        folder = Path(folder)
        check_saving(folder, SWEEP_FILE, self.problem.name, self.to_json(), overwrite)
        write_json(folder / SWEEP_FILE, self.to_json(), indent=1)
        write_csv(folder / "sweep.csv", self.rows(self._measures()))
        write_text(folder / "sweep.md", self.to_markdown())
        write_text(folder / "sweep.tex", self.to_latex())
        panels = {"sweep": ["return"]}
        for metric in map(column_of, self.problem.headline[:2]):
            panels[f"sweep-{re.sub(r'[^A-Za-z0-9_]', '_', metric)}"] = [metric]
        save_figure(sweep_figure(self, list(panels.values()), self.problem.name), folder / "sweep.png")
        for name, panel in panels.items():
            for file in paper_files(folder, name, figures):
                save_figure(sweep_figure(self, [panel], None), file)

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
    out: PathLike | None = None,
    resume: bool = False,
    figures: str | None = None,
    **arguments: Any,
) -> Sweep:
    """`compare` at each value of a generator parameter, on the same seeds. It takes the same keywords."""
    if arguments.pop("suite", None) is not None:
        raise InputError("sweep: cannot be combined with a suite, which fixes the instances")
    if not len(values):
        raise InputError(f"{parameter}: a sweep needs at least one value")
    check_output(out, SWEEP_FILE, get_problem(problem).name, resume, figures)
    keywords = inspect.signature(compare).parameters
    how = {name: value for name, value in arguments.items() if name in keywords}
    scenario = {name: value for name, value in arguments.items() if name not in keywords}
    if out is not None:
        how.setdefault("store", Path(out, EPISODES_FOLDER))
    scenarios = {_label(value): scenario | {parameter: value} for value in values}
    result = run_sweep(problem, parameter, scenarios, policies, **how)
    if out is not None:
        result.save(out, figures, overwrite=True)
    return result


def run_sweep(
    problem: Problem | str,
    axis: str,
    scenarios: Mapping[Any, Mapping[str, Any]],
    policies: Any,
    progress: Progress | None = None,
    **how: Any,
) -> Sweep:
    """`scenarios` has the generator's arguments at each point, and `how` the other keywords of `compare`."""
    sources = {point: Source(problem, **scenario) for point, scenario in scenarios.items()}  # bad values fail first
    reports = {}
    for place, (point, source) in enumerate(sources.items()):
        overall = progress and functools.partial(_overall, progress, axis, place, len(sources))
        reports[point] = compare(source, policies, progress=overall, **how)
    return Sweep(axis, reports)


def _label(value: Any) -> Any:
    value = value.item() if isinstance(value, np.generic) else value
    return value if isinstance(value, int | float | str) else str(value)


def _overall(progress: Progress, axis: str, place: int, points: int, _: str, done: int, total: int) -> None:
    progress(axis, place * total + done, points * total)
