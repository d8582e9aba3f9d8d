"""A table's column of dates or times of day, in seconds."""

from __future__ import annotations

import re
from contextlib import suppress
from datetime import date, datetime

import numpy as np
from dateutil import parser

from ...schema.arrays import Floats
from ..tables.reader import TextTable

_MOMENTS = (
    re.compile(r"((?:19|20)\d{6}|\d{1,4}[-/.]\d\d?[-/.](?:\d{4}|\d\d?)(?!\d))[T,\s_:-]*(.*)", re.ASCII | re.DOTALL),
    re.compile(r"(.*?)(?:(?:^|[T,\s]+|(?<=\d{4})[:_-])(\d{1,2}(?::\d\d|\s*[AaPp]\.?[Mm]\b).*))?", re.DOTALL),
)
_CLOCK = re.compile(
    r"(\d{1,2})(?:(?:[:h]?|[.-](?=\d\d[.-]))([0-5]\d)(?:[:.-]?([0-6]\d)(?:[.,](\d+)|(\d{3,9}))?)?)?"
    r"\s*(?:([ap])\.?m\.?)?\s*(?:Z|UTC|GMT)?\s*(?:([+-])([01]\d):?([0-5]\d)?)?",
    re.ASCII | re.IGNORECASE,
)
_ISO = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d(?::\d\d(?:\.\d{1,9})?)?(?:Z|\+00:00)?", re.ASCII)
_YEAR_LAST = re.compile(r"(?<![\d/.-])(\d{1,2})([-/. ])(\d{1,2})\2(\d\d|\d{4})(?!\d)", re.ASCII)
_DEFAULTS = (datetime(2000, 1, 1), datetime(2004, 3, 2))
_EXPECTED = "must be a number of seconds, or a date such as 2024-02-01 14:05"


def day_number(day: date) -> int:
    """Days since 1970."""
    return (day - date(1970, 1, 1)).days


def is_compact(cell: str) -> bool:
    """Whether a cell is a date without separators, and perhaps a time of day: 20240201 or 202402011405."""
    if not re.fullmatch(r"(19|20)\d{6}([T _-]?(\d\d){1,3}(\.\d+)?|\d{9})?", cell, re.ASCII):
        return False
    try:
        date.fromisoformat(cell[:8])
    except ValueError:
        return False
    return not cell[8:] or clock_seconds(cell[8:].lstrip("T _-")) is not None


def in_pattern(cell: str, pattern: str) -> str:
    """A date in a pattern such as ddmmyy, as yyyymmdd. A cell that does not fit stays as it is."""
    if not cell.isdigit() or len(digits := cell.zfill(len(pattern))) != len(pattern):
        return cell
    year, month, day = ("".join(d for d, mark in zip(digits, pattern, strict=True) if mark == part) for part in "ymd")
    return f"{_full_year(year)}{month}{day or '01'}"


def _full_year(year: str) -> str:
    return year if len(year) == 4 else f"{20 if year.zfill(2) < '70' else 19}{year:0>2}"


def read_dates(table: TextTable, role: str, cells: list[str]) -> tuple[Floats, bool]:
    """Seconds since 1970, or since midnight, and whether the cells have dates. Without a zone they count as UTC."""
    if all(map(_ISO.fullmatch, cells)):
        with suppress(ValueError):  # the slower way below names the row
            stamps = (cell.removesuffix("Z").removesuffix("+00:00")[:26] for cell in cells)
            return np.fromiter(stamps, "datetime64[us]", len(cells)).astype(np.int64) / 1e6, True
    # Dates and times of day repeat, so each distinct one is read once.
    parts = [_split(cell) for cell in cells]
    first_rows: dict[str, int] = {}
    for row, (day, _) in enumerate(parts):
        first_rows.setdefault(day, row)
    days = _days(table, role, first_rows)
    clocks = {"": 0.0}
    for row, (_, clock) in enumerate(parts):
        if clock not in clocks:
            if (seconds := clock_seconds(clock)) is None:
                raise table.error(row, role, "must hold a time of day such as 14:05:30")
            clocks[clock] = seconds
    return np.array([86400.0 * days[day] + clocks[clock] for day, clock in parts]), "" not in days


def _split(cell: str) -> tuple[str, str]:
    """The date and the time of day."""
    match = len(cell) <= 80 and (_MOMENTS[0].fullmatch(cell) or _MOMENTS[1].fullmatch(cell))
    return (match[1], match[2] or "") if match else ("?", "")


def clock_seconds(clock: str) -> float | None:
    """Seconds since midnight, for 14:05:30, 140530 or 2:05 pm; None for anything else."""
    if not (match := _CLOCK.fullmatch(clock)):
        return None
    hour, minute, second, fraction, glued, half, sign, zone_hour, zone_minute = match.groups("")
    if int(hour) > (12 if half else 24):
        return None
    hours = int(hour) % 12 + 12 * (half.lower() == "p") if half else int(hour)
    zone = int(f"{sign}1") * (3600 * int(zone_hour) + 60 * int(zone_minute or 0)) if sign else 0
    return 3600 * hours + 60 * int(minute or 0) + float(f"{second or 0}.{fraction}{glued}") - zone


def _order(table: TextTable, role: str, first_rows: dict[str, int]) -> str:
    """Of day, month and year in the likes of 01/02/24: as the title says, or else as the column's dates decide."""
    stated = re.match(r"(d+\W?m+\W?y|m+\W?d+\W?y|y+\W?m+\W?d)", table.columns[role].unit.lower())
    if stated:
        return "".join(dict.fromkeys(re.findall("[dmy]", stated[0])))
    matches = {match: row for text, row in first_rows.items() if (match := _YEAR_LAST.search(text))}
    if not matches:
        return "mdy"
    firsts, middles, lasts = np.array([[int(match[part]) for part in (1, 3, 4)] for match in matches]).T
    day_first, month_first = firsts.max() > 12 or any(match[2] == "." for match in matches), middles.max() > 12
    advice = f"write 2024-02-01, or state the order, as in {table.unit_flag(role, 'dd/mm/yyyy')}"
    for match, row in matches.items():
        if day_first == month_first and int(match[1]) != int(match[3]):
            raise table.error(row, role, f"does not show which part is the day; {advice}")
        if not month_first and lasts.max() <= 31 and np.ptp(firsts) < np.ptp(lasts):
            raise table.error(row, role, f"does not show which part is the year; {advice}")
    return "dmy" if day_first else "mdy"


def _days(table: TextTable, role: str, first_rows: dict[str, int]) -> dict[str, int]:
    if set(first_rows) == {""}:
        return {"": 0}
    order = _order(table, role, first_rows)
    days = {}
    for text, row in first_rows.items():
        try:
            if match := _YEAR_LAST.search(text):
                part = dict(zip(order, (match[1], match[3], match[4]), strict=True))
                year = int(_full_year(part["y"]))
                spelt = f"{text[: match.start()]}{date(year, int(part['m']), int(part['d']))}{text[match.end() :]}"
            else:
                spelt = str(date.fromisoformat(text)) if text.isdigit() else text
            # Two defaults expose a date that lacks its year, month or day.
            one, other = (parser.parse(spelt, default=default, ignoretz=True) for default in _DEFAULTS)
            if one != other or one.time() != datetime.min.time():
                raise ValueError
        except (ValueError, ArithmeticError):
            raise table.error(row, role, _EXPECTED) from None
        days[text] = day_number(one.date())
    return days
