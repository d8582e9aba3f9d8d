"""The time of each row of a trace, from one column or from several."""

from __future__ import annotations

import re
from collections.abc import Collection
from datetime import date

import numpy as np
from dateutil import parser

from ...schema.arrays import Floats
from ...schema.errors import InputError, assume
from ..tables.columns import Role
from ..tables.numerals import split_unit
from ..tables.reader import TextTable
from ..tables.units import TIME
from .dates import clock_seconds, day_number, in_pattern, is_compact, read_dates

TIME_ROLES = {
    "time": Role(
        "time timestamp datetime starttime endtimestamp t",
        "ts (start|arrival|event|request|submit|unix|epoch)time(stamp)? arrival arrivedat epoch timeofday endtime",
        TIME,
    ),
    "date": Role("date", dimension=TIME),
    "year": Role("year", "yr"),
    "month": Role("month", "mon"),
    "week": Role("week"),
    "day": Role("day", "dayofmonth"),
    "hour": Role("hour", "hourofday hr hh"),
    "minute": Role("minute", "minuteof(hour|day) min"),
    "second": Role("second", "sec"),
    "millisecond": Role("millisecond", "msec millis"),
    "microsecond": Role("microsecond", "usec micros"),
    "nanosecond": Role("nanosecond", "nsec nanos"),
    "ampm": Role("ampm meridiem"),
    "timezone": Role("timezone tz utcoffset"),
}

_DAY = 86400
_YEAR = 365 * _DAY
_PARTS = {  # each part's seconds, and those of the part that it divides
    "week": (7 * _DAY, np.inf),
    "day": (_DAY, 7 * _DAY),
    "hour": (3600, _DAY),
    "minute": (60, 3600),
    "second": (1, 60),
    "millisecond": (1e-3, 1),
    "microsecond": (1e-6, 1),
    "nanosecond": (1e-9, 1),
}
_EPOCHS = (6e8, 4.2e9)  # seconds since 1970, from 1989 to 2103
_SERIALS = (30_000, 55_000)  # a spreadsheet's days since 1900, from 1982 to 2050
_SAMPLE = 1000  # rows


def has_time(roles: Collection[str]) -> bool:
    return not {"time", "date", "month", "week", "day", "hour", "minute", "second"}.isdisjoint(roles)


def read_times(table: TextTable) -> tuple[Floats, set[str]]:
    """Seconds, and the roles that they came from. A column that only repeats what the others say is left out."""
    seconds, used = _added_up(table)
    if len(set(zones := table.cells.get("timezone", []))) > 1 and (
        "time" not in used or _is_text(table, "time") or len(used) > 1
    ):
        cause = f"differs between rows; put it in the time, as in 14:05+01:00, or say {table.naming.flag(timezone='')}"
        raise table.error(next(row for row, zone in enumerate(zones) if zone != zones[0]), "timezone", cause)
    if "ampm" in table.cells and (seconds % _DAY).max() < 13 * 3600:
        halves = [half_of_day(cell) for cell in table.cells["ampm"]]
        if None in halves:
            raise table.error(halves.index(None), "ampm", "must be AM or PM")
        return seconds - seconds % _DAY + seconds % (_DAY / 2) + np.array(halves) * (_DAY / 2), used | {"ampm"}
    return seconds, used


def half_of_day(cell: str) -> int | None:
    return {"am": 0, "pm": 1}.get(cell.replace(".", "").lower())


def _added_up(table: TextTable) -> tuple[Floats, set[str]]:
    if "time" not in table.cells:
        seconds, used = _calendar(table)
        return _with_finer_parts(table, seconds, used)
    seconds, dated = _column(table, "time")
    used = {"time"}
    if dated:
        return _with_finer_parts(table, seconds, used)
    for role in ("minute", "hour"):
        if role in table.cells and seconds.max() < _PARTS[role][0]:
            seconds, used = seconds + _part(table, role), used | {role}
    if seconds.max() <= 2 * _DAY:
        days, roles = _calendar(table)
        runs_on = seconds.max() > _DAY and (np.diff(seconds[np.lexsort((seconds, days))]) >= 0).all()
        if not runs_on:  # a time that runs on from day to day needs no date
            seconds, used = seconds + days, used | roles
    return _with_finer_parts(table, seconds, used)


def counts_seconds(table: TextTable) -> bool:
    """Whether the time column holds dates or seconds, so that a duration without a unit is in seconds too."""
    if _is_text(table, "time"):
        return True
    first = table.cells["time"][0]
    digits, unit = split_unit(first) or ("", "")
    unit = TIME.bare(unit or table.columns["time"].unit)
    return TIME.size(unit) == 1 if unit else is_compact(first) or not re.match(r"\d{12}", digits)


def _with_finer_parts(table: TextTable, seconds: Floats, used: set[str]) -> tuple[Floats, set[str]]:
    """Add the hours to whole days, the minutes to whole hours, and so on."""
    for role, (size, whole) in _PARTS.items():
        if role in table.cells and role not in used and size < _DAY and not (seconds % whole).any():
            part = _part(table, role)
            if used:
                coarser = min((_PARTS[other][0] for other in used if other in _PARTS), default=_DAY)
                limit = coarser if coarser > whole and not (seconds % coarser).any() else whole
                for row in np.flatnonzero((part < 0) | (part > limit))[:1].tolist():
                    advice = table.naming.flag(**{role: ""})
                    cause = f"must be from 0 to {limit / size:g} as a part of the time (if it is none, say {advice})"
                    raise table.error(row, role, cause)
            seconds, used = seconds + part, used | {role}
    return seconds, used


def _part(table: TextTable, role: str) -> Floats:
    if role == "hour" and _is_text(table, role):
        return read_dates(table, role, table.labels(role))[0]
    return table.numbers(role) * _PARTS[role][0]


def _calendar(table: TextTable) -> tuple[Floats, set[str]]:
    """The seconds that the columns for the year, month, week and day stand for, and the roles of these."""
    role = next((role for role in ("date", "day") if role in table.cells), None)
    seconds, used = np.zeros(len(table.lines)), set()
    if role:
        seconds, dated = _column(table, role)
        used = {role}
        if dated:
            return seconds, used
    if "month" in table.cells and not role and re.search(r"\d{4}", table.cells["month"][0]):
        return read_dates(table, "month", [_first_day(cell) for cell in table.labels("month")])[0], {"month"}
    if "month" in table.cells and "year" not in table.cells:
        advice = table.naming.flag(month="")
        raise InputError(f"{table.path}: has a month but no year; add a column for it, or say {advice}")
    if "week" in table.cells and "month" not in table.cells:
        seconds, used = seconds + _part(table, "week"), used | {"week"}
    if "year" in table.cells:
        return _in_years(table, seconds, role), used | ({"year", "month"} & table.cells.keys())
    return seconds, used


def _first_day(month: str) -> str:
    return f"{month}01" if month.isdigit() else f"{month}-01" if re.fullmatch(r"\d{4}-\d\d", month) else month


def _in_years(table: TextTable, seconds: Floats, day_role: str | None) -> Floats:
    """Seconds since 1970, for `seconds` that count the days of a month, or the days or weeks of a year."""
    years = table.numbers("year", 0, 9999).astype(int).tolist()
    monthly = "month" in table.cells
    months = table.labels("month") if monthly else ["1"] * len(years)
    days = (seconds // _DAY).astype(int).tolist() if monthly and day_role else [1] * len(years)
    starts: dict[tuple[int, str, int], int] = {}
    keys = list(zip(years, months, days, strict=True))
    for row, (year, month, day) in enumerate(keys):
        if (year, month, day) not in starts:
            try:
                number = parser.parserinfo().month(month.rstrip(".")) or int(month.removesuffix(".0"))
                first = date(year + 2000 * (year < 100), number, 1)
            except (ValueError, OverflowError):
                raise table.error(row, "month", "must be a month, from 1 to 12 or by its English name") from None
            try:
                starts[year, month, day] = day_number(first.replace(day=day))
            except (ValueError, OverflowError):
                raise table.error(row, day_role or "month", f"must be a day of {first:%Y-%m}") from None
    start: Floats = np.array([starts[key] for key in keys], dtype=float) * _DAY
    return start + (seconds % _DAY if monthly else seconds)


def _is_text(table: TextTable, role: str) -> bool:
    """Whether a column holds dates or times of day, and not numbers."""
    digits, unit = split_unit(table.cells[role][0]) or ("", "")
    return not digits or bool(re.fullmatch(r"\d+([. ])\d\d?\1\d+|\d{8} \d+", digits) or re.match(r"(?i)[ap]\.?m", unit))


def _column(table: TextTable, role: str) -> tuple[Floats, bool]:
    """One column's seconds, and whether they count from 1970."""
    cells, unit = table.labels(role), table.columns[role].unit.lower()
    if re.fullmatch("[dmy]{6,8}", unit):
        return read_dates(table, role, [in_pattern(cell, unit) for cell in cells])
    if _is_text(table, role) or re.match(r"y{4}m", unit):
        return read_dates(table, role, cells)
    if re.fullmatch(r"hh?mm(ss)?", unit):
        return _clocks(table, role, 6 if unit.endswith("ss") else 4), False
    values, stated = table.quantities(role)
    low, high = values.min(), values.max()
    if stated and high < 1e11:
        return values, bool(low >= _EPOCHS[0])
    if stated:
        raise table.error(int(values.argmax()), role, "is thousands of years in the unit that is stated")
    if low >= 19e6 and (compact := _compact(cells, values)):
        if role == "time":
            advice = table.unit_flag(role, "s")
            assume(table.path, f"times such as {cells[0]} are read as dates, year first; for seconds, say {advice}")
        return read_dates(table, role, compact)
    for name, size in (("seconds", 1), ("ms", 1e3), ("µs", 1e6), ("ns", 1e9)):
        if _EPOCHS[0] * size <= low <= high <= _EPOCHS[1] * size:
            if size > 1:
                assume(table.path, f"by their size, times such as {cells[0]} are read as {name} since 1970")
            return values / size, True
    return _unmarked_times(table, values) if role == "time" else _unmarked_days(table, role, values)


def _compact(cells: list[str], values: Floats) -> list[str] | None:
    """The cells as plain digits, if most of them are dates without separators."""

    def digits(cell: str, value: float) -> str:
        return f"{value:.0f}" if value.is_integer() and not cell.isdigit() else cell

    step = max(1, len(cells) // _SAMPLE)
    sample = set(map(digits, cells[::step], values[::step].tolist()))
    return list(map(digits, cells, values.tolist())) if 2 * sum(map(is_compact, sample)) > len(sample) else None


def _unmarked_days(table: TextTable, role: str, values: Floats) -> tuple[Floats, bool]:
    if _SERIALS[0] < values.min() <= values.max() < _SERIALS[1]:
        assume(table.path, f"dates such as {table.cells[role][0]} are read as a spreadsheet's, in days since 1900")
        return ((values - 25569) * _DAY).round(3), True
    if values.max() >= 10_000:
        advice = table.unit_flag(role, "yymmdd")
        raise table.error(
            int(values.argmax()), role, f"must be a date such as 2024-02-01, or have a unit or pattern, as in {advice}"
        )
    return values * _DAY, False


def _unmarked_times(table: TextTable, values: Floats) -> tuple[Floats, bool]:
    """Numbers count as seconds, unless something speaks against it."""
    low, high, cells = values.min(), values.max(), table.cells["time"]
    flag = {unit: table.unit_flag("time", unit) for unit in ("s", "d", "hhmm")}
    if high - low > 1e9 or high > 1e11:
        cause = f"as seconds, its times would reach over {max(high - low, high) / _YEAR:.0f} years; state their unit"
        raise table.error(int(values.argmax()), "time", f"{cause}, as in {table.unit_flag('time', 'us')}")
    beside_days = not {"date", "day"}.isdisjoint(table.cells) and not {"hour", "minute"} & table.cells.keys()
    if low >= 0 and high < 240_000 and (values % 100 < 60).all() and (values // 100 % 100 < 60).all():
        width = len(cells[0])
        padded = width in (4, 6) and any(cell[0] == "0" for cell in cells)
        if padded and all(len(cell) == width and cell.isdigit() for cell in cells) and high < 24.01 * 10 ** (width - 2):
            assume(table.path, f"times such as {cells[0]} are read as times of day; for seconds, say {flag['s']}")
            return _clocks(table, "time", width), False
        if beside_days and high > 0:
            raise InputError(
                f"{table.path}, column {table.columns['time'].title}: beside a date, its numbers could be seconds, "
                f"hours or a clock's digits; state one of s, min, h, hhmm or hhmmss, as in {flag['hhmm']}"
            )
    for pattern in ("yymmdd", "ddmmyyyy", "mmddyyyy", "yyyymm"):
        if all(len(cell) == len(pattern) and is_compact(in_pattern(cell, pattern)) for cell in cells) and high > low:
            cause = f"could be seconds or dates; say {flag['s']} or {table.unit_flag('time', pattern)}"
            raise table.error(0, "time", cause)
    if _SERIALS[0] < low <= high < _SERIALS[1] and not beside_days:
        if high - low < 1000:
            cause = f"could be seconds or a spreadsheet's dates; say {flag['s']} or {flag['d']}"
            raise table.error(0, "time", cause)
        assume(table.path, f"its times are read as seconds; if they are a spreadsheet's dates, say {flag['d']}")
    if high - low > 2 * _YEAR:
        years, advice = (high - low) / _YEAR, table.unit_flag("time", "ms")
        assume(
            table.path, f"its times are read as seconds, over {years:.0f} years; another unit is stated as in {advice}"
        )
    return values, bool(low > 1e8)


def _clocks(table: TextTable, role: str, width: int) -> Floats:
    """Times of day without separators, whose leading zeros may be lost."""
    cells = table.cells[role]
    seconds = {cell: clock_seconds(cell.zfill(width)) if len(cell) <= width else None for cell in dict.fromkeys(cells)}
    for cell in (cell for cell, value in seconds.items() if value is None):
        raise table.error(cells.index(cell), role, f"must hold a time of day such as {'140530'[:width]}")
    return np.array([seconds[cell] for cell in cells])
