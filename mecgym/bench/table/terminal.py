"""Sheets for the terminal."""

from __future__ import annotations

import io
from collections.abc import Sequence
from typing import Any

from rich import box
from rich.console import Console, Group
from rich.table import Table
from rich.text import Text

from .rows import Rows, Sheet

_WIDTH = 200  # so that no table folds


def table_of(rows: Rows, text_columns: int = 1) -> Table:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for index, column in enumerate(rows[0]):
        table.add_column(Text(column), justify="left" if index < text_columns else "right", overflow="fold")
    for row in rows:
        table.add_row(*map(Text, row.values()))
    return table


def as_rich(sheets: Sequence[Sheet]) -> Group:
    parts: list[Any] = []
    for sheet in sheets:
        parts += [""] * bool(parts) + [Text(sheet.title, style="bold")]
        for table in sheet.tables:
            parts += ["", table_of(table.rows), *(Text(note, style="dim") for note in table.notes)]
        parts += ["", *(Text(note, style="dim") for note in sheet.notes)]
    return Group(*parts)


def as_text(sheets: Sequence[Sheet]) -> str:
    text = io.StringIO()
    Console(file=text, width=_WIDTH, color_system=None, force_jupyter=False).print(as_rich(sheets))
    return "\n".join(line.rstrip() for line in text.getvalue().rstrip().splitlines())
