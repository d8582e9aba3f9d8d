"""The whole episode as one mixed-integer program. It assumes no rule for evictions."""

from __future__ import annotations

import numpy as np

from mecgym.schema.arrays import Floats, Ints
from mecgym.schema.evaluation import TOLERANCE

from ..linear import Program
from .timeline import STORED, Timeline


class HindsightProgram(Program):
    """`taken` has a variable for each option, and `present` one for each segment. Every variable has finite limits."""

    def __init__(self, timeline: Timeline) -> None:
        super().__init__()
        self.timeline = line = timeline
        self.taken = self.add_variables(line.value, upper=1.0, integer=True)
        self.present = self.add_variables(np.zeros(len(line.size)), upper=1.0, integer=True)
        self.add_rows(len(line.previous), (line.request, self.taken, 1.0), upper=1.0)
        option, segment = _spread(line.segments)
        self.add_at_most(self.taken[option], self.present[segment])
        self._add_fetches()
        self._add_handovers()
        self._add_loads(0, self.present, line.stretch, line.size)
        for resource in (1, 2, 3):
            self._add_loads(resource, self.taken, line.points, line.needs[:, resource])

    def _add_fetches(self) -> None:
        line, rows = self.timeline, np.arange(len(self.present))
        fetched, later = self.add_variables(-line.fetch_price * line.size, upper=1.0), line.before >= 0
        terms = (rows, self.present, 1.0), (rows, fetched, -1.0), (rows[later], self.present[line.before[later]], -1.0)
        self.add_rows(len(rows), *terms, upper=line.before == STORED)

    def _add_handovers(self) -> None:
        """Each move pays, and gets that back if both requests are at the same station or both in the cloud."""
        line, price = self.timeline, self.timeline.handover_price
        moved = np.flatnonzero(line.previous >= 0)
        self.add_variables([-price * len(moved)], lower=1.0, upper=1.0)
        in_cloud = self.add_variables(np.full(len(moved), price), upper=1.0)
        for requests in (moved, line.previous[moved]):
            row, option = _spread(np.searchsorted(line.request, np.stack([requests, requests + 1], axis=1)))
            self.add_rows(len(moved), (np.arange(len(moved)), in_cloud, 1.0), (row, self.taken[option], 1.0), upper=1.0)
        later = np.flatnonzero(line.previous[line.request] >= 0)
        earlier = line.previous[line.request[later]]
        row, option = _spread(np.searchsorted(line.request, np.stack([earlier, earlier + 1], axis=1)))
        same = line.station[later[row]] == line.station[option]
        stays = self.add_variables(np.full(same.sum(), price), upper=1.0)
        self.add_at_most(stays, self.taken[later[row[same]]])
        self.add_at_most(stays, self.taken[option[same]])

    def _add_loads(self, resource: int, variables: Ints, points: Ints, amounts: Floats) -> None:
        """A load is a running sum, which keeps the matrix sparse. It counts in shares of the capacity."""
        capacity, opens = self.timeline.capacity[resource], np.append(self.timeline.opens, True)
        shares = amounts / np.where(capacity > 0, capacity, 1.0)[points[:, 0]]
        load, rows = self.add_variables(np.zeros(len(capacity)), upper=1 + TOLERANCE), np.arange(len(capacity))
        inner, ends = rows[~opens[:-1]], ~opens[points[:, 1]]
        terms = (rows, load, -1.0), (inner, load[inner - 1], 1.0), (points[:, 0], variables, shares)
        self.add_rows(len(rows), *terms, (points[ends, 1], variables[ends], -shares[ends]), lower=0.0, upper=0.0)


def _spread(ranges: Ints) -> tuple[Ints, Ints]:
    """From rows of (first, stop): the row and the value of every number in between."""
    lengths = ranges[:, 1] - ranges[:, 0]
    row = np.repeat(np.arange(len(ranges)), lengths)
    return row, ranges[row, 0] + np.arange(len(row)) - (lengths.cumsum() - lengths)[row]
