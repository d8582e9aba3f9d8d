"""The time of each row of a trace: numbers or dates, with the date perhaps in a column of its own."""

from __future__ import annotations

import re
from typing import NamedTuple

import numpy as np

from ...schema.arrays import Floats
from ...schema.errors import assume
from ..tables.numerals import split_unit
from ..tables.reader import TextTable
from ..tables.units import TIME
from .dates import DAY, by_pattern, parsed, read_dates

_EPOCHS = (6e8, 4.2e9)  # seconds since 1970, from 1989 to 2103
_SERIALS = (30_000, 55_000)  # a spreadsheet's days since 1900, from 1982 to 2050
_COMPACT = re.compile(r"(19|20)\d{6}(\d\d){0,3}(\.0)?")


class Times(NamedTuple):
    seconds: Floats
    dated: bool
    """Whether they count from 1970."""
    in_seconds: bool = True
    """Whether the file has dates or seconds, so that a duration without a unit is in seconds too."""


def read_times(table: TextTable, role: str) -> Times:
    """Those of a column, to which the column of dates is added if they need it."""
    times = _column(table, role)
    if times.dated or role == "date" or "date" not in table.cells:
        return times
    cause = f"must be a time of day beside a date; if it runs on from day to day, add {table.naming.flag(date='')}"
    if not _is_text(table.cells[role][0]):
        table.refuse(times.seconds > DAY, role, cause)
    days = _column(table, "date")
    return times._replace(seconds=days.seconds + times.seconds, dated=days.dated)


def _is_text(cell: str) -> bool:
    """Whether it is a date or a time of day, and no number."""
    digits, unit = split_unit(cell) or ("", "")
    return not digits or bool(
        re.fullmatch(r"\d+([. ])\d\d?\1\d+\.?|\d{8} \d+", digits) or re.match(r"(?i)[ap]\.?m", unit)
    )


def _column(table: TextTable, role: str) -> Times:
    cells, unit = table.labels(role), table.columns[role].unit
    if "%" in unit:
        return Times(*by_pattern(table, role, unit))
    if _is_text(cells[0]):
        return Times(*read_dates(table, role))
    size = TIME.size(TIME.bare((split_unit(cells[0]) or ("", ""))[1] or unit))
    if size is None and all(map(_COMPACT.fullmatch, cells)):
        seconds = parsed([f"{cell[:8]}T{cell[8:].removesuffix('.0') or '00'}" for cell in cells], "ISO8601")
        if np.isnan(seconds).mean() < 0.5:
            table.refuse(np.isnan(seconds), role, "must be a date, year first, like the other rows")
            if role != "date":
                advice = table.unit_flag(role, "s")
                assume(table.path, f"times such as {cells[0]} are read as dates, year first; for seconds, add {advice}")
            return Times(seconds, dated=True)
    values, stated = table.quantities(role)
    if stated:
        table.refuse(np.abs(values) >= 1e11, role, "would be thousands of years in the stated unit")
        return Times(values, bool(values.min() >= _EPOCHS[0]), size == 1)
    usual = np.median(values)
    for name, per_second in (("s", 1), ("ms", 1e3), ("µs", 1e6), ("ns", 1e9)):
        if _EPOCHS[0] <= values.min() / per_second and values.max() / per_second <= _EPOCHS[1]:
            if per_second > 1:
                assume(table.path, f"by their size, times such as {cells[0]} are read as {name} since 1970")
            return Times(values / per_second, True, per_second == 1)
    if doubt := _doubt(table, role, values):
        unit_advice, pattern_advice = table.unit_flag(role, "s"), table.unit_flag(role, "%y%m%d%H%M")
        cause = f"{doubt}; state their unit, as in {unit_advice}, or their pattern, as in {pattern_advice}"
        distance = np.abs(values - usual)
        table.refuse(distance == distance.max(), role, cause)
    return Times(values, bool(usual > 1e8))


def _doubt(table: TextTable, role: str, values: Floats) -> str | None:
    """What speaks against reading plain numbers as seconds, if anything.

    They may stand beside a date, span years, lie where a spreadsheet's day numbers do, or be the digits of a date or a
    clock. The user must then state their unit or their pattern.
    """
    cells, low, high = table.cells[role][:1000], values.min(), values.max()
    if "date" in table.cells:
        return "as a date or beside one, plain numbers could be days, hours, seconds or a clock's digits"
    if high - low > 2 * 365 * DAY or high > 1e11:
        return "as seconds, these times would reach over years"
    if _SERIALS[0] < low <= high < _SERIALS[1]:
        return "these times could be seconds or a spreadsheet's dates, in days (d)"
    if all(cell.isdigit() and len(cell) == len(cells[0]) for cell in cells):
        patterns = {6: ("%y%m%d", "%Y%m"), 8: ("%d%m%Y", "%m%d%Y")}.get(len(cells[0]), ())
        padded = len(cells[0]) in (4, 6) and any(cell.startswith("0") for cell in cells)
        if padded or any(not np.isnan(parsed(cells, pattern)).any() for pattern in patterns):
            return "these times could be seconds, or the digits of a date or a clock"
    return None
