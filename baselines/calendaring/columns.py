"""Columns: a piece with its path, its start and its two latencies fixed, which leaves it linear in its fraction.

To stay within b slots a node needs 1 / (bτ) more CPU than the load. To stay within a slots, each of h links needs
h / (aτ) more bandwidth than the flow, if they share the latency evenly.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from mecgym.problems.calendaring import Booking, Instance, Piece, Plan
from mecgym.problems.calendaring.routes import nearest_routes
from mecgym.schema.arrays import Bools, Floats, Ints
from mecgym.schema.evaluation import TOLERANCE

from ..clock import Clock

_ALL_LATENCIES = 8  # in a window with more slack than this, only some latencies are tried
_MOST_STARTS = 32
_FEW_REQUESTS = 10


class Route(NamedTuple):
    node: int
    links: Ints


class Columns(NamedTuple):
    """Each array has a row for each column. A request's columns lie together, sorted by start."""

    request: Ints
    start: Ints
    node: Ints
    hops: Ints
    link_slots: Ints
    cpu_slots: Ints
    cpu_headroom: Floats
    link_headroom: Floats
    fixed_cost: Floats
    unit_cost: Floats
    """A piece costs `fixed_cost` + fraction × `unit_cost`."""
    links: Ints
    """Column × hop, filled up with -1."""

    def take(self, rows: Ints | Bools) -> Columns:
        return Columns._make(field[rows] for field in self)


class Usage(NamedTuple):
    """One entry for each column and cell, a resource in a slot. The piece takes `fixed` + fraction × `unit` of it."""

    column: Ints
    cell: Ints
    unit: Floats
    fixed: Floats
    hop: Ints
    """-1 on the node."""


def join(parts: Sequence[Columns]) -> Columns:
    """The columns of different requests, one after another."""
    *fields, paths = zip(*parts, strict=True)
    links = np.full((sum(map(len, paths)), max(path.shape[1] for path in paths)), -1)
    for path, stop in zip(paths, np.cumsum([len(path) for path in paths]), strict=True):
        links[stop - len(path) : stop, : path.shape[1]] = path
    return Columns._make([*map(np.concatenate, fields), links])


class Calendar:
    """An instance's resources as one table of resource × slot: each node's CPU, each node's storage, each link.

    Storage may be exceeded by the share `leeway`.
    """

    def __init__(self, instance: Instance, leeway: float = 0.0) -> None:
        self.instance = instance
        nodes, links = instance.nodes, instance.links
        self.size, self.horizon = len(nodes), instance.horizon
        self.capacity: Floats = np.r_[nodes.cpu, (1 + leeway) * nodes.storage, links.bandwidth]
        self.price: Floats = np.r_[nodes.cpu_price, nodes.storage_price, links.price]
        self.load: Floats = instance.requests.rate * instance.requests.density

    def empty(self) -> Floats:
        """What is left of each resource in each slot before any booking."""
        return np.repeat(self.capacity[:, None], self.horizon, axis=1)

    def slack(self, request: int) -> int:
        requests = self.instance.requests
        return int(requests.deadline[request] - requests.earliest[request] - requests.duration[request])

    def routes(self, request: int, count: int, per_node: int = 2) -> list[Route]:
        """The routes with the fewest hops from a request's source."""
        links, origin = self.instance.links, self.instance.requests.source[request : request + 1]
        # Writable arrays, as the kernel passes, so that the search is compiled only once.
        bandwidth, cpu = self.capacity[2 * self.size :], self.capacity[: self.size]
        source, target = links.source.copy(), links.target.copy()
        nodes, _, paths = nearest_routes(source, target, bandwidth, cpu, origin.copy(), count, per_node)
        return [Route(node, path[path >= 0]) for node, path in zip(nodes[0], paths[0], strict=True) if node >= 0]

    def columns(self, request: int, routes: Iterable[Route], *, thorough: bool = False, every: bool = False) -> Columns:
        """A request's columns on some routes, with the two or three likeliest latencies of each kind.

        If `thorough`, a short window gets all latencies. With `every`, any window gets all starts and latencies.
        """
        ways = self._ways(self.slack(request), list(routes), thorough, every)
        return self._priced(ways._replace(request=np.full(len(ways.start), request)))

    def nearest_columns(self, num_routes: int, clock: Clock) -> Columns:
        """Every request's columns on its nearest routes. When time runs short, the remaining requests get none.

        A request that barely fits needs latencies beyond the likeliest. With few requests there is time for them all.
        """
        thorough = len(self.load) <= _FEW_REQUESTS
        requests, routes, ways, parts = self.instance.requests, {}, {}, []
        for request, source in enumerate(requests.source.tolist()):
            if source not in routes:
                routes[source] = self.routes(request, num_routes)
            if (kind := (source, self.slack(request))) not in ways:
                ways[kind] = self._ways(kind[1], routes[source], thorough, False)
            parts.append(ways[kind])
            if clock.over:
                break
        owner = np.repeat(np.arange(len(parts)), [len(part.start) for part in parts])
        return self._priced(join(parts)._replace(request=owner))

    def pieces(self, plan: Plan) -> tuple[Columns, Floats]:
        """The columns and fractions of a feasible plan. Each piece's links share their latency evenly."""
        requests, links, rows, paths, fractions = self.instance.requests, self.instance.links, [], [], []
        numbers = {
            ends: link for link, ends in enumerate(zip(links.source.tolist(), links.target.tolist(), strict=True))
        }
        for request, booking in enumerate(plan.bookings):
            if booking is None:
                continue
            for piece in booking.pieces:
                rate, path = piece.fraction * requests.rate[request], piece.path.tolist()
                waits = sum(1 / (piece.bandwidth - rate)), 1 / (piece.cpu - piece.fraction * self.load[request])
                link_slots, cpu_slots = (math.ceil(wait / self.instance.slot_length - TOLERANCE) for wait in waits)
                delay, hops = booking.start - requests.earliest[request], len(path) - 1
                rows.append((request, delay, path[-1], hops, max(link_slots, min(hops, 1)), max(cpu_slots, 1)))
                paths.append([numbers[ends] for ends in itertools.pairwise(path)])
                fractions.append(piece.fraction)
        table = np.array(rows, dtype=np.int64).reshape(-1, 6).T.copy()
        return self._priced(_unpriced(table, _padded(paths))), np.array(fractions, dtype=float)

    def _ways(self, slack: int, routes: list[Route], thorough: bool, every: bool) -> Columns:
        """The columns of any request with this slack, but for their costs. They start from slot 0."""
        slot_length, complete, ways = self.instance.slot_length, every or (thorough and slack <= _ALL_LATENCIES), []
        for index, (node, path) in enumerate(routes):
            narrowest = self.capacity[2 * self.size + path].min(initial=math.inf)
            on_links = _latencies(len(path), narrowest * slot_length, slack, complete) if len(path) else [0]
            on_node = _latencies(1, self.capacity[node] * slot_length, slack, complete)
            ways += [(index, 0, node, len(path), a, b) for a in on_links for b in on_node if a + b <= slack]
        table = np.array(ways, dtype=np.int64).reshape(-1, 6)
        delays = np.arange(0, slack, 1 if every else max(-(-slack // _MOST_STARTS), 1))
        delay, way = np.nonzero(delays[:, None] + table[:, 4] + table[:, 5] <= slack)
        table = table[way].T.copy()
        table[1] = delays[delay]
        return _unpriced(table, _padded([route.links for route in routes])[table[0]])

    def _priced(self, ways: Columns) -> Columns:
        """With their headroom and costs, and with each start counted from its request's earliest."""
        requests, slot_length, request = self.instance.requests, self.instance.slot_length, ways.request
        cpu_headroom = 1 / (ways.cpu_slots * slot_length)
        link_headroom = ways.hops / (np.maximum(ways.link_slots, 1) * slot_length)
        on_node = requests.duration[request] + ways.cpu_slots
        on_cpu = on_node * self.price[ways.node]
        stored = on_node * self.price[self.size + ways.node] * requests.storage[request]
        path_price = np.where(ways.links >= 0, self.price[2 * self.size + ways.links], 0.0).sum(axis=1)
        sent = (requests.duration[request] + ways.link_slots) * path_price
        return ways._replace(
            start=requests.earliest[request] + ways.start,
            cpu_headroom=cpu_headroom,
            link_headroom=link_headroom,
            fixed_cost=on_cpu * cpu_headroom + stored + sent * link_headroom,
            unit_cost=on_cpu * self.load[request] + sent * requests.rate[request],
        )

    def usage(self, columns: Columns) -> Usage:
        requests, count = self.instance.requests, len(columns.request)
        crossing, hop = np.nonzero(columns.links >= 0)
        column = np.r_[np.arange(count), np.arange(count), crossing]
        resource = np.r_[columns.node, self.size + columns.node, 2 * self.size + columns.links[crossing, hop]]
        first = columns.start[column] + np.r_[columns.link_slots, columns.link_slots, np.zeros_like(hop)]
        slots = np.r_[columns.cpu_slots, columns.cpu_slots, columns.link_slots[crossing]]
        slots += requests.duration[columns.request[column]]
        unit = np.r_[self.load[columns.request], np.zeros(count), requests.rate[columns.request[crossing]]]
        fixed = np.r_[columns.cpu_headroom, requests.storage[columns.request], columns.link_headroom[crossing]]
        part = np.repeat(np.arange(len(column)), slots)
        cell = (resource * self.horizon + first - slots.cumsum() + slots)[part] + np.arange(len(part))
        return Usage(column[part], cell, unit[part], fixed[part], np.r_[np.full(2 * count, -1), hop][part])

    def most(self, columns: Columns, left: Floats) -> Floats:
        """The largest fraction that each column could take if it were alone; 0 if it does not fit at all."""
        usage, most = self.usage(columns), np.ones(len(columns.request))
        room = left.ravel()[usage.cell] - usage.fixed
        short = np.flatnonzero(room + 1e-9 < usage.unit)
        np.minimum.at(most, usage.column[short], np.maximum(room[short], 0.0) / np.maximum(usage.unit[short], 1e-300))
        return most

    def reserve(self, left: Floats, pieces: Columns, fraction: Floats) -> None:
        """Take some pieces out of `left`."""
        usage = self.usage(pieces)
        np.subtract.at(left.ravel(), usage.cell, usage.fixed + usage.unit * fraction[usage.column])

    def profit(self, pieces: Columns, fraction: Floats) -> float:
        """Of pieces that make up whole requests."""
        revenue = self.instance.requests.revenue[np.unique(pieces.request)].sum()
        return float(revenue - pieces.fixed_cost.sum() - pieces.unit_cost @ fraction)

    def plan(self, parts: Iterable[tuple[Columns, Floats]], headroom: Floats | None = None) -> Plan:
        """The plan of some pieces and their fractions. `headroom` (piece × hop) replaces the even shares."""
        requests = self.instance.requests
        found: dict[tuple[int, int], list[Piece]] = {}
        for pieces, fractions in parts:
            for row, fraction in enumerate(fractions.tolist()):
                request, hops = int(pieces.request[row]), pieces.hops[row]
                spare = np.full(hops, pieces.link_headroom[row]) if headroom is None else headroom[row, :hops]
                piece = Piece.unchecked(
                    path=np.append(requests.source[request], self.instance.links.target[pieces.links[row, :hops]]),
                    fraction=fraction,
                    cpu=float(fraction * self.load[request] + pieces.cpu_headroom[row]),
                    bandwidth=fraction * requests.rate[request] + spare,
                )
                found.setdefault((request, int(pieces.start[row])), []).append(piece)
        bookings: list[Booking | None] = [None] * len(requests)
        for (request, start), booked in found.items():
            bookings[request] = Booking.unchecked(start=start, pieces=tuple(booked))
        return Plan.unchecked(bookings=tuple(bookings))


def _unpriced(table: Ints, links: Ints) -> Columns:
    """From the six whole-numbered fields."""
    return Columns._make([*table, *np.zeros((4, len(links))), links])


def _padded(paths: Sequence[Any]) -> Ints:
    links = np.full((len(paths), max(map(len, paths), default=0) or 1), -1)
    for row, path in enumerate(paths):
        links[row, : len(path)] = path
    return links


def _latencies(queues: int, volume: float, slack: int, complete: bool) -> Sequence[int]:
    """Slots for `queues` queues in a row that could each move `volume` in a slot, around a headroom of a quarter."""
    if complete:
        return range(1, slack + 1)
    usual = math.ceil(min(4 * queues / max(volume, 1e-12), 1e9))
    return sorted({math.ceil(usual * factor) for factor in (0.3, 0.5, 1, 2, 4 if usual > 1 else 2)})
