"""A table's column of dates or times of day, in seconds. Without a zone they count as UTC."""

from __future__ import annotations

import re
import warnings
from collections.abc import Collection
from datetime import datetime

import numpy as np

from ...schema.arrays import Floats
from ..tables.reader import TextTable

DAY = 86400
_CLOCK = re.compile(
    r"(?:^|[T,\s]+|(?<=\d{4}):)(\d\d?(?::\d\d[\d:.,]*|(?=\s*[ap]))(?:\s*[ap]\.?m\.?)?)\s*(?:Z|UTC|GMT)?\s*([+-][\d:]+)?$",
    re.IGNORECASE,
)
_NUMERIC = re.compile(r"(?:[a-z]+,? )?(\d{1,4})([-/. ]) ?(\d\d?)\2 ?(\d{1,4})\.?", re.IGNORECASE)
_NAMED_MONTH = re.compile(r"(?=.*[a-z]{3})\D*\d+\D+\d\d+", re.IGNORECASE)


def parsed(texts: Collection[str], pattern: str) -> Floats:
    """Seconds since 1970, or NaN. The pattern is one that `pandas.to_datetime` takes."""
    import pandas as pd

    with warnings.catch_warnings(action="ignore"):
        moments = pd.to_datetime(pd.Series(texts, dtype=object), format=pattern, utc=True, errors="coerce")
    seconds: Floats = (moments - pd.Timestamp(0, unit="s", tz="UTC")).dt.total_seconds().to_numpy(float, copy=True)
    return seconds


def by_pattern(table: TextTable, role: str, pattern: str) -> tuple[Floats, bool]:
    """Seconds, and whether they count from 1970. Digits may have lost their leading zeros."""
    try:
        width = len(datetime(2000, 1, 1).strftime(pattern.replace("%f", "")))
        seconds = parsed([cell.zfill(width) if cell.isdigit() else cell for cell in table.cells[role]], pattern)
    except (ValueError, re.error):  # no pattern at all
        seconds = np.full(len(table.lines), np.nan)
    table.refuse(np.isnan(seconds), role, f"must have the pattern {pattern}")
    dated = "%y" in pattern.lower()
    return seconds if dated else seconds - parsed(["1900"], "%Y"), dated


def read_dates(table: TextTable, role: str) -> tuple[Floats, bool]:
    """Seconds since 1970, or since midnight, and whether the cells have dates."""
    cells = table.cells[role]
    if re.match(r"\d{4}(-\d\d|\d{4})", cells[0]) and not np.isnan(seconds := parsed(cells, "ISO8601")).any():
        return seconds, True
    # Dates and times of day repeat, so each distinct one is parsed once.
    days: dict[str, int] = {}
    clocks: dict[str, int] = {}
    day_of, clock_of = np.zeros((2, len(cells)), np.int64)
    for row, cell in enumerate(cells):
        match = _CLOCK.search(cell) if len(cell) < 100 else None
        day, clock = (cell[: match.start()], f"{match[1]}{match[2] or ''}") if match else (cell, "00:00")
        day_of[row] = days.setdefault(day, len(days))
        clock_of[row] = clocks.setdefault(clock, len(clocks))
    seconds = parsed([f"1970-01-01 {clock}" for clock in clocks], "mixed")[clock_of]
    table.refuse(np.isnan(seconds), role, "must hold a time of day such as 14:05:30")
    if list(days) == [""]:
        return seconds, False
    likeliest, *others = (reading[day_of] for reading in _readings(list(days), table.columns[role].unit))
    pattern = table.unit_flag(role, "%Y-%m-%d_%H-%M")
    cause = f"must be a number of seconds, or a date such as 2024-02-01 14:05, or have a pattern as in {pattern}"
    table.refuse(np.isnan(likeliest), role, cause)
    for other in others:
        advice = f"write 2024-02-01, or state the order, as in {table.unit_flag(role, 'dd/mm/yyyy')}"
        if np.ptp(other - likeliest) > 0:
            table.refuse(other != likeliest, role, f"does not show the order of day, month and year; {advice}")
    return likeliest + seconds, True


def _readings(days: list[str], unit: str) -> list[Floats]:
    """The dates under each order of day, month and year that fits them all, or else under the one that fits most."""
    matches = [_NUMERIC.fullmatch(day) for day in days]
    numeric = [f"{match[1]}/{match[3]}/{match[4]}" if match else "" for match in matches]
    named = parsed([day if _NAMED_MONTH.fullmatch(day) else "" for day in days], "mixed")
    certain = np.fmax(parsed(numeric, "%Y/%m/%d"), named)

    def in_order(order: str) -> Floats:
        pattern = "/".join(f"%{part}" for part in order)
        return np.fmax(certain, np.fmax(parsed(numeric, pattern), parsed(numeric, pattern.replace("y", "Y"))))

    if stated := re.match(r"(d+\W?m+\W?y|m+\W?d+\W?y|y+\W?m+\W?d)", unit.lower()):
        return [in_order("".join(dict.fromkeys(re.findall("[dmy]", stated[0]))))]
    dotted = any(match and match[2] == "." for match in matches)
    readings = [in_order(order) for order in (["dmy"] if dotted else ["dmy", "mdy"])]
    readings.sort(key=lambda seconds: np.isnan(seconds).sum())
    if np.ptp(year_first := in_order("ymd")) < np.ptp(readings[0]):  # 24-02-01 and 24-02-02 are hardly a year apart
        readings.append(year_first)
    return readings
