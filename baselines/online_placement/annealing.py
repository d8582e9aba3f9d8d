"""Simulated annealing over a whole episode. A load may exceed its capacity at a price, which rises while it does."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mecgym.engine.compiled import compiled, inlined
from mecgym.schema.arrays import Bools, Floats, IndexLists, Ints

from ..clock import Clock
from ..search.cooling import cooling
from ..search.dice import Dice, accepts, dice_from, draw, pick
from .timeline import ABSENT, STORED, Timeline

_HOT, _COLD = 0.5, 0.03  # in mean values of a request
_WIDE = 0.15  # likewise: an option whose reduced gain is further below 0 is tried only at the end
_LEAN = 2.0  # the first weight of that reduced gain in the cost
_STEP, _EXCEEDING = 0.05, (0.1, 0.01)  # of a price; and the share of the rounds in which a limit is exceeded
_ROUND = 2.0  # moves for each option between two changes of the prices
_ROUNDING = 1e-9
_REPAIRS, _LAST = 200, 20  # rounds after the cooling: with rising prices, and then with no excess at any price
_SLICE = 4096  # moves between two looks at the clock


class Search(NamedTuple):
    route: Ints
    """For each request, its option, or -1."""
    users: Ints
    """For each segment."""
    present: Bools
    excess: Floats
    """Resource × point: the load less the capacity."""
    price: Floats
    """Of each unit above it."""
    successors: Ints
    """Request × those that continue it, and then -1."""
    bias: Floats
    """For each option, a cost that the search heeds at first."""
    menu: Ints
    """The options to draw from."""


def _empty(line: Timeline, reduced: Floats) -> tuple[Search, float]:
    """With every request in the cloud; and the unit of money."""
    unit, moved = float(line.value.mean()) or 1.0, np.flatnonzero(line.previous >= 0)
    usual = np.maximum(line.needs.sum(axis=0) / np.maximum((line.needs > 0).sum(axis=0), 1), 1e-100)[:, None]
    search = Search(
        np.full(len(line.previous), -1),
        np.zeros(len(line.size), np.int64),
        np.zeros(len(line.size), np.bool_),
        -line.capacity * (1 + _ROUNDING),
        np.full(line.capacity.shape, 0.1 * unit / usual),
        IndexLists.from_pairs(line.previous[moved], moved, len(line.previous)).padded.copy(),
        np.maximum(-reduced, 0.0),
        np.flatnonzero(reduced >= min(-_WIDE * unit, reduced.max())),
    )
    return search, unit


def anneal(
    line: Timeline, reduced: Floats, clock: Clock, rng: np.random.Generator, moves: float
) -> tuple[Bools, Bools]:
    """The options taken, and the segments in which a replica is present. `reduced` has the options' reduced gains.

    If the clock allows only a few moves for each option, they may still exceed a capacity.
    """
    (search, unit), dice = _empty(line, reduced), dice_from(rng)
    floor = search.price / 100
    burst = int(_ROUND * len(search.menu)) + 100

    def walk(search: Search, count: int, temperature: float, lean: float = 0.0) -> None:
        for done in range(0, count, _SLICE):
            _moves(line, search, dice, min(count - done, _SLICE), temperature, lean)
            if clock.over:
                return

    probe = Clock(None)
    walk(search, _SLICE, unit * _HOT, _LEAN)
    ending = min(probe.spent / _SLICE * burst * (_REPAIRS + _LAST), 0.4 * clock.left)
    for count, progress in cooling(Clock(clock.left - ending), moves, burst):
        walk(search, count, unit * _HOT * (_COLD / _HOT) ** progress, _LEAN * (1 - progress))
        exceeding = _EXCEEDING[0] * (_EXCEEDING[1] / _EXCEEDING[0]) ** progress
        np.clip(search.price * (1 + _STEP * ((search.excess > 0) - exceeding)), floor, 1e9 * floor, out=search.price)
    for count, _ in cooling(clock.part(0.75), _REPAIRS * burst, burst):
        search.price[search.excess > 0] *= 1.2
        walk(search, count, unit * _COLD / 4)
    search.price[:] = 1e12 * floor
    walk(search._replace(menu=np.arange(len(line.value))), _LAST * burst, 1e-9 * unit)
    return np.isin(np.arange(len(line.value)), search.route), search.present


@inlined
def _load(search: Search, resource: int, first: int, stop: int, amount: float, commit: bool) -> float:
    """The cost of more load at these points."""
    excess, price, cost = search.excess[resource, first:stop], search.price[resource, first:stop], 0.0
    if commit:
        for point in range(len(excess)):
            excess[point] += amount
    elif amount != 0.0:
        for point in range(len(excess)):
            cost += price[point] * (max(excess[point] + amount, 0.0) - max(excess[point], 0.0))
    return cost


@inlined
def _store(line: Timeline, search: Search, first: int, stop: int, users: int, keep: bool, commit: bool) -> float:
    """The cost of adding users to a replica's segments. Those that then have none keep it if `keep`."""
    before, size, cost = line.before[first], line.size[first], 0.0
    was = now = search.present[before] if before >= 0 else before == STORED
    fetches = 0
    for segment in range(first, stop):
        old, new = search.present[segment], keep or search.users[segment] + users > 0
        fetches += int(new and not now) - int(old and not was)
        was, now = old, new
        if old != new:
            cost += _load(search, 0, line.stretch[segment, 0], line.stretch[segment, 1], size if new else -size, commit)
        if commit:
            search.present[segment] = new
            search.users[segment] += users
    if stop < len(line.before) and line.before[stop] == stop - 1 and search.present[stop]:
        fetches += int(was) - int(now)
    return float(cost + fetches * size * line.fetch_price)


@inlined
def _change(line: Timeline, search: Search, option: int, sign: int, lean: float, commit: bool) -> float:
    """The cost of taking an option, or with a `sign` of -1 of giving it up. That of the cloud, -1, is none."""
    if option < 0:
        return 0.0
    cost = sign * (lean * search.bias[option] - line.value[option])
    for resource in range(1, 4):
        amount = sign * line.needs[option, resource]
        cost += _load(search, resource, line.points[option, 0], line.points[option, 1], amount, commit)
    return float(cost + _store(line, search, line.segments[option, 0], line.segments[option, 1], sign, False, commit))


@inlined
def _handovers(line: Timeline, search: Search, request: int, option: int) -> int:
    station, count = line.station[option] if option >= 0 else -1, 0
    for place in range(-1, search.successors.shape[1]):
        other = line.previous[request] if place < 0 else search.successors[request, place]
        if other >= 0:
            count += station != (line.station[search.route[other]] if search.route[other] >= 0 else -1)
    return count


@inlined
def _keep_or_drop(line: Timeline, search: Search, dice: Dice, temperature: float) -> None:
    """A replica, for the whole of a time in which it is idle."""
    first, count = pick(dice, len(line.size)), len(line.size)
    if search.users[first]:
        return
    stop, keep = first + 1, not search.present[first]
    while line.before[first] >= 0 and not search.users[first - 1]:
        first -= 1
    while stop < count and line.before[stop] >= 0 and not search.users[stop]:
        stop += 1
    between_uses = line.before[first] != ABSENT and stop < count and line.before[stop] >= 0
    if (between_uses or not keep) and accepts(dice, _store(line, search, first, stop, 0, keep, False), temperature):
        _store(line, search, first, stop, 0, keep, True)


def _move(line: Timeline, search: Search, dice: Dice, count: int, temperature: float, lean: float) -> None:
    """Most moves route a request otherwise."""
    for _ in range(count):
        if draw(dice) < 0.2:
            _keep_or_drop(line, search, dice, temperature)
            continue
        new = search.menu[pick(dice, len(search.menu))]
        request = line.request[new]
        old = search.route[request]
        new = -1 if new == old else new
        cost = line.handover_price * (_handovers(line, search, request, new) - _handovers(line, search, request, old))
        cost += _change(line, search, old, -1, lean, False) + _change(line, search, new, 1, lean, False)
        if accepts(dice, cost, temperature):
            _change(line, search, old, -1, lean, True)
            _change(line, search, new, 1, lean, True)
            search.route[request] = new


_moves = compiled(_move, fastmath=True, _nrt=False)
