"""Reading a trace of demand or of movement from a table."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...schema.arrays import Floats, Ints
from ...schema.errors import InputError, assume
from ...schema.files import PathLike
from ..places import axes_of, has_position, places_in
from ..points import with_points_split
from ..tables.columns import NO_NAMING, Naming, key, mentions
from ..tables.reader import TextTable, fold, read_table
from .dates import DAY
from .roles import TRACES, ask_about_demand, ask_about_time, has_time, is_mobility
from .times import Times, read_times
from .trace import DemandTrace, MobilityTrace

_OUTER = 0.05  # the share of the rows, at either end of a trace, among which strays are sought


def read_trace(path: PathLike, naming: Naming = NO_NAMING) -> DemandTrace | MobilityTrace:
    """The header tells the layout. The order of the rows does not matter."""
    table = with_points_split(read_table(path, TRACES, naming))
    trace = _mobility(table) if is_mobility(table.cells, naming) else _demand(table)
    if trace.time[-1] <= 0:
        raise InputError(f"{path}: all rows have the same time, so the trace cannot be cut into periods")
    return trace


def _timing(table: TextTable) -> list[str]:
    """The roles that give a row's time, the main one first."""
    return [role for role in ("time", "date") if role in table.cells]


def _times(table: TextTable) -> Times:
    role = _timing(table)[0]
    times = read_times(table, role)
    ask_about_time(table, times)
    _refuse_strays(table, role, times.seconds)
    return times


def _elapsed(seconds: Floats, since: Floats | float) -> Floats:
    """Rounded to the digits that the times have. A float holds six decimals of a time since 1970."""
    digits = int(-np.log10(2 * np.spacing(max(np.abs(seconds).max(), 1.0))))
    return (seconds - since).round(digits)


def _refuse_strays(table: TextTable, role: str, time: Floats) -> None:
    """A few rows that lie farther from the others than those span, as a clock that was not set dates them."""
    ordered = np.sort(time)
    outer = int(_OUTER * len(time))
    usual_span = ordered[-1 - outer] - ordered[outer]
    gaps = np.diff(ordered)
    if not usual_span or gaps.max() <= usual_span:
        return
    widest = gaps.argmax()
    side, strays = ("before", time <= ordered[widest]) if widest < outer else ("after", time > ordered[widest])
    cause = (
        f"{strays.sum()} of the rows, of which this is the first, lie {gaps[widest] / DAY:.3g} days {side} the others, "
        f"most of which span {usual_span / DAY:.3g} days; correct or delete them"
    )
    table.refuse(strays, role, cause)


def _stays(table: TextTable, times: Times) -> tuple[Floats, Floats | None]:
    """When each row begins, and how long it lasts if the table tells."""
    if "duration" in table.cells:
        duration, stated = table.quantities("duration", 0)
        if not stated and not times.in_seconds:
            advice = table.unit_flag("duration", "s")
            raise InputError(
                f"{table.path}: its times are not in seconds, and its durations have no unit; state it, as in {advice}"
            )
        are_ends = "time" in table.columns and key(table.columns["time"].title).startswith("end")
        return times.seconds - duration if are_ends else times.seconds, duration
    if "end" in table.cells:
        ends = read_times(table, "end")
        advice = f"if this column is not the time at which a request ends, add {table.naming.flag(end='')}"
        if ends.in_seconds != times.in_seconds:
            raise InputError(f"{table.path}: its starts and ends need the same unit; {advice}")
        table.refuse(ends.seconds < times.seconds, "end", f"must not be before the start; {advice}")
        return times.seconds, _elapsed(ends.seconds, times.seconds)
    return times.seconds, None


def _counts(table: TextTable, time: Floats, spread: float) -> Floats:
    """Each row's requests. A rate holds for the `spread` seconds of its row."""
    if "count" not in table.cells:
        return np.ones(len(table.lines))
    values, is_rate = table.quantities("count", 0)
    if not is_rate and mentions(title := table.columns["count"].title, "rate rps qps per"):
        advice = table.unit_flag("count", "1/s")
        raise InputError(f"{table.path}: {title!r} seems to be a rate; state its unit, as in {advice}")
    if not is_rate or not spread:
        return values
    import pandas as pd

    series = [table.cells[role] for role in ("app", "service", "place") if role in table.cells] or np.zeros(len(time))
    interval = pd.Series(time).groupby(series).transform(lambda times: times.sort_values().diff()).median()
    if not np.isclose(interval, spread, rtol=0.05):
        raise InputError(
            f"{table.path}: the rates in {table.columns['count'].title!r} are not given at common, regular times, so "
            "it is unclear how long each one holds. Give counts of requests instead"
        )
    return values * spread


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
    seconds = _times(table).seconds
    time = _elapsed(seconds, seconds.min())
    places, placing = places_in(table)
    user = _ranked(table.identities("user"), np.ones(len(time)))[0]
    table.account({"user", *_timing(table), *placing})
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
        filled = ~table.blanks(minute)
        blanks += int((~filled).sum())
        counts = table.take(filled, [minute]).numbers(minute, 0)
        rows = np.flatnonzero(filled)[counts > 0]
        cells.append((np.full(len(rows), 60.0 * int(minute)), rows, counts[counts > 0]))
    if blanks:
        assume(table.path, f"{blanks} of its counts are blank, and are read as 0")
    time, rows, count = map(np.concatenate, zip(*cells, strict=True))
    return time, rows, count


def _demand(table: TextTable) -> DemandTrace:
    place = duration = places = None
    names: tuple[str, ...] = ()
    if has_time(table.cells):
        table = table.without_blanks(["count"], most=1.0)
        axes = axes_of(table) if has_position(table.cells) else ()
        lasting = [role for role in ("duration", "end") if role in table.cells][:1]
        table = table.without_blanks([*_timing(table), *lasting, *axes], ["service", "place"])
        times = _times(table)
        ask_about_demand(table)
        begin, duration = _stays(table, times)
        time = _elapsed(begin, begin.min())
        step, spread = _intervals(time, "count" in table.cells)
        count = _counts(table, time, spread)
        service = _ranked(_services(table), count)[0]
        if "place" in table.cells:
            place, names = _ranked(table.identities("place"), count)
        places = places_in(table)[0] if axes else None
        used = {*_timing(table), *lasting, *axes, "count", "place"}
    else:
        minutes = [title for title in table.cells if title.isdigit()]
        if not minutes:
            raise InputError(
                f"{table.path}: the trace has no time column, and no column for each minute (1, 2, 3, ...)"
            )
        (time, rows, count), used = _by_minute(table, minutes), set(minutes)
        step = spread = 60.0
        service = _ranked(_services(table), np.bincount(rows, count, len(table.lines)).astype(float))[0][rows]
    table.account(used | {"service", "app"})
    coordinates = () if places is None else places.coordinates.T
    keys = (*coordinates, duration, count, place, service, time)
    order = np.lexsort([column for column in keys if column is not None])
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
        places=None if places is None else places.take(order),
    )
