"""Reading a trace of demand or of movement from a table."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...schema.arrays import Floats, Ints
from ...schema.errors import InputError, assume
from ...schema.files import PathLike
from ..places import axes_of, places_in
from ..points import with_points_split
from ..tables.columns import NO_NAMING, Naming, key
from ..tables.numerals import is_missing
from ..tables.reader import TextTable, fold, read_table
from .roles import TRACES, ask_about_demand, ask_about_time, is_mobility
from .times import counts_seconds, has_time, read_times
from .trace import DemandTrace, MobilityTrace

_OUTER = 0.05  # the share of the rows, at either end of a trace, among which strays are sought


def read_trace(path: PathLike, naming: Naming = NO_NAMING) -> DemandTrace | MobilityTrace:
    """The header tells the layout. The order of the rows does not matter."""
    table = with_points_split(read_table(path, TRACES, naming))
    trace = _mobility(table) if is_mobility(table.cells, naming) else _demand(table)
    if trace.time[-1] <= 0:
        raise InputError(f"{path}: all rows have the same time, so there are no periods")
    return trace


def _timing(table: TextTable) -> list[str]:
    """The roles without which a row has no time."""
    whole = [role for role in ("time", "date") if role in table.cells]
    return whole or ["year", "month", "week", "day", "hour", "minute", "second"]


def _times(table: TextTable) -> tuple[Floats, set[str]]:
    """Seconds from the first row, and the roles that say so."""
    time, used = read_times(table)
    ask_about_time(table, time)
    _refuse_strays(table, time)
    digits = int(-np.log10(2 * np.spacing(max(np.abs(time).max(), 1.0))))  # a float holds 6 of a time since 1970
    return (time - time.min()).round(digits), used


def _refuse_strays(table: TextTable, time: Floats) -> None:
    """A few rows that lie farther from the others than those span, as a clock that was not set dates them."""
    ordered = np.sort(time)
    outer = int(_OUTER * len(time))
    usual_span = ordered[-1 - outer] - ordered[outer]
    for gap in np.flatnonzero((np.diff(ordered) > usual_span) & (usual_span > 0)):
        early = gap < outer
        strays = np.flatnonzero(time <= ordered[gap] if early else time > ordered[gap])
        days = (ordered[gap + 1] - ordered[gap]) / 86400
        cause = (
            f"{len(strays)} of the rows, from this one on, lie {days:.3g} days {'before' if early else 'after'} the "
            f"others, most of which span {usual_span / 86400:.3g} days; correct or delete them"
        )
        raise table.error(int(strays[0]), next(role for role in _timing(table) if role in table.cells), cause)


def _durations(table: TextTable) -> Floats | None:
    if "duration" not in table.cells:
        return None
    duration, stated = table.quantities("duration", 0)
    if not stated and "time" in table.cells and not counts_seconds(table):
        advice = table.unit_flag("duration", "s")
        raise InputError(f"{table.path}: its times are not in seconds, and its durations have no unit; say {advice}")
    return duration


def _intervals(time: Floats, counted: bool) -> tuple[float, float]:
    """A trace's `step` and `spread`. Without counts, a row is a request at its very time."""
    distinct = np.unique(time)
    gaps = np.diff(distinct)
    if not len(gaps) or (not counted and len(distinct) == len(time)):
        return 0.0, 0.0
    shortest = float(f"{gaps.min():.9g}")
    steps = distinct / shortest
    step = shortest if np.allclose(steps, steps.round(), rtol=0, atol=1e-6) and steps[-1] < 1e8 else 0.0
    return step, (step or float(np.median(gaps))) if counted else 0.0


def _ranked(labels: Sequence[str], weight: Floats) -> tuple[Ints, tuple[str, ...]]:
    """Each label's number and the labels by number, the heaviest first and then in alphabetical order."""
    names = sorted(set(labels))
    number = {name: index for index, name in enumerate(names)}
    codes = np.fromiter(map(number.__getitem__, labels), np.int64, len(labels))
    order = np.argsort(-np.bincount(codes, weight).round(6), kind="stable")
    return np.argsort(order)[codes], tuple(names[index] for index in order)


def _mobility(table: TextTable) -> MobilityTrace:
    table = table.without_blanks([*_timing(table), *axes_of(table)], ["user"])
    (time, timing), (places, placing) = _times(table), places_in(table)
    user = _ranked(table.identities("user"), np.ones(len(time)))[0]
    table.account({"user", *timing, *placing})
    order = np.lexsort((*places.coordinates.T, user, time))
    return MobilityTrace(table.path, time[order], 0.0, user[order], places.take(order))


def _services(table: TextTable) -> list[str]:
    """A function belongs to its app. A trace that names neither has one service."""
    if "service" not in table.cells:
        return [""] * len(table.lines)
    services = table.identities("service")
    if "app" not in table.cells:
        return services
    apps = table.cells["app"]
    joined = {(app, name): f"{fold(app)}/{name}" for app, name in set(zip(apps, services, strict=True))}
    return [joined[pair] for pair in zip(apps, services, strict=True)]


def _by_minute(table: TextTable, minutes: list[str]) -> tuple[Floats, Ints, Floats]:
    """The time, the row and the count of each cell that is not 0."""
    cells, blanks = [], 0
    for minute in minutes:
        rows, column = np.arange(len(table.lines)), table
        if any(map(is_missing, set(table.cells[minute]))):
            filled, column = table.filled(minute)
            rows, blanks = rows[filled], blanks + len(rows) - len(filled)
        counts = column.numbers(minute, 0) if len(rows) else np.zeros(0)
        cells.append((np.full(np.count_nonzero(counts), 60.0 * int(minute)), rows[counts > 0], counts[counts > 0]))
    if blanks:
        assume(table.path, f"{blanks} of its counts are blank, and are read as 0")
    time, rows, count = map(np.concatenate, zip(*cells, strict=True))
    return time, rows, count


def _demand(table: TextTable) -> DemandTrace:
    place = duration = None
    names: tuple[str, ...] = ()
    if has_time(table.cells):
        table = table.without_blanks(["count"], most=1.0)
        table = table.without_blanks([*_timing(table), "duration"], ["service", "place"])
        time, used = _times(table)
        ask_about_demand(table)
        duration = _durations(table)
        if duration is not None and "time" in used and key(table.columns["time"].title).startswith("end"):
            time = time - duration
        step, spread = _intervals(time - time.min(), "count" in table.cells)
        count = table.numbers("count", 0) if "count" in table.cells else np.ones(len(time))
        service = _ranked(_services(table), count)[0]
        if "place" in table.cells:
            place, names = _ranked(table.identities("place"), count)
        used |= {"count", "place", "duration"}
    else:
        minutes = [title for title in table.cells if title.isdigit()]
        if not minutes:
            raise InputError(f"{table.path}: has no time column, and no column for each minute (1, 2, 3, ...)")
        (time, rows, count), used = _by_minute(table, minutes), set(minutes)
        step = spread = 60.0
        service = _ranked(_services(table), np.bincount(rows, count, len(table.lines)).astype(float))[0][rows]
    table.account(used | {"service", "app"})
    order = np.lexsort([column for column in (duration, count, place, service, time) if column is not None])
    order = order[count[order] > 0]
    if not len(order):
        raise InputError(f"{table.path}: all its counts are 0")
    return DemandTrace(
        path=table.path,
        time=time[order] - time[order[0]],
        step=step,
        spread=spread,
        service=service[order],
        place=None if place is None else place[order],
        place_names=names,
        count=count[order],
        duration=None if duration is None else duration[order],
    )
