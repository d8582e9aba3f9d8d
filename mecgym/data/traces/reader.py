"""Traces of demand or of movement, and the stretches of them that episodes play."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...engine.seeds import TEST_SEEDS, VALIDATION_SEEDS
from ...schema.arrays import Floats, Ints
from ...schema.errors import InputError, assume
from ...schema.files import PathLike
from ..places import Places, axes_of, places_in
from ..points import with_points_split
from ..tables.columns import NO_NAMING, Naming, key
from ..tables.numerals import is_missing
from ..tables.reader import TextTable, fold, read_table
from .roles import TRACES, ask_about_demand, ask_about_time, is_mobility
from .times import counts_seconds, has_time, read_times


def stretch(seed: int) -> tuple[float, float]:
    """The part of a trace's span that a seed may use, so that agents are tested on a time after their training."""
    return (0.8, 1.0) if seed in TEST_SEEDS else (0.6, 0.8) if seed in VALIDATION_SEEDS else (0.0, 0.6)


@dataclass(frozen=True, eq=False)
class Trace:
    path: PathLike
    time: Floats
    """Seconds from the first row, in order."""

    def edges(self, rng: np.random.Generator, seed: int, periods: int, seconds: float | None) -> Floats:
        """The borders of an episode's periods, from a random start. By default it lasts a tenth of the trace."""
        span = self.time[-1] * (1 + 1e-9)
        first, last = (share * span for share in stretch(seed))
        length = span / 10 if seconds is None else periods * seconds
        if length > span / 5:
            raise InputError(
                f"{self.path}: {periods} periods of {seconds:g} s do not fit into the fifth of the trace that is "
                f"kept for testing, {span / 5:.6g} s; lower period_seconds or periods"
            )
        edges: Floats = first + rng.random() * (last - first - length) + np.linspace(0.0, length, periods + 1)
        return edges


@dataclass(frozen=True)
class Demand:
    """The rows of a demand trace in one period."""

    progress: Floats
    """When each row falls, as a share of the period."""
    service: Ints
    place: Ints | None
    share: Floats
    """Each row's part of the period's requests."""
    volume: float
    """The period's requests, relative to the mean over the trace."""

    def by_service(self, services: int) -> Floats:
        """Each service's share. Where the trace has more services, they wrap around."""
        return np.bincount(self.service % services, self.share, services).astype(np.float64)

    def by_place(self, services: int, places: int, otherwise: Floats | None = None) -> Floats:
        """Place × service shares. Without places in the trace, they are spread as `otherwise`, or evenly."""
        if self.place is None:
            spread = np.ones(places) if otherwise is None else otherwise
            return np.outer(spread / spread.sum(), self.by_service(services))
        cell = self.place % places * services + self.service % services
        return np.bincount(cell, self.share, places * services).astype(np.float64).reshape(places, services)


@dataclass(frozen=True, eq=False)
class DemandTrace(Trace):
    service: Ints
    """Numbered from the most requested."""
    place: Ints | None
    place_names: tuple[str, ...]
    count: Floats

    def periods(self, edges: Floats, seed: int, names: Sequence[str] | None = None) -> list[Demand]:
        """Places take the index of the same name in `names` if all have one, and else their order by demand.

        A period without requests has no volume, and the mix of its whole stretch.
        """
        index = {fold(name): place for place, name in enumerate(names or ())}
        named = np.array([index.get(name, -1) for name in self.place_names], dtype=np.int64)
        mean = self.count.sum() * (edges[1] - edges[0]) / self.time[-1]
        periods = []
        for begin, end in itertools.pairwise(edges):
            rows = slice(*np.searchsorted(self.time, [begin, end]))
            volume = float(self.count[rows].sum() / mean)
            if not volume:
                begin, end = (share * self.time[-1] * (1 + 1e-9) for share in stretch(seed))
                rows = slice(*np.searchsorted(self.time, [begin, end]))
                if rows.start == rows.stop:
                    raise InputError(
                        f"{self.path}: has no request from {begin:.6g} s to {end:.6g} s, which seed {seed} plays"
                    )
            place = None if self.place is None else self.place[rows]
            if place is not None and named.min() >= 0:
                place = named[place]
            share = self.count[rows] / self.count[rows].sum()
            periods.append(Demand((self.time[rows] - begin) / (end - begin), self.service[rows], place, share, volume))
        return periods


@dataclass(frozen=True, eq=False)
class MobilityTrace(Trace):
    user: Ints
    places: Places

    def positions(self, edges: Floats, around: Places) -> Floats:
        """Period × user × (x, y): each user's last position before the period ends, or else their first."""
        order = np.argsort(self.user, kind="stable")
        first = np.searchsorted(self.user[order], np.arange(self.user.max() + 1))
        seen = [np.bincount(self.user[:stop], minlength=len(first)) for stop in np.searchsorted(self.time, edges[1:])]
        rows = order[first + np.maximum(np.array(seen) - 1, 0)]
        return self.places.take(rows.ravel()).metres(around).reshape(*rows.shape, 2)


def read_trace(path: PathLike, naming: Naming = NO_NAMING) -> DemandTrace | MobilityTrace:
    """The header tells the layout. The order of the rows does not matter."""
    table = with_points_split(read_table(path, TRACES, naming))
    trace = _mobility(table) if is_mobility(table.cells, naming) else _demand(table)
    if trace.time[-1] <= 0:
        raise InputError(f"{path}: all rows have the same time, so there are no periods")
    return trace


def _timing(table: TextTable) -> list[str]:
    """The roles without which a row has no time."""
    ends = "time" in table.columns and key(table.columns["time"].title).startswith("end")
    whole = [role for role in ("time", "date") if role in table.cells]
    return (whole or ["year", "month", "week", "day", "hour", "minute", "second"]) + ["duration"] * ends


def _times(table: TextTable) -> tuple[Floats, set[str]]:
    """When each row begins, and the roles that say so."""
    time, used = read_times(table)
    ask_about_time(table, time)
    if "time" in used and "duration" in _timing(table) and "duration" in table.cells:
        duration, stated = table.quantities("duration", 0)
        if not stated and not counts_seconds(table):
            advice = table.unit_flag("duration", "s")
            raise InputError(
                f"{table.path}: its times are not in seconds, and its durations have no unit; say {advice}"
            )
        return time - duration, used | {"duration"}
    return time, used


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
    return MobilityTrace(table.path, time[order] - time.min(), user[order], places.take(order))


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
    place = None
    names: tuple[str, ...] = ()
    if has_time(table.cells):
        table = table.without_blanks(["count"], most=1.0).without_blanks(_timing(table), ["service", "place"])
        time, used = _times(table)
        ask_about_demand(table)
        count = table.numbers("count", 0) if "count" in table.cells else np.ones(len(time))
        service = _ranked(_services(table), count)[0]
        if "place" in table.cells:
            place, names = _ranked(table.identities("place"), count)
        used |= {"count", "place"}
    else:
        minutes = [title for title in table.cells if title.isdigit()]
        if not minutes:
            raise InputError(f"{table.path}: has no time column, and no column for each minute (1, 2, 3, ...)")
        (time, rows, count), used = _by_minute(table, minutes), set(minutes)
        service = _ranked(_services(table), np.bincount(rows, count, len(table.lines)).astype(float))[0][rows]
    table.account(used | {"service", "app"})
    order = np.lexsort((count, service if place is None else place, service, time))
    order = order[count[order] > 0]
    if not len(order):
        raise InputError(f"{table.path}: all its counts are 0")
    place = None if place is None else place[order]
    return DemandTrace(table.path, time[order] - time[order[0]], service[order], place, names, count[order])
