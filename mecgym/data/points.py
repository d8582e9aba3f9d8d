"""A column of well-known text, as in POINT (11.57 48.14). Files differ in its axes' order, so the user says it."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from ..schema.errors import InputError
from .tables.numerals import MISSING
from .tables.reader import TextTable

_POINT = re.compile(
    r"(?:SRID=\d+;)?POINT\s*Z?M?\s*(?:EMPTY|\(\s*([^\s(),]+)(?:\s+|\s*,\s*)([^\s(),]+)(?:\s[^(),]*)?\))", re.IGNORECASE
)
_AXES = {"lon lat": ("longitude", "latitude"), "lat lon": ("latitude", "longitude"), "x y": ("x", "y")}


def _question(table: TextTable, title: str, cell: str) -> str:
    ways = ", or ".join(table.naming.flag(point=f"{title} ({axes})") for axes in _AXES)
    return f"{table.path}: {title!r} holds points such as {cell[:60]}, whose axes may be in either order. Add {ways}"


def ask_about_points(table: TextTable) -> None:
    """Stop if a column that is not read as positions holds points."""
    if "point" in table.naming.titles:
        return
    played = {column: table.cells[role][:100].tolist() for role, column in table.columns.items()}
    for column, cells in {**table.others, **played}.items():
        if cell := next(filter(_POINT.fullmatch, cells), None):
            ignore = table.naming.flag(point="")
            raise InputError(f"{_question(table, column.title, cell)}; if they do not matter, add {ignore}")


def with_points_split(table: TextTable) -> TextTable:
    """With a role for each axis in place of the role "point"."""
    if (column := table.columns.get("point")) is None:
        return table
    cells = table.cells["point"]
    if (axes := _AXES.get(" ".join(word[:3] for word in re.findall("[a-z]+", column.unit.lower())))) is None:
        raise InputError(_question(table, column.title, cells[0]))
    matches = [_POINT.fullmatch(cell) for cell in cells]
    wrong = np.array([not match and cell not in MISSING for match, cell in zip(matches, cells, strict=True)])
    table.refuse(wrong, "point", "must be a point such as POINT (11.57 48.14)")
    coordinates = np.array([match.groups("") if match else ("", "") for match in matches], dtype=object)
    kept = [role for role in table.columns if role not in ("point", "latitude", "longitude", "x", "y")]
    return replace(
        table,
        columns={role: table.columns[role] for role in kept} | dict.fromkeys(axes, replace(column, unit="")),
        cells={role: table.cells[role] for role in kept} | dict(zip(axes, coordinates.T, strict=True)),
    )
