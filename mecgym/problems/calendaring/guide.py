"""Following a plan through the kernel.

A plan may split a request in any proportions, while a step takes all that fits, and so may take what the plan keeps
for another request. The guide therefore postpones the requests that the plan splits, and plays ahead. If that falls
short of the plan's profit, it varies starts, routes and postponements until it gets there or its tries are used up.
It admits no request that the plan rejects.
"""

from __future__ import annotations

import hashlib
import math
from collections.abc import Callable

import numpy as np

from ...core.arrays import Bools, Floats, Ints
from ...core.compiled import compiled, inlined
from . import layout as at
from .layout import ROUTES, State
from .ledger import cost_of, fitting, release, reserve
from .model import Instance, Plan, evaluate
from .state import count_starts, start_slot

_TRIES = 8000  # for each request
_MOST_WORK = 6_000_000  # tries × requests
_CLOSE = 0.009  # the share of the plan's profit that it is content to miss by the last try
_START, _POSTPONE = ROUTES, ROUTES + 1
"""A request's *wish* is an order of its routes, then its first choice of start or -1, then whether to postpone it."""


def guide(instance: Instance, plan: Plan) -> Callable[[State, Bools], int]:
    steps: dict[bytes, int] = {}

    def follow(state: State, legal: Bools) -> int:
        if _position(state) not in steps:
            steps.clear()
            steps.update(_play_ahead(instance, plan, State._make(array.copy() for array in state)))
        action = steps[_position(state)] % len(legal)
        return action if legal[action] else len(legal) - 1

    return follow


def _position(state: State) -> bytes:
    """What tells one point of a period from another."""
    booked = state.request[:, at.START :].tobytes() + state.fraction.tobytes()
    return hashlib.blake2b(booked, digest_size=16).digest()


def _play_ahead(instance: Instance, plan: Plan, state: State) -> dict[bytes, int]:
    """The action, -2 to postpone or -1 to reject, at each position on the best way that it finds from `state` on."""
    count = int(state.cursor[at.COUNT])
    wishes = np.array([_wish(instance, plan, state, place) for place in range(count)])
    undecided = np.flatnonzero(state.request[:count, at.STATUS] != at.DECIDED)
    wanted = set(state.request[undecided, at.INDEX].tolist())
    rest = tuple(booking if index in wanted else None for index, booking in enumerate(plan.bookings))
    profit = evaluate(instance, Plan.unchecked(bookings=rest)).objective
    admitted = undecided[wishes[undecided, _START] >= 0]
    draws = np.random.default_rng(0).random((min(_TRIES * len(admitted), _MOST_WORK // count), 6))
    played, turns = State._make(array.copy() for array in state), np.zeros(2 * count, np.int64)
    length = _search(state, played, wishes, turns, admitted, draws, profit)

    steps, queue = {}, turns[:length].tolist()
    for turn, place in enumerate(queue):
        own, start = state.request[place], played.request[place, at.START]
        if place in queue[turn + 1 :]:
            steps[_position(state)], own[at.STATUS] = -2, at.POSTPONED
            continue
        for choice in wishes[place, :ROUTES].tolist():
            if played.fraction[place, choice] > state.fraction[place, choice]:
                slots = [start_slot(own, index) for index in range(count_starts(own))]
                steps[_position(state)] = slots.index(start) * ROUTES + choice
                own[at.START], state.fraction[place, choice] = start, played.fraction[place, choice]
        if start < 0:
            steps[_position(state)], own[at.START], state.fraction[place] = -1, -1, 0.0
        own[at.STATUS] = at.DECIDED
    return steps


def _wish(instance: Instance, plan: Plan, state: State, place: int) -> list[int]:
    """The plan's own paths, the largest piece first; then other routes to its nodes; then the rest."""
    request = state.request[place]
    booking, starts = plan.bookings[request[at.INDEX]], range(count_starts(request))
    if booking is None or not starts:
        return [*range(ROUTES), -1, 0]
    fractions = {tuple(piece.path[1:].tolist()): piece.fraction for piece in booking.pieces}
    nodes = {piece.path[-1] for piece in booking.pieces}

    def rank(choice: int) -> tuple[float, bool]:
        route = state.route[request[at.ORIGIN], choice]
        links = route[at.LINKS : at.LINKS + route[at.HOPS]] - 2 * len(instance.nodes)
        return -fractions.get(tuple(instance.links.target[links].tolist()), 0.0), route[at.NODE] not in nodes

    nearest = min(starts, key=lambda index: abs(start_slot(request, index) - booking.start))
    return [*sorted(range(ROUTES), key=rank), nearest, int(len(booking.pieces) > 1)]


@compiled
def _search(
    state: State, played: State, wishes: Ints, turns: Ints, admitted: Ints, draws: Floats, target: float
) -> int:
    """Anneal the wishes. The best stay in `wishes`, and their outcome in `played` and `turns`, as many as it gives."""
    trial, before = wishes.copy(), wishes[0].copy()
    best = profit = _play(state, played, wishes, turns)[0]
    for attempt in range(len(draws)):
        progress = attempt / len(draws)
        if best >= target - abs(target) * (1e-9 + _CLOSE * math.sqrt(progress)):
            break
        draw = draws[attempt]
        place = admitted[int(draw[0] * len(admitted))]
        wish = trial[place]
        _copy(wish, before)
        if draw[1] < 0.2:
            wish[_POSTPONE] = 1 - wish[_POSTPONE]
        if 0.15 < draw[1] < 0.5:
            wish[_START] = int(draw[2] * count_starts(state.request[place]))
        if draw[1] > 0.4:
            one, other = int(draw[3] ** 3 * 3), int(draw[4] ** 2 * ROUTES)
            wish[one], wish[other] = wish[other], wish[one]
        # Plain descent first, which keeps close to the plan, and then three rounds of cooling.
        heat = (1.0 - (progress - 0.1) / 0.3 % 1.0) ** 2 if progress > 0.1 else 0.0
        outcome = _play(state, played, trial, turns)[0]
        if outcome < profit + 0.02 * abs(target) / len(admitted) * heat * math.log(1.0 - draw[5]):
            _copy(before, wish)
            continue
        profit = outcome
        if profit > best + 1e-9:
            best = profit
            _copy(trial.reshape(-1), wishes.reshape(-1))
    return _play(state, played, wishes, turns)[1]


@inlined
def _copy(source: Ints | Floats, target: Ints | Floats) -> None:
    for index in range(len(source)):
        target[index] = source[index]


@compiled
def _play(state: State, played: State, wishes: Ints, turns: Ints) -> tuple[float, int]:
    """The profit from `state` on, and the number of turns, of which a postponed request has two."""
    for resource in range(len(state.left)):
        _copy(state.left[resource], played.left[resource])
    profit, length, first, count = 0.0, 0, 0, state.cursor[at.COUNT]
    while first < count:
        stop = first
        while stop < count and state.request[stop, at.ARRIVAL] == state.request[first, at.ARRIVAL]:
            stop += 1
        waiting = 0
        for place in range(first, stop):
            waiting += state.request[place, at.STATUS] != at.DECIDED
            played.request[place, at.STATUS] = state.request[place, at.STATUS]
        for status in (at.OPEN, at.POSTPONED):
            for place in range(first, stop):
                request = played.request[place]
                if request[at.STATUS] != status:
                    continue
                turns[length], length = place, length + 1
                gain = _book(state, played, place, wishes[place])
                free = status == at.OPEN and waiting > 1 and state.request[place, at.START] < 0
                if free and wishes[place, _POSTPONE] and request[at.START] >= 0:
                    release(played)
                    request[at.STATUS] = at.POSTPONED
                else:
                    request[at.STATUS], waiting, profit = at.DECIDED, waiting - 1, profit + gain
        first = stop
    return profit, length


@inlined
def _book(state: State, played: State, place: int, wish: Ints) -> float:
    """Fill a request's routes in order, at the first start where that works, and give the profit."""
    played.cursor[at.CURRENT], request = place, played.request[place]
    begun = request[at.START] = state.request[place, at.START]
    _copy(state.fraction[place], played.fraction[place])
    _copy(state.latency[place], played.latency[place])
    starts = count_starts(request)
    for attempt in range(1 if begun >= 0 else starts):
        if begun < 0:
            request[at.START] = start_slot(request, (wish[_START] + attempt) % starts)
        cost = _fill(played, wish, state.totals[at.REMAINDER] if begun >= 0 else 1.0)
        if cost < math.inf:
            return float(played.amount[place, at.REVENUE] - cost - (state.totals[at.SPENT] if begun >= 0 else 0.0))
        release(played)
    return 0.0


@inlined
def _fill(played: State, wish: Ints, remainder: float) -> float:
    """Book the current request, and give the cost; infinity if it is not wanted or does not fit."""
    current, cost = played.cursor[at.CURRENT], 0.0
    played.totals[at.REMAINDER] = remainder
    for rank in range(ROUTES if wish[_START] >= 0 else 0):
        fractions, latencies = fitting(played, wish[rank], played.request[current, at.START])
        fraction, latency = fractions[0], int(latencies[0])
        if fraction > 0.0:
            played.fraction[current, wish[rank]], played.latency[current, wish[rank]] = fraction, latency
            reserve(played, wish[rank], 1.0)
            cost += float(cost_of(played, wish[rank], fraction, latency))
            played.totals[at.REMAINDER] -= fraction
            if played.totals[at.REMAINDER] <= 0.0:
                return cost
    return math.inf
