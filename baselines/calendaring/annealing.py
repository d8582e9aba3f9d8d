"""Simulated annealing over columns: drop a few requests that compete, and book them and their rivals anew."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from mecgym.engine.compiled import bound, compiled, inlined
from mecgym.schema.arrays import Floats, IndexLists, Ints

from ..clock import Clock
from ..search.cooling import cooling
from ..search.dice import Dice, dice_from, draw
from .columns import Calendar, Columns

_MOST_PIECES = 16
_MOST_MOVED = 12
_HOTTEST = 0.08  # the first temperature, in mean revenues
_COOLING = 0.03  # the last, as a share of the first
_CHUNK = 100  # moves between two looks at the clock


class _Search(NamedTuple):
    columns: Columns
    first: Ints
    """Where the columns of each request begin, and where the last one's end."""
    duration: Ints
    needs: Floats
    """Request × (ηλ, m, λ, μ)."""
    rivals: Ints
    """Request × the requests that could want the same node at the same time, filled up with -1."""
    nodes: int
    left: Floats
    taken: Ints
    """Request × piece: its column, or -1. Further rows keep the bookings that a move may have to restore."""
    fraction: Floats
    profit: Floats
    best_taken: Ints
    best_fraction: Floats
    totals: Floats
    """The current profit and the best."""
    moved: Ints
    keys: Floats
    dice: Dice


def anneal(
    calendar: Calendar,
    columns: Columns,
    moves: float,
    rng: np.random.Generator,
    clock: Clock,
    left: Floats | None = None,
    promised: tuple[Ints, Floats] | None = None,
    start: tuple[Ints, Floats] | None = None,
) -> tuple[Ints, Floats]:
    """The columns and fractions of the best plan met. It cools over `moves` moves, or faster if time is short.

    It reads only the requests that have columns. `left` is what they may use. `promised` holds pieces to begin from,
    whose requests may be moved but not rejected. Those of `start` bind nothing, and are left out where they do not fit.
    """
    requests, changes = calendar.instance.requests, np.diff(columns.request, prepend=-1) != 0
    asked, owner = columns.request[changes], changes.cumsum() - 1
    count, rows = len(asked), len(asked) + _MOST_MOVED
    revenue = requests.revenue[asked]
    hottest = _HOTTEST * revenue.sum() / max(count, 1)
    search = _Search(
        columns._replace(request=owner),
        owner.searchsorted(np.arange(count + 1)),
        requests.duration[asked],
        np.stack([calendar.load, requests.storage, requests.rate, requests.revenue], axis=1)[asked],
        _rivals(calendar, asked, owner, columns),
        calendar.size,
        calendar.empty() if left is None else left.copy(),
        np.full((rows, _MOST_PIECES), -1),
        np.zeros((rows, _MOST_PIECES)),
        np.zeros(rows),
        np.full((count, _MOST_PIECES), -1),
        np.zeros((count, _MOST_PIECES)),
        np.zeros(2),
        np.zeros(_MOST_MOVED, np.int64),
        np.zeros(_MOST_MOVED),
        dice_from(rng),
    )
    if promised is not None:
        _promise(search, *promised)
        calendar.reserve(search.left, columns.take(promised[0]), promised[1])
    if start is not None:
        _adopt(search, *start)
    order = np.argsort(-revenue / ((search.duration + 1) * np.maximum(search.needs[:, 0], 1e-9)), kind="stable")
    unbooked = order[search.taken[order, 0] < 0]
    run = bound(_run, (search, unbooked, 1, 1.0))
    for burst, progress in cooling(clock, moves, _CHUNK if moves < math.inf else None) if count and moves else ():
        run(search, unbooked, burst, hottest * _COOLING**progress)
        unbooked = unbooked[:0]
    booked = search.best_taken >= 0
    return search.best_taken[booked], search.best_fraction[booked]


def compile_search(calendar: Calendar) -> None:
    """The first call on a machine compiles for some seconds, which must not come out of a search's time."""
    anneal(calendar, calendar.columns(0, calendar.routes(0, 1)), 1, np.random.default_rng(0), Clock(None))


def _promise(search: _Search, taken: Ints, fraction: Floats) -> None:
    """Book some pieces, and raise their requests' revenue so far that no move can afford to reject one."""
    columns = search.columns
    owner = columns.request[taken]
    search.needs[np.unique(owner), 3] += 100 * search.needs[:, 3].sum() + 1
    for request in np.unique(owner).tolist():
        own, part = taken[owner == request], fraction[owner == request]
        search.taken[request, : len(own)], search.fraction[request, : len(own)] = own, part
        search.profit[request] = (
            search.needs[request, 3] - columns.fixed_cost[own].sum() - columns.unit_cost[own] @ part
        )
    search.totals[0] = search.profit.sum()


def _rivals(calendar: Calendar, asked: Ints, owner: Ints, columns: Columns) -> Ints:
    earliest, deadline = calendar.instance.requests.earliest[asked], calendar.instance.requests.deadline[asked]
    near, reach = np.zeros((2, len(asked), calendar.size), dtype=bool)
    near[owner[columns.hops <= 1], columns.node[columns.hops <= 1]] = True
    reach[owner, columns.node] = True
    near |= reach & ~near.any(axis=1, keepdims=True)
    lists = []
    for request in range(len(asked)):
        others = np.flatnonzero((earliest < deadline[request]) & (deadline > earliest[request]))
        # Those who are near the same nodes are listed twice, and so are drawn more often.
        rivals = [others[mask[others][:, near[request]].any(axis=1)] for mask in (near, reach)]
        lists.append(np.concatenate([[request], *rivals]))
    return IndexLists.from_lists(lists).padded


@compiled
def _adopt(search: _Search, taken: Ints, fraction: Floats) -> None:
    """Book each request whose pieces, which lie together, all fit."""
    columns, first = search.columns, 0
    while first < len(taken):
        request, stop = columns.request[taken[first]], first
        profit, fits = search.needs[request, 3], True
        while stop < len(taken) and columns.request[taken[stop]] == request:
            column, part = taken[stop], fraction[stop]
            fits = fits and stop - first < _MOST_PIECES and _fitting(search, column, part) >= part
            if fits:
                search.taken[request, stop - first], search.fraction[request, stop - first] = column, part
                _reserve(search, column, part, 1.0)
                profit -= columns.fixed_cost[column] + columns.unit_cost[column] * part
            stop += 1
        if fits:
            search.profit[request] = profit
            search.totals[0] += profit
        else:
            _drop(search, request)
        first = stop


@compiled
def _run(search: _Search, unbooked: Ints, moves: int, temperature: float) -> None:
    for request in unbooked:
        _book(search, request, 0.0)
        search.totals[0] += search.profit[request]
    for _ in range(moves):
        if search.totals[0] > search.totals[1] + 1e-9:
            search.totals[1] = search.totals[0]
            for request in range(len(search.duration)):
                for piece in range(_MOST_PIECES):
                    search.best_taken[request, piece] = search.taken[request, piece]
                    search.best_fraction[request, piece] = search.fraction[request, piece]
        _move(search, temperature)


@inlined
def _move(search: _Search, temperature: float) -> None:
    count, moved, keys = len(search.duration), search.moved, search.keys
    rivals, listed, size = search.rivals[int(draw(search.dice) * count)], 0, 0
    while listed < len(rivals) and rivals[listed] >= 0:
        listed += 1
    by_worth = draw(search.dice) < 0.5
    for attempt in range(2 + int(draw(search.dice) * (_MOST_MOVED - 1))):
        request = rivals[int(draw(search.dice) * listed) if attempt else 0]
        repeated = False
        for place in range(size):
            repeated |= moved[place] == request
        if not repeated:
            key, place = 0.5 + draw(search.dice), size
            if by_worth:
                key *= search.needs[request, 3] / (search.duration[request] * search.needs[request, 0] + 1e-9)
            while place and keys[place - 1] < key:
                moved[place], keys[place] = moved[place - 1], keys[place - 1]
                place -= 1
            moved[place], keys[place], size = request, key, size + 1

    gain, noise = 0.0, 2.0 * draw(search.dice) ** 3
    for place in range(size):
        gain -= search.profit[moved[place]]
        _copy(search, moved[place], count + place)
        _drop(search, moved[place])
    for place in range(size):
        _book(search, moved[place], noise)
        gain += search.profit[moved[place]]
    if gain >= temperature * math.log(1.0 - draw(search.dice)):
        search.totals[0] += gain
        return
    for place in range(size):
        _drop(search, moved[place])
        _copy(search, count + place, moved[place])
        for piece in range(_MOST_PIECES):
            if search.taken[moved[place], piece] >= 0:
                _reserve(search, search.taken[moved[place], piece], search.fraction[moved[place], piece], 1.0)


@inlined
def _copy(search: _Search, source: int, target: int) -> None:
    search.profit[target] = search.profit[source]
    for piece in range(_MOST_PIECES):
        search.taken[target, piece] = search.taken[source, piece]
        search.fraction[target, piece] = search.fraction[source, piece]


@inlined
def _drop(search: _Search, request: int) -> None:
    search.profit[request] = 0.0
    for piece in range(_MOST_PIECES):
        if search.taken[request, piece] < 0:
            break
        _reserve(search, search.taken[request, piece], search.fraction[request, piece], -1.0)
        search.taken[request, piece] = -1


@inlined
def _book(search: _Search, request: int, noise: float) -> None:
    """Add pieces by their cost for each unit of fraction, as seen through some noise; or none, if that fails."""
    columns, taken = search.columns, search.taken[request]
    first, stop = search.first[request], search.first[request + 1]
    remainder, profit = 1.0, search.needs[request, 3]
    for piece in range(_MOST_PIECES):
        best, best_rate, best_fraction = -1, math.inf, 0.0
        for column in range(first, stop):
            if piece and columns.start[column] != columns.start[taken[0]]:
                continue
            blur = 1.0 + (noise + 1e-6) * draw(search.dice)
            fixed, unit = columns.fixed_cost[column] + 1e-9, columns.unit_cost[column]
            free = (fixed / remainder + unit) * blur < best_rate and fixed + unit * remainder * 0.1 < profit + 1e-6
            for earlier in range(piece):
                free &= columns.node[taken[earlier]] != columns.node[column]
            fraction = _fitting(search, column, remainder) if free else 0.0
            if fraction >= min(remainder, 1e-4):
                # A piece that leaves something over brings the fixed cost of at least one more.
                rate = (fixed / fraction + unit + (fixed / remainder if fraction < remainder else 0.0)) * blur
                if rate < best_rate:
                    best, best_rate, best_fraction = column, rate, fraction
        if best < 0:
            break
        taken[piece], search.fraction[request, piece] = best, best_fraction
        _reserve(search, best, best_fraction, 1.0)
        remainder -= best_fraction
        profit -= columns.fixed_cost[best] + columns.unit_cost[best] * best_fraction
        if remainder <= 0.0:
            break
    if remainder > 0.0 or profit < 0.0:
        _drop(search, request)
    else:
        search.profit[request] = profit


@inlined
def _fitting(search: _Search, column: int, fraction: float) -> float:
    columns = search.columns
    needs, node = search.needs[columns.request[column]], columns.node[column]
    first = columns.start[column] + columns.link_slots[column]
    sent = first + search.duration[columns.request[column]]
    for hop in range(columns.hops[column]):
        room = _least(search.left[2 * search.nodes + columns.links[column, hop]], columns.start[column], sent)
        fraction = _portion(room - columns.link_headroom[column], needs[2], fraction)
        if fraction <= 0.0:
            return 0.0
    stop = sent + columns.cpu_slots[column]
    fraction = _portion(_least(search.left[node], first, stop) - columns.cpu_headroom[column], needs[0], fraction)
    return (
        fraction if fraction > 0.0 and _least(search.left[search.nodes + node], first, stop) + 1e-9 >= needs[1] else 0.0
    )


@inlined
def _least(left: Floats, first: int, stop: int) -> float:
    lowest = math.inf
    for slot in range(first, stop):
        lowest = min(lowest, left[slot])
    return lowest


@inlined
def _portion(room: float, need: float, fraction: float) -> float:
    if fraction * need <= room + 1e-9:
        return fraction
    return room / need if room > 1e-9 else 0.0


@inlined
def _reserve(search: _Search, column: int, fraction: float, sign: float) -> None:
    columns, left = search.columns, search.left
    needs, node = search.needs[columns.request[column]], columns.node[column]
    first = columns.start[column] + columns.link_slots[column]
    sent = first + search.duration[columns.request[column]]
    for slot in range(first, sent + columns.cpu_slots[column]):
        left[node, slot] -= sign * (fraction * needs[0] + columns.cpu_headroom[column])
        left[search.nodes + node, slot] -= sign * needs[1]
    for hop in range(columns.hops[column]):
        link = 2 * search.nodes + columns.links[column, hop]
        for slot in range(columns.start[column], sent):
            left[link, slot] -= sign * (fraction * needs[2] + columns.link_headroom[column])
