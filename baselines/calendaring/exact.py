"""The whole model, for instances so small that all paths, starts and latencies can be listed.

The links of a path need not share its latency evenly. So here each has its own headroom x, and the convex limit
Σ 1/x ≤ aτ is approached from outside by tangents. Every MILP on the way is a relaxation, and gives a bound.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from mecgym.problems.calendaring import Plan
from mecgym.schema.arrays import Floats, Ints

from ..clock import Clock
from .columns import Calendar, Columns, Route, Usage, join
from .program import BookingProgram

_MOST_COLUMNS = 2500
_REFINEMENTS = 60


def all_columns(calendar: Calendar) -> Columns | None:
    """Every column of the instance, or None if there are too many."""
    parts, budget = [], _MOST_COLUMNS
    for request, source in enumerate(calendar.instance.requests.source.tolist()):
        slack = max(calendar.slack(request), 0)
        ways = (slack + 1) * slack * (slack - 1) // 6  # the starts and pairs of latencies on one route
        routes, budget = [], budget - (slack + 1) * slack // 2 + ways
        for route in _every_route(calendar, source):
            routes.append(route)
            if (budget := budget - max(ways, 1)) < 0:
                return None
            if not ways:
                break
        parts.append(calendar.columns(request, routes, every=True))
    return join(parts)


def _every_route(calendar: Calendar, source: int) -> Iterator[Route]:
    table = calendar.instance.links
    waiting: list[tuple[list[int], list[int]]] = [([source], [])]
    while waiting:
        nodes, links = waiting.pop()
        yield Route(nodes[-1], np.array(links, dtype=np.int64))
        for link in np.flatnonzero((table.source == nodes[-1]) & (table.bandwidth > 0)).tolist():
            if (node := int(table.target[link])) not in nodes:
                waiting.append(([*nodes, node], [*links, link]))


class _WholeProgram(BookingProgram):
    """Each column holds only the headroom 1 / aτ that every link needs, and variables hold the rest."""

    def __init__(self, calendar: Calendar, columns: Columns) -> None:
        self.slot_length = calendar.instance.slot_length
        least = columns.link_headroom / np.maximum(columns.hops, 1)
        saved = self._prices(calendar, columns).sum(axis=1) * (columns.link_headroom - least)
        relaxed = columns._replace(link_headroom=least, fixed_cost=columns.fixed_cost - saved)
        super().__init__(calendar, relaxed, calendar.empty())
        self.long = np.flatnonzero(self.columns.hops > 1)
        crossed = self.columns.links[self.long] >= 0
        for weights in (crossed.astype(np.float64), self._prices(calendar, self.columns)[self.long]):
            self.add_tangents(self.long, weights)

    @staticmethod
    def _prices(calendar: Calendar, columns: Columns) -> Floats:
        """Column × hop: the cost of one unit of headroom."""
        slots = calendar.instance.requests.duration[columns.request] + columns.link_slots
        return np.where(columns.links >= 0, calendar.price[2 * calendar.size + columns.links] * slots[:, None], 0.0)

    def _limit(self, usage: Usage, left: Floats) -> None:
        free = (self.columns.links >= 0) & (self.columns.hops > 1)[:, None]
        self.extra = self.add_variables(-self._prices(self.calendar, self.columns), upper=np.where(free, np.inf, 0.0))
        cells, row = np.unique(usage.cell, return_inverse=True)
        self.add_rows(
            len(cells),
            (row, self.q[usage.column], usage.unit),
            (row, self.y[usage.column], usage.fixed),
            (row, self.extra[usage.column, usage.hop], usage.hop >= 0),
            upper=left[cells],
        )

    def add_tangents(self, rows: Ints, weights: Floats) -> None:
        """Σ w x ≥ (Σ √w)² / aτ for the columns in use, which holds for any weights w by Cauchy and Schwarz."""
        weights = weights / np.maximum(weights.max(axis=1, keepdims=True), 1e-300)
        needed = (np.sqrt(weights).sum(axis=1) ** 2 - weights.sum(axis=1)) * self.columns.link_headroom[rows]
        each = np.arange(len(rows))
        self.add_rows(len(rows), (each[:, None], self.extra[rows], weights), (each, self.y[rows], -needed), lower=0)

    def refine(self, values: Floats, clock: Clock) -> Plan | None:
        """The best plan with a point's columns, if they allow one. The tangents that this takes stay."""
        self.set_bounds(self.y, values[self.y].round(), values[self.y].round())
        plan = None
        for _ in range(_REFINEMENTS):
            if clock.over or (found := self.solve(clock).values) is None:
                break
            taken, fraction = self.read(found)
            rows = self.kept.searchsorted(taken)
            pieces = self.columns.take(rows)
            headroom = np.where(pieces.links >= 0, pieces.link_headroom[:, None] + found[self.extra[rows]], np.inf)
            excess = (1 / headroom).sum(axis=1) * pieces.link_headroom
            if not (late := excess > 1 + 2e-7).any():
                # Spare headroom is given up, since a shorter latency would move the reservation of the node.
                scaled = np.where(pieces.links >= 0, headroom, 0.0) * np.minimum(excess, 1.0)[:, None]
                plan = self.calendar.plan([(pieces, fraction)], scaled)
                break
            self.add_tangents(rows[late], headroom[late] ** -2.0)
        self.set_bounds(self.y, 0.0, 1.0)
        return plan


def solve_exactly(calendar: Calendar, columns: Columns, clock: Clock) -> Iterator[tuple[float, Plan | None]]:
    """Ever lower bounds, each with a plan if one was found, until the time is over."""
    program = _WholeProgram(calendar, columns)
    while not clock.over:
        solution = program.solve(clock)
        if solution.infeasible:  # rejecting everything is feasible, so this is numerical trouble, and no bound
            return
        yield solution.bound, None
        if solution.values is None:
            return
        rows = program.row_count
        yield solution.bound, program.refine(solution.values, clock)
        if program.row_count == rows:
            return
