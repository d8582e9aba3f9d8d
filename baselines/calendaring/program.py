"""The problem over a set of columns, as a MILP."""

from __future__ import annotations

from collections.abc import Collection

import numpy as np

from mecgym.schema.arrays import Floats, Ints

from ..clock import Clock
from ..linear import Program
from .columns import Calendar, Columns, Usage

_NOTHING = 1e-7  # a smaller fraction is the solver's rounding


class BookingProgram(Program):
    """Chooses a start z for each request, and columns y with fractions q, within what is `left`.

    The `required` requests must be admitted. With `least`, an admitted request gives at least that fraction to each
    node among its columns. Columns that cannot fit are dropped, and `kept` says which are not.
    """

    def __init__(
        self, calendar: Calendar, columns: Columns, left: Floats, required: Collection[int] = (), least: float = 0.0
    ) -> None:
        # Most of these programs are tiny, and these two heuristics would take longer than the whole search.
        super().__init__(
            mip_feasibility_tolerance=1e-8, mip_heuristic_run_feasibility_jump=False, mip_detect_symmetry=False
        )
        self.calendar = calendar
        most = calendar.most(columns, left)
        self.kept = np.flatnonzero(most > max(least, _NOTHING))
        self.columns, most = columns.take(self.kept), most[self.kept]
        own, each = self.columns, np.arange(len(most))
        starts, self._start = np.unique(own.request * calendar.horizon + own.start, return_inverse=True)
        owner = starts // calendar.horizon
        self.z = self.add_variables(calendar.instance.requests.revenue[owner], upper=1, integer=True)
        self.y = self.add_variables(-own.fixed_cost, upper=1, integer=True)
        self.q = self.add_variables(-own.unit_cost, upper=1)

        asked = np.unique(columns.request)
        admitted = np.isin(asked, list(required))
        self.add_rows(len(asked), (asked.searchsorted(owner), self.z, 1), lower=admitted, upper=1)  # (2)
        rows = np.arange(len(starts))
        self.add_rows(len(starts), (self._start, self.q, 1), (rows, self.z, -1), lower=0, upper=0)  # (13)
        self.add_rows(len(each), (each, self.q, 1), (each, self.y, -most), upper=0)
        largest = np.zeros(len(starts))
        np.maximum.at(largest, self._start, most)
        self.add_rows(len(starts), (self._start, self.y, 1), (rows, self.z, -np.ceil(1 / largest - 1e-6)), lower=0)
        places, place = np.unique(self._start * calendar.size + own.node, return_inverse=True)
        its_start = (np.arange(len(places)), self.z[places // calendar.size], -1)
        self.add_rows(len(places), (place, self.y, 1), its_start, upper=0)
        if least:
            self.add_rows(len(each), (each, self.q, 1), (each, self.y, -least), lower=0)
            nodes = np.bincount(np.unique(columns.request * calendar.size + columns.node) // calendar.size)
            self.add_rows(len(starts), (self._start, self.y, 1), (rows, self.z, -nodes[owner]), lower=0)
        self._limit(calendar.usage(own), left.ravel())

    def _limit(self, usage: Usage, left: Floats) -> None:
        """(9), (14) and (16)."""
        cells, row = np.unique(usage.cell, return_inverse=True)
        terms = (row, self.q[usage.column], usage.unit), (row, self.y[usage.column], usage.fixed)
        self.add_rows(len(cells), *terms, upper=np.maximum(left[cells], 0.0))

    def point(self, taken: Ints, fraction: Floats) -> Floats:
        """The point at which these rows of the given columns have these fractions."""
        point, fits = np.zeros(self.size), np.isin(taken, self.kept)
        rows = self.kept.searchsorted(taken[fits])
        point[self.y[rows]], point[self.q[rows]], point[self.z[self._start[rows]]] = 1.0, fraction[fits], 1.0
        return point

    def read(self, values: Floats) -> tuple[Ints, Floats]:
        """The rows of the given columns that a point takes, and their fractions."""
        rows = np.flatnonzero((values[self.y] > 0.5) & (values[self.q] > _NOTHING))
        fraction, request = values[self.q[rows]], self.columns.request[rows]
        return self.kept[rows], fraction / np.bincount(request, fraction)[request]


def book_one(
    calendar: Calendar, columns: Columns, left: Floats, clock: Clock, least: float = 0.0
) -> tuple[Columns, Floats] | None:
    """The most profitable way to serve one request on its columns, or None if there is none without a loss."""
    most = calendar.most(columns, left)
    reach = np.zeros((calendar.horizon, calendar.size))
    np.maximum.at(reach, (columns.start, columns.node), most)
    possible = reach.sum(axis=1) >= 1 - 1e-9
    if least:
        possible &= (reach[:, columns.node] > least).all(axis=1)
    if not possible.any():
        return None
    if len(np.unique(columns.node)) == 1:
        cost = np.where(most >= 1, columns.fixed_cost + columns.unit_cost, np.inf)
        pieces, fraction = columns.take(np.array([cost.argmin()])), np.ones(1)
    else:
        columns = columns.take(possible[columns.start])
        program = BookingProgram(calendar, columns, left, columns.request[:1].tolist(), least)
        if (values := program.solve(clock).values) is None:
            return None
        taken, fraction = program.read(values)
        pieces = columns.take(taken)
    return (pieces, fraction) if calendar.profit(pieces, fraction) >= 0 else None
