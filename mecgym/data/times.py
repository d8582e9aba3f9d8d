"""A table's column of times, in seconds."""

from __future__ import annotations

import re
from contextlib import suppress
from datetime import date, datetime

import numpy as np
from dateutil import parser

from ..core.arrays import Floats
from ..core.errors import assume
from .tables import TextTable

_MOMENT = re.compile(r"(.*?)(?:(?:^|[T,\s]+)(\d{1,2}:\d\d.*))?", re.DOTALL)
_CLOCK = re.compile(
    r"(\d{1,2}):([0-5]\d)(?::([0-6]\d(?:[.,]\d+)?))?\s*(?:([ap])\.?m\.?)?\s*(?:Z|UTC|GMT)?(?:([+-])(\d\d):?(\d\d)?)?",
    re.ASCII | re.IGNORECASE,
)
_ISO = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d(?::\d\d(?:\.\d{1,6})?)?", re.ASCII)
_YEAR_LAST = re.compile(r"(\d{1,2})([-/.])(\d{1,2})\2(\d\d|\d{4})", re.ASCII)
_EPOCH = date(1970, 1, 1).toordinal()
_DEFAULTS = (datetime(2000, 1, 1), datetime(2004, 3, 2))


def read_times(table: TextTable, column: str) -> Floats:
    """Plain numbers count as seconds. A date or time of day without a zone counts as UTC."""
    cells = table.labels(column)
    if re.fullmatch(r"[+\-\u2212]?[\d,' \u00a0\u202f]*(\.[\d,]*|(\.\d{3})+(,\d+)?)?([eE][+-]?\d+)?", cells[0][:50]):
        numbers = table.numbers(column)
        if 30_000 < numbers.min() <= numbers.max() < 55_000:
            assume(
                table.path,
                "its times are read as seconds; if they are a spreadsheet's dates, period_seconds is in days",
            )
        return numbers
    if all(map(_ISO.fullmatch, cells)):
        with suppress(ValueError):  # the slower way below names the row
            return np.array(cells, "datetime64[us]").astype(np.int64) / 1e6
    # Dates and times of day repeat, so each distinct one is read once.
    parts = [match.groups("") if (match := _MOMENT.fullmatch(cell[:80])) else ("", "") for cell in cells]
    first_rows: dict[str, int] = {}
    for row, (day, _) in enumerate(parts):
        first_rows.setdefault(day, row)
    days = _days(table, column, first_rows)
    clocks = {"": 0.0}
    for row, (_, clock) in enumerate(parts):
        if clock not in clocks:
            if (seconds := _seconds(clock)) is None:
                raise table.error(row, column, "must hold a time of day such as 14:05:30")
            clocks[clock] = seconds
    return np.array([86400.0 * days[day] + clocks[clock] for day, clock in parts])


def _seconds(clock: str) -> float | None:
    if not (match := _CLOCK.fullmatch(clock)) or int(match[1]) > (12 if match[4] else 24):
        return None
    hour = int(match[1]) % 12 + 12 * (match[4].lower() == "p") if match[4] else int(match[1])
    zone = int(f"{match[5]}1") * (3600 * int(match[6]) + 60 * int(match[7] or 0)) if match[5] else 0
    return 3600 * hour + 60 * int(match[2]) + float((match[3] or "0").replace(",", ".")) - zone


def _days(table: TextTable, column: str, first_rows: dict[str, int]) -> dict[str, int]:
    """Days since 1970. In the likes of 01/02/2024 the column's other dates decide which part is the day."""
    if set(first_rows) == {""}:
        return {"": 0}
    matches = [match for text in first_rows if (match := _YEAR_LAST.fullmatch(text))]
    day_first = any(match[2] == "." or int(match[1]) > 12 for match in matches)
    month_first = any(int(match[3]) > 12 for match in matches)
    for match in matches:
        if day_first == month_first and int(match[1]) != int(match[3]):
            raise table.error(first_rows[match[0]], column, "does not show which part is the day; write 2024-02-01")
    days = {}
    for text, row in first_rows.items():
        try:
            order = day_first and bool(_YEAR_LAST.fullmatch(text))
            # Two defaults expose a date that lacks its year, month or day.
            one, other = (parser.parse(text, default=default, dayfirst=order, ignoretz=True) for default in _DEFAULTS)
            if one.date() != other.date():
                raise ValueError
        except (ValueError, OverflowError, ArithmeticError):
            raise table.error(row, column, "must be a number of seconds, or a date such as 2024-02-01 14:05") from None
        days[text] = one.toordinal() - _EPOCH
    return days
