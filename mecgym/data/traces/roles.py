"""The roles of a trace's columns, and the doubts that make the reader stop and ask.

A column that is ignored by mistake would change the demand in silence. So where a role is unfilled, and the title or
the cells of an unused column suggest that role, the reader raises an error that names both ways to go on.
"""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping

import numpy as np

from ...schema.errors import InputError
from ..places import POSITION_ROLES, has_position
from ..points import ask_about_points
from ..tables.columns import Column, Naming, Role, key, mentions, unit_in
from ..tables.headers import Layout
from ..tables.numerals import is_number
from ..tables.reader import TextTable
from ..tables.units import LENGTH, RATE, TIME
from .dates import DAY
from .times import Times

_EVENTS = "(requests?|reqs?|invocations?|calls?)"
_ROLES = {
    "time": Role(
        "time timestamp datetime starttime(stamp)? endtimestamp t",
        "ts (arrival|event|request|submit|unix|epoch)time(stamp)? arrival arrivedat start epoch timeofday endtime",
        TIME,
    ),
    "date": Role("date", dimension=TIME),
    "end": Role("endtime(stamp)?", "end (stop|finish|departure)time departure", TIME),
    "service": Role(
        "service serviceid hashfunction func function",
        "type app content (service|function|app|model)name (function|app|content)id application model",
    ),
    "app": Role("hashapp app"),
    "duration": Role("duration", "stay runtime (holding|service|execution|exec|dwell)time", TIME),
    "place": Role("place station site node server cell location"),
    "count": Role(
        "count requests invocations",
        f"demand (n|num|number|numberof|noof|total){_EVENTS} {_EVENTS}(count|cnt) counts cnt hits calls",
        RATE,
    ),
    "user": Role("user userid", "id device vehicle taxiid uid"),
    **POSITION_ROLES,
}

# Words in the title of a column that has no role.
_MEASURES = (
    "size bytes? [kmg]b .*token len length duration latency delay elapsed time .*timestamp deadline cost price memory "
    "mem cpu gpu priority status code index idx unnamed row port version lat lon latitude longitude "
    "year month week day weekday hour minute"
)
_REMARKS = "remark note comment description"
_PLACES = "place station site node server cell location region zone area city host tower bs pop edge grid square"
_SERVICES = "service svc app application function func model content category class kind type endpoint api"
_CLOCKS = "hour hr h minute min second sec time clock slot timeslot interval period bin tod"
_PARTS = {  # of a time, by their titles: the longest that one lasts, and the part that it divides, in seconds
    "year|yr": (366 * DAY, np.inf),
    "month|mon": (31 * DAY, np.inf),
    "week": (7 * DAY, np.inf),
    "hour|hr|hourofday": (3600, DAY),
    "minute|min": (60, 3600),
    "second|sec": (1, 60),
    "(milli|micro|nano)(second)?|[mun]sec": (0, 1),
}


def has_time(roles: Collection[str]) -> bool:
    return "time" in roles or "date" in roles


def _by_minute(columns: Mapping[str, Column]) -> bool:
    """Whether these are the Azure Functions columns that come before one for each minute."""
    return "service" in columns and key(columns["service"].title) == "hashfunction" and not has_time(columns)


TRACES = Layout(
    _ROLES,
    lambda columns: has_time(columns) or _by_minute(columns),
    "a time (all its parts in one column, or a date and a time of day), or one of the Azure Functions layouts",
    _by_minute,
    {"time": "#2", "service": "#1"},
)


def is_mobility(roles: Collection[str], naming: Naming) -> bool:
    """Users with times and positions move, unless the user has named a column that only demand has."""
    of_demand = {"service", "count", "place"} & naming.sought().keys()
    return "user" in roles and has_time(roles) and has_position(roles) and not of_demand


def _could_count(title: str, cells: list[str]) -> bool:
    measured = any(kind.size(kind.bare(unit_in(title, kind))) for kind in (TIME, LENGTH))
    named = mentions(title, f"{_MEASURES} id") or (measured and not mentions(title, f"per count rate {_EVENTS}"))
    return not named and 2 * sum(map(is_number, cells)) > len(cells)


def _could_serve(title: str, cells: list[str]) -> bool:
    if mentions(title, f"{_MEASURES} {_REMARKS}"):
        return False
    repeats = 1 < len(set(cells)) < len(cells)
    return mentions(title, _SERVICES) or (repeats and not mentions(title, _PLACES))


def ask_about_demand(table: TextTable) -> None:
    """Stop where a column without a role could change the demand."""
    if is_mobility({*table.cells, "point"}, table.naming) or not {"service", "count"} & table.cells.keys():
        ask_about_points(table)
    if "user" in table.naming.sought() and not has_position(table.cells):
        raise InputError(
            f"{table.path}: the trace has a user, but no columns are known to be the position. Name them as in "
            f"{table.naming.flag(x='TITLE', y='TITLE')} or {table.naming.flag(latitude='TITLE', longitude='TITLE')}; "
            "if each row is a request, name no user"
        )
    if has_position(table.cells) and not {"service", "count", "user"} & {*table.cells, *table.naming.titles}:
        raise InputError(
            f"{table.path}: the trace has positions, but no column is known to be the user. If it is a trace of "
            f"movement, add {table.naming.flag(user='TITLE')}; if each row is a request, add "
            f"{table.naming.flag(user='')}"
        )
    table.ask("place", lambda title, _: mentions(title, _PLACES) and not mentions(title, _MEASURES), "it has no places")
    table.ask("count", _could_count, "each row is one request")
    table.ask("service", _could_serve, "all rows are for one service")


def _could_date(title: str, cells: list[str]) -> bool:
    dated = all(re.fullmatch(r"(19|20)\d{6}|\d{1,4}([-/.])\w{1,3}\2\d{2,4}", cell) for cell in cells)
    return dated or mentions(title, "date day weekday")


def _could_clock(title: str, cells: list[str]) -> bool:
    return mentions(title, _CLOCKS) or all(re.match(r"\d\d?:\d\d", cell) for cell in cells)


def _is_part(title: str, cells: list[str], times: Times) -> bool:
    """Whether a column holds a part of the time that these times lack."""
    if re.fullmatch("timezone|tz|utcoffset", key(title)):
        return len(set(cells)) > 1
    if cells and all(key(cell) in ("am", "pm") for cell in cells):
        return bool((times.seconds % DAY).max() < 13 * 3600)
    for titles, (size, whole) in _PARTS.items():
        if re.fullmatch(f"({titles})s?", key(title)):
            return not (times.seconds % whole).any() or (not times.dated and bool(np.ptp(times.seconds) < size))
    return False


def ask_about_time(table: TextTable, times: Times) -> None:
    """Stop where the times lack a part that a column without a role could hold."""
    if times.seconds.max() <= DAY:
        table.ask("date", _could_date, "all rows are of one day")
    table.ask("time", _could_clock, "the times are whole days")
    for column, cells in table.others.items():
        if _is_part(column.title, cells, times):
            raise InputError(
                f"{table.path}: {column.title!r} seems to be a part of the time. Join the parts in one column, as in "
                "2024-02-01 14:05:30+01:00; if it is no part of the time, rename it"
            )
