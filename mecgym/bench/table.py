"""A report as tables for the terminal."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from rich import box
from rich.console import Group
from rich.table import Table
from rich.text import Text

from .results import Results


def number(value: float | None) -> str:
    if value is None:
        return "-"
    return f"{value:.0f}" if abs(value) >= 1e4 else f"{value:.1f}" if abs(value) >= 100 else f"{value:.4g}"


def percent(share: float | None) -> str:
    return "-" if share is None else f"{round(100 * share, 1) + 0.0:.1f}%"


def duration(seconds: float) -> str:
    return f"{seconds:.1f} s" if seconds >= 1 else f"{1000 * seconds:.3g} ms"


def mean_return(result: dict[str, Any]) -> str:
    """The mean and the half-width of its interval."""
    if result["ci95"] is None:
        return number(result["mean_return"])
    half = result["ci95"][1] - result["mean_return"]
    return f"{number(result['mean_return'])} ± {half:.{0 if half >= 10 else 1 if half >= 1 else 3}f}"


def title(report: Results) -> str:
    settings = report.settings
    scenario = ", ".join(f"{key}={value}" for key, value in settings["scenario"].items())
    last = settings["seed"] + settings["episodes"] - 1
    return f"{report.problem.name} ({scenario}), seeds {settings['seed']} to {last}"


def table_of(rows: Sequence[dict[str, str]], text_columns: int = 1) -> Table:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for index, column in enumerate(rows[0]):
        table.add_column(Text(column), justify="left" if index < text_columns else "right", overflow="fold")
    for row in rows:
        table.add_row(*map(Text, row.values()))
    return table


def results_table(report: Results) -> Group:
    problem, results = report.problem, report.results
    main, own, versus = [], [], []
    for result in results:
        name = {"policy": result["policy"]}
        row = name | {"return (95%)": mean_return(result)}
        if report.has_oracle:
            row["gap to oracle"] = percent(result["gap"])
        if report.has_oracle or report.bound is not None:
            row["gap to bound"] = percent(result["gap_to_bound"])
        row["time"] = duration(result["seconds"])
        if any(other["failure_rate"] for other in results):
            row["failed"] = percent(result["failure_rate"])
        if any(other["overrun_rate"] for other in results):
            row["over time"] = percent(result["overrun_rate"])
        main.append(row)
        row = name | {key.replace("_", " "): number(result["metrics"].get(key)) for key in problem.headline}
        if (load := problem.complement) and report.bound is not None:
            row[f"{load.replace('_', ' ')} over bound"] = percent(result.get(f"{load}_gap_to_bound"))
        own += [row] * (len(row) > 1)
        if pair := result.get("paired"):
            limits = " to ".join(map(number, pair["ci95"])) if pair["ci95"] else "-"
            row = {f"minus {report.against}": number(pair["difference"]), "paired 95%": limits}
            versus.append(name | row | {"wins": percent(pair["win_rate"]), "ties": percent(pair["tie_rate"])})
    notes = [f"Mean bound on the return: {number(report.bound)}."] if report.bound is not None else []
    parts: list[Any] = [Text(title(report), style="bold")]
    for rows in filter(None, (main, own, versus)):
        parts += ["", table_of(rows)]
    return Group(*parts, "", *(Text(note, style="dim") for note in notes + report.notes))
