"""The same comparison at several settings of the scenario."""

from __future__ import annotations

import functools
import inspect
import itertools
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..engine.problem import Problem
from ..episodes.source import Source
from ..problems import get_problem
from ..schema.errors import InputError, each_warning_once, unknown
from ..schema.files import PathLike, write_csv, write_json, write_text
from ..schema.records import fields_of
from .curves import Curves
from .episode import column_of
from .folders import EPISODES_FOLDER, SWEEP_FILE, check_output, check_saving, earlier_measures, plot_name, remove_plots
from .runner import Progress, compare
from .table import Printable, Sheet, results_sheet
from .table.frames import results_frame
from .units import parameter_unit

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SEEDS_TO_TELL = 10
"""A parameter that changes none of this many episodes counts as having no effect."""


class Sweep(Curves, Printable):
    """What `sweep` returns. `reports` has a `Report` for each value, or in a grid for each tuple of values."""

    def to_json(self) -> dict[str, Any]:
        points, results = [], []
        for point, report in self.reports.items():
            points.append({"value": point} | report.to_json())
            results += [self.values_at(point) | result for result in report.results]
        return {
            "problem": self.problem.name,
            "sweep": self.parameters if len(self.parameters) > 1 else self.axis,
            "parameter_units": {name: parameter_unit(self.problem, name) for name in self.parameters},
            "units": self.units(),
            "results": results,
            "points": points,
        }

    def figure(self, measure: str = "return") -> Figure:
        """A Matplotlib figure as wide as a paper's column.

        It shows "return", "seconds", "failed", a metric, or a statistic of a distribution such as "delay.p95". In a
        grid, each value of the later parameters gets a panel, or a line if there is only one policy.
        """
        from .sweep_plots import sweep_figure

        if measure not in self.units():
            raise unknown("measure", measure, self.units())
        return sweep_figure(self, [(measure,)], None)

    def save(self, folder: PathLike, figures: str | None = None, *, overwrite: bool = False) -> None:
        """Write sweep.json, .csv, .md, .tex and .png; with `figures` "pdf" or "svg", also each plot in that format.

        A folder that holds other results is refused without `overwrite`.
        """
        from ..drawing.figures import check_figures, paper_files, save_figure
        from .sweep_plots import sweep_figure

        check_figures(figures)
        folder, content = Path(folder), self.to_json()
        check_saving(folder, SWEEP_FILE, self.problem.name, content, overwrite)
        self._remove_outdated(folder)
        write_json(folder / SWEEP_FILE, content, indent=1)
        write_csv(folder / "sweep.csv", self.rows(list(self.units())))
        write_text(folder / "sweep.md", self.to_markdown())
        write_text(folder / "sweep.tex", self.to_latex())
        plots = {"sweep": "return"} | {plot_name("sweep", measure): measure for measure in self._plotted()}
        overview = sweep_figure(self, [[measure] for measure in plots.values()], self.problem.name)
        save_figure(overview, folder / "sweep.png")
        for name, measure in plots.items():
            for file in paper_files(folder, name, figures):
                save_figure(sweep_figure(self, [[measure]], None), file)

    def _remove_outdated(self, folder: Path) -> None:
        """The plots of metrics that are gone, and of a distribution's statistics that are no longer drawn."""
        earlier = earlier_measures(folder / SWEEP_FILE)
        own_metrics = next(iter(self.reports.values())).own_metrics
        outdated = earlier - self.units().keys()
        outdated |= {measure for measure in earlier if measure.rpartition(".")[0] in own_metrics}
        remove_plots(folder, [plot_name("sweep", measure) for measure in outdated - set(self._plotted())])

    def _plotted(self) -> list[str]:
        """The problem's two main metrics, and the user's own. Of a distribution, that is the 95th percentile."""
        reports = list(self.reports.values())
        measures = [column_of(name) for name in self.problem.headline[:2]]
        for name in reports[0].own_metrics:
            if not any(name in report.distributions for report in reports):
                measures.append(column_of(name))
            elif all(report.serves_all(name) for report in reports):
                measures.append(f"{name}.p95")
            else:
                measures += [f"{name}.served_share", f"{name}.p95_of_served"]
        return measures

    def to_pandas(self) -> Any:
        """`results` of every point as a pandas frame, indexed by the swept parameters and the policy."""
        return results_frame(self.to_json()["results"], [*self.parameters, "policy"])

    def sheets(self) -> list[Sheet]:
        return [results_sheet([(self.values_at(point), report) for point, report in self.reports.items()])]


@each_warning_once()
def sweep(
    problem: Problem | str,
    parameter: str | Mapping[str, Sequence[Any]],
    values: Any = None,
    policies: Any = None,
    *,
    out: PathLike | None = None,
    resume: bool = False,
    figures: str | None = None,
    **arguments: Any,
) -> Sweep:
    """`compare` at each value of a generator parameter, on the same seeds. It takes the same keywords.

    `sweep(problem, "cpu", [5, 10], policies)` varies one parameter. A dict in place of the name and the values makes a
    grid of all combinations: `sweep(problem, {"cpu": [5, 10], "storage": [50, 100]}, policies)`.
    """
    if not isinstance(parameter, Mapping):
        grid = {parameter: values}
    elif values is None or policies is None:
        grid, policies = dict(parameter), policies if values is None else values
    else:
        raise InputError("sweep: a grid holds its own values, so only the policies may follow it")
    if arguments.pop("suite", None) is not None:
        raise InputError("sweep: cannot be combined with a suite, which fixes the instances")
    _check_grid(grid, arguments)
    check_output(out, SWEEP_FILE, get_problem(problem).name, resume, figures)
    keywords = inspect.signature(compare).parameters
    how = {name: value for name, value in arguments.items() if name in keywords}
    scenario = {name: value for name, value in arguments.items() if name not in keywords}
    if out is not None:
        how.setdefault("store", Path(out, EPISODES_FOLDER))
    scenarios = {}
    for combination in itertools.product(*grid.values()):
        labels = tuple(map(_label, combination))
        point = labels if len(grid) > 1 else labels[0]
        scenarios[point] = scenario | dict(zip(grid, combination, strict=True))
    _check_effects(get_problem(problem), grid, list(scenarios.values()))
    result = run_sweep(problem, list(grid), scenarios, policies, **how)
    if out is not None:
        result.save(out, figures, overwrite=True)
    return result


def _check_grid(grid: Mapping[Any, Any], arguments: Mapping[str, Any]) -> None:
    if not grid:
        raise InputError("sweep: needs at least one parameter")
    for name, values in grid.items():
        if isinstance(values, str | Mapping) or not hasattr(values, "__len__") or not len(values):
            raise InputError(f"{name}: a sweep needs a list with at least one value, got {values!r}")
        if arguments.get(name) is not None:
            raise InputError(f"{name}: is swept, so it cannot also be set to {arguments[name]!r}")


def _check_effects(problem: Problem, grid: Mapping[str, Any], scenarios: Sequence[Mapping[str, Any]]) -> None:
    """Refuse a parameter of the generator that changes no instance, since its flat curve would look like a result."""
    for name, values in grid.items():
        if name not in fields_of(problem.scenario) or len(set(map(_label, values))) < 2:
            continue
        if not any(_changes_instances(problem, scenario, name, next(iter(values))) for scenario in scenarios[::-1]):
            raise InputError(
                f"{name}: all its values give the same instances, so a sweep would show nothing. One of your files may "
                "override it, or it may need another parameter, such as more periods"
            )


def _changes_instances(problem: Problem, scenario: Mapping[str, Any], name: str, value: Any) -> bool:
    before, after = Source(problem, **scenario), Source(problem, **{**scenario, name: value})
    return any(list(before.episode(seed)) != list(after.episode(seed)) for seed in range(_SEEDS_TO_TELL))


def run_sweep(
    problem: Problem | str,
    parameters: str | Sequence[str],
    scenarios: Mapping[Any, Mapping[str, Any]],
    policies: Any,
    progress: Progress | None = None,
    **how: Any,
) -> Sweep:
    """`scenarios` has the generator's arguments at each point, and `how` the other keywords of `compare`."""
    sources = {point: Source(problem, **scenario) for point, scenario in scenarios.items()}  # bad values fail first
    description = parameters if isinstance(parameters, str) else ", ".join(parameters)
    reports = {}
    for place, (point, source) in enumerate(sources.items()):
        overall = progress and functools.partial(_overall, progress, description, place, len(sources))
        reports[point] = compare(source, policies, progress=overall, **how)
    return Sweep(parameters, reports)


def _label(value: Any) -> Any:
    value = value.item() if isinstance(value, np.generic) else value
    return value if isinstance(value, int | float | str) else str(value)


def _overall(progress: Progress, description: str, place: int, points: int, _: str, done: int, total: int) -> None:
    progress(description, place * total + done, points * total)
