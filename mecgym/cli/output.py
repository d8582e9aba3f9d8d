"""What commands print."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, nullcontext
from typing import Any, NamedTuple

from rich.console import Console, Group
from rich.progress import MofNCompleteColumn, Progress, TaskID, TimeElapsedColumn
from rich.table import Table
from rich.text import Text

from ..schema.evaluation import Evaluation

_VIOLATIONS_SHOWN = 20


class Outcome(NamedTuple):
    """A command's answer: for `--json`, for people, and for the shell."""

    data: Any
    text: Any
    status: int = 0


def show(text: Any) -> None:
    console = Console(markup=False, highlight=False, emoji=False)
    if not console.is_terminal:
        console.width = 200
    console.print(text)


def facts(values: Mapping[str, Any]) -> Table:
    """Names and values in two columns, without those that are None."""
    table = Table.grid(padding=(0, 2))
    table.add_column()
    table.add_column(overflow="fold")
    for name, value in values.items():
        if value is not None:
            shown = f"{value:.9g}" if isinstance(value, float) else str(value)
            table.add_row(Text(name.replace("_", " "), style="bold"), Text(shown))
    return table


def finite(value: float | None) -> float | None:
    """JSON has no infinity and no NaN."""
    return float(value) if value is not None and math.isfinite(value) else None


def verdict(evaluation: Evaluation | None, notes: list[str], **more: Any) -> Outcome:
    """What `solve` and `check` say about a plan, or about the lack of one."""
    feasible = evaluation is not None and evaluation.feasible
    violations = evaluation.violations if evaluation else ()
    metrics = {name: finite(value) for name, value in evaluation.metrics.items()} if evaluation else {}
    head = {"objective": finite(evaluation.objective) if evaluation else None, "feasible": feasible, **more}
    listed = [
        {"constraint": violation.constraint, "place": violation.place, "amount": finite(violation.amount)}
        for violation in violations
    ]
    lines = [str(violation) for violation in violations[:_VIOLATIONS_SHOWN]]
    if len(violations) > _VIOLATIONS_SHOWN:
        lines.append(f"and {len(violations) - _VIOLATIONS_SHOWN} more; --json lists them all")
    text = facts(head | {"feasible": "yes" if feasible else "no"} | metrics | {"violations": "\n".join(lines) or None})
    shown = Group(text, *(Text(note, style="dim") for note in notes))
    return Outcome(head | {"metrics": metrics, "violations": listed, "notes": notes}, shown, 0 if feasible else 1)


@contextmanager
def progress_bars() -> Iterator[Callable[[str, int, int | None], None]]:
    """A function (description, done, total) that keeps one bar on standard error for each description."""
    console = Console(stderr=True)
    columns = (*Progress.get_default_columns()[:2], MofNCompleteColumn(), TimeElapsedColumn())
    tasks: dict[str, TaskID] = {}
    bars = Progress(*columns, console=console, transient=True)
    with bars if console.is_terminal else nullcontext():  # before rich 14.3, even disabled bars end with a blank line

        def update(description: str, done: int, total: int | None) -> None:
            if description not in tasks:
                tasks[description] = bars.add_task(description)
            bars.update(tasks[description], completed=done, total=total)

        yield update
