"""Sheets as HTML, for a notebook."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from html import escape

from .rows import Rows, Sheet

_NO_FORMULAS = "tex2jax_ignore mathjax_ignore"  # or Jupyter typesets what stands between dollar signs


def as_html(sheets: Sequence[Sheet]) -> str:
    parts = []
    for sheet in sheets:
        parts += [f"<p><strong>{escape(sheet.title)}</strong></p>", *map(_table, sheet.tables)]
        parts += [f"<p><small>{escape(note)}</small></p>" for note in sheet.notes]
    return "\n".join([f'<div class="{_NO_FORMULAS}">', *parts, "</div>"])


def _table(rows: Rows) -> str:
    body = "\n".join(_line("td", row.values()) for row in rows)
    return f"<table>\n<thead>{_line('th', rows[0])}</thead>\n<tbody>\n{body}\n</tbody>\n</table>"


def _line(tag: str, cells: Iterable[str]) -> str:
    shown = (
        f'<{tag} style="text-align: {"right" if place else "left"}">{escape(cell)}</{tag}>'
        for place, cell in enumerate(cells)
    )
    return f"<tr>{''.join(shown)}</tr>"
