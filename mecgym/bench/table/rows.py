"""The text of a report's tables, for every format."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

from tabulate import tabulate

from ..episode import column_of
from ..results import Results
from .cells import duration, gap_with_interval, mean_return, number, percent

Rows: TypeAlias = Sequence[dict[str, str]]
"""From a column's heading to the cell. The first column holds names, and the others figures."""


class Sheet(NamedTuple):
    """Plain text throughout, which a format must escape."""

    title: str
    tables: Sequence[Rows]
    notes: Sequence[str]


def laid_out(rows: Rows, form: str, escaped: Callable[[str], str]) -> str:
    """The table in one of tabulate's formats."""
    cells = [[escaped(cell) for cell in row.values()] for row in rows]
    headings = [escaped(heading) for heading in rows[0]]
    alignment = ["left"] + ["right"] * (len(headings) - 1)
    return str(tabulate(cells, headings, form, colalign=alignment, disable_numparse=True))


def title(report: Results) -> str:
    settings = report.settings
    if (suite := report.suite) is not None:
        return (
            f"{report.problem.name}, suite {suite.name} (records {suite.records}), seeds 0 to {len(suite.entries) - 1}"
        )
    if "scenario" not in settings:
        return report.problem.name
    scenario = ", ".join(f"{key}={value}" for key, value in settings["scenario"].items())
    last = settings["seed"] + settings["episodes"] - 1
    return f"{report.problem.name} ({scenario}), seeds {settings['seed']} to {last}"


def results_sheet(report: Results) -> Sheet:
    problem, results = report.problem, report.results
    main, hindsight, own, versus = [], [], [], []
    for result in results:
        name = {"policy": result["policy"]}
        if any(other["clairvoyant"] for other in results):
            name["clairvoyant"] = "yes" if result["clairvoyant"] else "no"
        row = name | {"return (95%)": mean_return(result)}
        if report.reference is not None:
            row[f"gap to {report.reference}"] = gap_with_interval(result)
        if report.reference is not None or report.bound is not None:
            row["gap to bound"] = percent(result["gap_to_bound"], 2)
        row["time"] = duration(result["seconds"])
        if any(other["failure_rate"] for other in results):
            row["failed"] = percent(result["failure_rate"])
        if any(other["overrun_rate"] for other in results):
            row["over time"] = percent(result["overrun_rate"])
        if any(other["masked_rate"] for other in results):
            row["masked"] = percent(result["masked_rate"])
        main.append(row)
        row = name | {column_of(key).replace("_", " "): number(result["metrics"].get(key)) for key in problem.headline}
        if (load := problem.complement) and report.bound is not None:
            row[f"{load.replace('_', ' ')} over bound"] = percent(result.get(f"{load}_gap_to_bound"))
        own += [row] * (len(row) > len(name))
        if "regret" in result:
            hindsight.append(
                name | {"regret": number(result["regret"]), "share of hindsight": percent(result["hindsight_share"])}
            )
        if pair := result.get("paired"):
            limits = " to ".join(map(number, pair["ci95"])) if pair["ci95"] else "-"
            row = {f"minus {report.against}": number(pair["difference"]), "paired 95%": limits}
            versus.append(name | row | {"wins": percent(pair["win_rate"]), "ties": percent(pair["tie_rate"])})
    marks = [f"Mean best known return: {number(report.best_known)}."] if report.best_known is not None else []
    marks += [f"Mean bound on the return: {number(report.bound)}."] if report.bound is not None else []
    notes = [" ".join(marks), *report.notes] if marks else report.notes
    return Sheet(title(report), [rows for rows in (main, hindsight, own, versus) if rows], notes)
