"""The roles of a trace's columns, and the doubts that make the reader stop and ask."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping

from ...schema.arrays import Floats
from ...schema.errors import InputError
from ..places import POSITION_ROLES, has_position
from ..points import ask_about_points
from ..tables.columns import Column, Naming, Role, key, mentions, unit_in
from ..tables.headers import Layout
from ..tables.numerals import is_number
from ..tables.reader import TextTable
from ..tables.units import LENGTH, TIME
from .dates import clock_seconds, is_compact
from .times import TIME_ROLES, half_of_day, has_time

_EVENTS = "(requests?|reqs?|invocations?|calls?)"
_ROLES = TIME_ROLES | {
    "service": Role(
        "service serviceid hashfunction func function",
        "type app content (service|function|app|model)name (function|app|content)id application model",
    ),
    "app": Role("hashapp app"),
    "duration": Role("duration", dimension=TIME),
    "place": Role("place station site node server cell location"),
    "count": Role(
        "count requests invocations",
        f"rate demand (n|num|number|numberof|noof|total){_EVENTS} {_EVENTS}(count|cnt) counts cnt hits calls",
    ),
    "user": Role("user userid", "id device vehicle taxiid uid"),
    **POSITION_ROLES,
}

# Words in the title of a column that has no role.
_MEASURES = (
    "size bytes? [kmg]b .*token len length duration latency delay elapsed time .*timestamp deadline cost price memory "
    "mem cpu gpu priority status code index idx unnamed row port version lat lon latitude longitude"
)
_REMARKS = "remark note comment description"
_PLACES = "place station site node server cell location region zone area city host tower bs pop edge grid square"
_SERVICES = "service svc app application function func model content category class kind type endpoint api"
_CLOCKS = "hour hr h minute min second sec time clock slot timeslot interval period bin tod"


def _by_minute(columns: Mapping[str, Column]) -> bool:
    """Whether these are the Azure Functions columns that come before one for each minute."""
    return "service" in columns and key(columns["service"].title) == "hashfunction" and not has_time(columns)


TRACES = Layout(
    _ROLES,
    lambda columns: has_time(columns) or _by_minute(columns),
    "a time, or one of the Azure Functions layouts",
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
            f"{table.path}: has a user, but no columns are known to be the position. Say "
            f"{table.naming.flag(x='TITLE', y='TITLE')} or {table.naming.flag(latitude='TITLE', longitude='TITLE')}; "
            "if each row is a request, name no user"
        )
    if has_position(table.cells) and not {"service", "count", "user"} & {*table.cells, *table.naming.titles}:
        raise InputError(
            f"{table.path}: has positions, but no column is known to be the user. If it is a trace of movement, say "
            f"{table.naming.flag(user='TITLE')}; if each row is a request, say {table.naming.flag(user='')}"
        )
    table.ask("place", lambda title, _: mentions(title, _PLACES) and not mentions(title, _MEASURES), "it has no places")
    table.ask("count", _could_count, "each row is one request")
    table.ask("service", _could_serve, "all rows are for one service")


def _could_date(title: str, cells: list[str]) -> bool:
    dated = all(is_compact(cell) or re.fullmatch(r"\d{1,4}([-/.])\w{1,3}\1\d{2,4}", cell) for cell in cells)
    return dated or mentions(title, "date day weekday")


def _could_clock(title: str, cells: list[str]) -> bool:
    return mentions(title, _CLOCKS) or all(":" in cell and clock_seconds(cell) is not None for cell in cells)


def ask_about_time(table: TextTable, seconds: Floats) -> None:
    """Stop where the times lack a part that a column without a role could hold."""
    if seconds.max() <= 86400 and "day" not in table.cells:
        table.ask("date", _could_date, "all rows are of one day")
    if not (seconds % 86400).any():
        table.ask("hour", _could_clock, "the times are whole days")
    if not (seconds % 3600).any():
        table.ask("minute", lambda title, _: key(title) in ("minutes", "mins"), "the times are whole hours")
    if not (seconds % 60).any():
        table.ask("second", lambda title, _: key(title) in ("seconds", "secs"), "the times are whole minutes")
    table.ask("ampm", lambda _, cells: None not in map(half_of_day, cells), "the clock has 24 hours")
