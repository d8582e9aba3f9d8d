"""The text of a report's or a sweep's tables, for every format."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

from tabulate import tabulate

from ...engine.metrics import Metric
from ..distributions import OF_ALL, OF_SERVED, SERVED_SHARE
from ..episode import column_of
from ..results import Results
from ..units import heading, parameter_unit, setting, with_unit
from .cells import duration, gap_with_interval, mean_return, number, percent, percentile, share, with_interval

Rows: TypeAlias = Sequence[dict[str, str]]
"""From a column's heading to the cell. The first column holds names, and the others figures."""
Points: TypeAlias = Sequence[tuple[Mapping[str, Any], Results]]
"""Each report, after the values that the swept parameters have in it. A single comparison has no such values."""

_METRICS_IN_A_TABLE = 4  # so that it fits a terminal and a page
_RATES = {"failed": "failure_rate", "over time": "overrun_rate", "masked": "masked_rate"}
_UNSERVED_RANK_LAST = "In a percentile over all requests, those that are not served or whose episode failed rank last."
_FAVOURS_SERVING_FEW = (
    "A percentile of the served requests alone favours a policy that serves few, so read it with that share."
)


class Table(NamedTuple):
    subject: str
    """What tells it from the sheet's other tables."""
    rows: Rows
    notes: Sequence[str] = ()
    """Those that concern this table alone."""


class Sheet(NamedTuple):
    """Plain text throughout, which a format must escape."""

    name: str
    """The problem's, and the suite's if there is one."""
    title: str
    tables: Sequence[Table]
    notes: Sequence[str]


class _Line(NamedTuple):
    """One policy at one point."""

    names: dict[str, str]
    """The cells with which it begins in every table."""
    report: Results
    result: dict[str, Any]


def laid_out(rows: Rows, form: str, escaped: Callable[[str], str]) -> str:
    """The table in one of tabulate's formats."""
    cells = [[escaped(cell) for cell in row.values()] for row in rows]
    headings = [escaped(heading) for heading in rows[0]]
    alignment = ["left"] + ["right"] * (len(headings) - 1)
    return str(tabulate(cells, headings, form, colalign=alignment, disable_numparse=True))


def title(report: Results, swept: Iterable[str] = ()) -> str:
    """The problem and its instances, without the parameters that are swept."""
    problem, settings, suite = report.problem, report.settings, report.suite
    if suite is not None:
        return f"{problem.name}, suite {suite.name} (records {suite.records}), {_seeds(0, len(suite.entries))}"
    if "scenario" not in settings:
        return problem.name
    fixed = [setting(problem, name, value) for name, value in settings["scenario"].items() if name not in swept]
    return f"{with_unit(problem.name, ', '.join(fixed))}, {_seeds(settings['seed'], settings['episodes'])}"


def _seeds(first: int, count: int) -> str:
    return f"instance seeds {first} to {first + count - 1}"


def results_sheet(points: Points) -> Sheet:
    lines = _lines(points)
    distributions = {name: metric for _, report in points for name, metric in report.distributions.items()}
    tables = [
        Table("Returns", _returns(lines)),
        Table("Regret", _hindsight(lines)),
        Table("Paired differences", _paired(lines)),
        *_metrics(lines),
    ]
    for name, metric in distributions.items():
        tables += _distribution(lines, name, metric)
    swept, first = points[0]
    has_intervals = any(line.result["ci95"] for line in lines)
    caption = title(first, swept) + (", with 95% confidence intervals" if has_intervals else "")
    name = first.problem.name if first.suite is None else f"{first.problem.name} {first.suite.name}"
    return Sheet(name, caption, [table for table in tables if table.rows], _notes(points))


def _lines(points: Points) -> list[_Line]:
    any_clairvoyant = any(result["clairvoyant"] for _, report in points for result in report.results)
    lines = []
    for values, report in points:
        swept = {with_unit(name, parameter_unit(report.problem, name)): str(value) for name, value in values.items()}
        for result in report.results:
            names = {"policy": result["policy"], **swept}
            if any_clairvoyant:
                names["clairvoyant"] = "yes" if result["clairvoyant"] else "no"
            lines.append(_Line(names, report, result))
    return lines


def _returns(lines: Sequence[_Line]) -> Rows:
    has_gaps = any(line.report.reference is not None or line.report.bound is not None for line in lines)
    rates = {name: key for name, key in _RATES.items() if any(line.result[key] for line in lines)}
    rows = []
    for names, report, result in lines:
        row = names | {with_unit("return", report.problem.unit): mean_return(result)}
        if report.reference is not None:
            row[f"gap to {report.reference}"] = gap_with_interval(result)
        if has_gaps:
            row["gap to bound"] = percent(result["gap_to_bound"], 2)
        row["time"] = duration(result["seconds"])
        rows.append(row | {name: percent(result[key]) for name, key in rates.items()})
    return rows


def _hindsight(lines: Sequence[_Line]) -> Rows:
    rows = []
    for names, report, result in lines:
        if "regret" in result:
            regret = {with_unit("regret", report.problem.unit): number(result["regret"])}
            rows.append(names | regret | {"share of hindsight": percent(result["hindsight_share"])})
    return rows


def _paired(lines: Sequence[_Line]) -> Rows:
    rows = []
    for names, report, result in lines:
        if pair := result.get("paired"):
            cells = {
                with_unit(f"return minus {report.against}", report.problem.unit): number(pair["difference"]),
                "paired interval": " to ".join(map(number, pair["ci95"])) if pair["ci95"] else "-",
                "wins": percent(pair["win_rate"]),
                "ties": percent(pair["tie_rate"]),
            }
            rows.append(names | cells)
    return rows


def _metrics(lines: Sequence[_Line]) -> list[Table]:
    """The problem's main metrics and then the user's, spread evenly over as many tables as they need."""
    problem, columns = lines[0].report.problem, {}
    units = {measure: unit for line in lines for measure, unit in line.report.units.items()}
    for metric in dict.fromkeys(metric for line in lines for metric in line.report.shown_metrics):
        name = heading(column_of(metric), units.get(column_of(metric), ""))
        columns[name] = [_mean_of(line.result, metric) for line in lines]
    if (load := problem.complement) and any(line.report.bound is not None for line in lines):
        name = f"{load.replace('_', ' ')} over bound"
        columns[name] = [percent(line.result.get(f"{load}_gap_to_bound")) for line in lines]
    tables: list[Table] = []
    for left in range(math.ceil(len(columns) / _METRICS_IN_A_TABLE), 0, -1):
        taken = {name: columns.pop(name) for name in list(columns)[: math.ceil(len(columns) / left)]}
        rows = [line.names | {name: cells[row] for name, cells in taken.items()} for row, line in enumerate(lines)]
        tables.append(Table(f"Metrics, part {len(tables) + 1}" if tables else "Metrics", rows))
    return tables


def _mean_of(result: dict[str, Any], metric: str) -> str:
    if metric not in result["metrics"]:
        return "-"
    return with_interval(result["metrics"][metric], result["metrics_ci95"][metric])


def _distribution(lines: Sequence[_Line], name: str, metric: Metric) -> list[Table]:
    """The percentiles over all requests, and if some are not served, also those among the served ones."""
    subject = f"Percentiles of {name}"
    meaning = [metric.meaning] if metric.meaning else []
    of_all = _percentiles(lines, name, metric.unit, OF_ALL)
    if all(line.report.serves_all(name) for line in lines):
        return [Table(subject, of_all, meaning)]
    of_served = _percentiles(lines, name, metric.unit, OF_SERVED)
    return [
        Table(subject, of_all, [*meaning, _UNSERVED_RANK_LAST]),
        Table(f"{subject} of served requests", of_served, [*([] if of_all else meaning), _FAVOURS_SERVING_FEW]),
    ]


def _percentiles(lines: Sequence[_Line], metric: str, unit: str, names: Collection[str]) -> Rows:
    """No rows if no policy serves enough requests to reach any of these percentiles."""
    estimates = [line.report.estimates[line.result["policy"]].get(metric, {}) for line in lines]
    if not any(own[name].value < math.inf for own in estimates for name in names if name in own):
        return []
    serves_all = all(line.report.serves_all(metric) for line in lines)
    rows = []
    for line, own in zip(lines, estimates, strict=True):
        row = dict(line.names)
        if not serves_all:
            row["served"] = share(*own[SERVED_SHARE]) if own else "-"
        for place, name in enumerate(names):
            row[heading(name if place else f"{metric}.{name}", unit)] = percentile(*own[name]) if name in own else "-"
        rows.append(row)
    return rows


def _notes(points: Points) -> list[str]:
    """A note that holds at every point stands once, and any other one names its point."""
    each = [_notes_of(report, points[0][1]) for _, report in points]
    notes = [note for note in each[0] if all(note in own for own in each)]
    shared = set(notes)
    for (values, report), own in zip(points, each, strict=True):
        place = ", ".join(setting(report.problem, name, value) for name, value in values.items())
        notes += [type(note)(f"At {place}: {note}") for note in own if note not in shared]
    return notes


def _notes_of(report: Results, first: Results) -> list[str]:
    """The title gives the seeds of the `first` report. A trace may hold fewer or more episodes at another point."""
    unit = f" {report.problem.unit}".rstrip()
    notes = []
    if report.best_known is not None:
        notes.append(f"The mean return of the best known solutions is {number(report.best_known)}{unit}.")
    if report.bound is not None:
        notes.append(f"No policy can have a mean return above the bound of {number(report.bound)}{unit}.")
    if report.settings.get("episodes") != first.settings.get("episodes"):
        notes.append(f"The episodes are those of {_seeds(report.settings['seed'], report.settings['episodes'])}.")
    return notes + report.notes
