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
from typing import Annotated, Any

import numpy as np

from ...engine.compiled import compiled, inlined
from ...engine.states import Records, record
from ...schema.arrays import Bools, Floats, Ints
from .ledger import book, make_offer, release
from .model import Instance, Plan, evaluate
from .state import DECIDED, OPEN, POSTPONED, ROUTES, Request, State, path_of, start_slot, starts_of

_TRIES = 8000  # for each request
_MOST_WORK = 6_000_000  # tries × requests
_CLOSE = 0.009  # the share of the plan's profit that it is content to miss by the last try


@record
class Wish:
    routes: Annotated[Ints, (int, ROUTES)]  # in the order in which the request fills them
    start: int  # its first choice; -1 if it is to be rejected
    postpone: bool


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
    booked = b"".join(state.requests[name].tobytes() for name in ("start", "status", "fraction"))
    return hashlib.blake2b(booked, digest_size=16).digest()


def _play_ahead(instance: Instance, plan: Plan, state: State) -> dict[bytes, int]:
    """The action, -2 to postpone or -1 to reject, at each position on the best way that it finds from `state` on."""
    requests = state.requests.view(np.recarray)
    wishes = np.array([_wish(instance, plan, state, request) for request in requests], Wish)
    undecided = np.flatnonzero(requests.status != DECIDED)
    wanted = set(requests.row[undecided].tolist())
    rest = tuple(booking if row in wanted else None for row, booking in enumerate(plan.bookings))
    profit = evaluate(instance, Plan.unchecked(bookings=rest)).objective
    admitted = undecided[wishes["start"][undecided] >= 0]
    draws = np.random.default_rng(0).random((min(_TRIES * len(admitted), _MOST_WORK // len(requests)), 6))
    played, turns = State._make(array.copy() for array in state), np.zeros(2 * len(requests), np.int64)
    length = _search(state, played, wishes, turns, admitted, draws, profit)

    steps, queue = {}, turns[:length].tolist()
    for turn, place in enumerate(queue):
        own, (start, fraction) = requests[place], played.requests[["start", "fraction"]][place]
        if place in queue[turn + 1 :]:
            steps[_position(state)], own.status = -2, POSTPONED
            continue
        for choice in wishes["routes"][place].tolist():
            if fraction[choice] > own.fraction[choice]:
                steps[_position(state)] = _slots(own).index(start) * ROUTES + choice
                own.start, own.fraction[choice] = start, fraction[choice]
        if start < 0:
            steps[_position(state)], own.start, own.fraction[:] = -1, -1, 0.0
        own.status = DECIDED
    return steps


def _slots(request: Any) -> list[int]:
    return [start_slot(request, choice) for choice in range(starts_of(request))]


def _wish(instance: Instance, plan: Plan, state: State, request: Any) -> tuple[list[int], int, bool]:
    """The plan's own paths, the largest piece first; then other routes to its nodes; then the rest."""
    booking, slots = plan.bookings[request.row], _slots(request)
    if booking is None or not slots:
        return list(range(ROUTES)), -1, False
    fractions = {tuple(piece.path[1:].tolist()): piece.fraction for piece in booking.pieces}
    nodes = {piece.path[-1] for piece in booking.pieces}

    def rank(choice: int) -> tuple[float, bool]:
        path, node = path_of(instance, state, request, choice), state.routes["node"][request.first_route + choice]
        return -fractions.get(tuple(path[1:].tolist()), 0.0), node not in nodes

    return (
        sorted(range(ROUTES), key=rank),
        int(np.abs(np.subtract(slots, booking.start)).argmin()),
        len(booking.pieces) > 1,
    )


@compiled
def _search(
    state: State, played: State, wishes: Records, turns: Ints, admitted: Ints, draws: Floats, target: float
) -> int:
    """Anneal the wishes. The best stay in `wishes`, and their outcome in `played` and `turns`, as many as it gives."""
    trial, before = wishes.copy(), wishes[:1].copy()
    best = profit = _play(state, played, wishes, turns)[0]
    for attempt, draw in enumerate(draws):
        progress = attempt / len(draws)
        if best >= target - abs(target) * (1e-9 + _CLOSE * math.sqrt(progress)):
            break
        place = admitted[int(draw[0] * len(admitted))]
        wish = before[0] = trial[place]
        if draw[1] < 0.2:
            wish.postpone = not wish.postpone
        if 0.15 < draw[1] < 0.5:
            wish.start = int(draw[2] * starts_of(state.requests[place]))
        if draw[1] > 0.4:
            one, other = int(draw[3] ** 3 * 3), int(draw[4] ** 2 * ROUTES)
            wish.routes[one], wish.routes[other] = wish.routes[other], wish.routes[one]
        # Plain descent first, which keeps close to the plan, and then three rounds of cooling.
        heat = (1.0 - (progress - 0.1) / 0.3 % 1.0) ** 2 if progress > 0.1 else 0.0
        outcome = _play(state, played, trial, turns)[0]
        if outcome < profit + 0.02 * abs(target) / len(admitted) * heat * math.log(1.0 - draw[5]):
            trial[place] = before[0]
            continue
        profit = outcome
        if profit > best + 1e-9:
            best = profit
            for row, wish in enumerate(trial):
                wishes[row] = wish
    return _play(state, played, wishes, turns)[1]


@inlined
def _play(state: State, played: State, wishes: Records, turns: Ints) -> tuple[float, int]:
    """The profit from `state` on, and the number of turns, of which a postponed request has two."""
    for cell in range(state.left.size):
        played.left.flat[cell] = state.left.flat[cell]
    profit, length, first, requests = 0.0, 0, 0, state.requests
    while first < len(requests):
        stop, waiting = first, 0
        while stop < len(requests) and requests[stop].arrival == requests[first].arrival:
            played.requests[stop] = requests[stop]
            stop, waiting = stop + 1, waiting + (requests[stop].status != DECIDED)
        for status in (OPEN, POSTPONED):
            for place in range(first, stop):
                request = played.requests[place]
                if request.status != status:
                    continue
                turns[length], length = place, length + 1
                free = status == OPEN and waiting > 1 and request.start < 0
                gain = _book(played, request, wishes[place])
                if free and wishes[place].postpone and request.start >= 0:
                    release(played, request)
                    request.status = POSTPONED
                else:
                    request.status, waiting, profit = DECIDED, waiting - 1, profit + gain
        first = stop
    return profit, length


@inlined
def _book(state: State, request: Request, wish: Wish) -> float:
    """Fill a request's routes in order, at the first start where that works, and give the profit."""
    tally, offer, begun, starts = state.tally[0], state.offers[0], request.start >= 0, starts_of(request)
    for attempt in range(1 if begun else starts):
        if not begun:
            request.start = start_slot(request, (wish.start + attempt) % starts)
        remainder, cost = tally.remainder if begun else 1.0, 0.0
        for rank in range(ROUTES if wish.start >= 0 else 0):
            if make_offer(state, request, wish.routes[rank], request.start, remainder, offer):
                book(state, request, offer)
                remainder, cost = remainder - offer.fraction, cost + offer.cost
                if remainder <= 0.0:
                    return float(request.revenue - cost - (tally.spent if begun else 0.0))
        release(state, request)
    return 0.0
