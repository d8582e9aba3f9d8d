"""Sheets as Markdown with GitHub's tables, and as HTML for a notebook."""

from __future__ import annotations

import html
import re
from collections.abc import Sequence

from .rows import Sheet, laid_out

_SPECIAL = re.compile(r"[\\`*_\[\]|~$#]")
_LIST_MARK = re.compile(r"^([-+])|^(\d+)([.)])(?= |$)")
_NO_FORMULAS = "tex2jax_ignore mathjax_ignore"  # or Jupyter typesets what stands between dollar signs


def as_markdown(sheets: Sequence[Sheet]) -> str:
    blocks = []
    for sheet in sheets:
        blocks.append(f"**{_escaped(sheet.title)}**")
        for table in sheet.tables:
            blocks += [laid_out(table.rows, "pipe", _escaped), *map(_markdown_note, table.notes)]
        blocks += map(_markdown_note, sheet.notes)
    return "\n\n".join(blocks) + "\n"


def as_html(sheets: Sequence[Sheet]) -> str:
    blocks = []
    for sheet in sheets:
        blocks.append(f"<p><strong>{html.escape(sheet.title)}</strong></p>")
        for table in sheet.tables:
            blocks += [laid_out(table.rows, "html", _one_line), *map(_html_note, table.notes)]
        blocks += map(_html_note, sheet.notes)
    return "\n".join([f'<div class="{_NO_FORMULAS}">', *blocks, "</div>"])


def _markdown_note(note: str) -> str:
    return _LIST_MARK.sub(r"\2\\\1\3", _escaped(note))


def _html_note(note: str) -> str:
    return f"<p><small>{html.escape(note)}</small></p>"


def _one_line(text: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in text).strip()


def _escaped(text: str) -> str:
    return html.escape(_SPECIAL.sub(r"\\\g<0>", _one_line(text)), quote=False)
