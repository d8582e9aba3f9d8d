"""Sheets as Markdown, with GitHub's tables."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence

from .rows import Rows, Sheet

_SPECIAL = re.compile(r"[\\`*_\[\]|~$#]")
_ENTITIES = str.maketrans({"&": "&amp;", "<": "&lt;", ">": "&gt;"})
_LIST_MARK = re.compile(r"^([-+])|^(\d+)([.)])(?= |$)")


def as_markdown(sheets: Sequence[Sheet]) -> str:
    blocks = []
    for sheet in sheets:
        blocks += [f"**{_escaped(sheet.title)}**", *map(_table, sheet.tables), *map(_paragraph, sheet.notes)]
    return "\n\n".join(blocks) + "\n"


def _escaped(text: str) -> str:
    line = "".join(letter if letter.isprintable() else " " for letter in text).strip()
    return _SPECIAL.sub(r"\\\g<0>", line).translate(_ENTITIES)


def _paragraph(text: str) -> str:
    return _LIST_MARK.sub(r"\2\\\1\3", _escaped(text))


def _table(rows: Rows) -> str:
    rule = ["---"] + ["---:"] * (len(rows[0]) - 1)
    return "\n".join([_line(rows[0]), _line(rule), *(_line(row.values()) for row in rows)])


def _line(cells: Iterable[str]) -> str:
    return f"| {' | '.join(map(_escaped, cells))} |"
