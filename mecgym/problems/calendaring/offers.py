"""The pieces of the current request that could be booked, worked out for four starts at a time."""

from __future__ import annotations

import math

from ...core.arrays import Ints
from ...core.compiled import inlined
from ...core.lanes import LANES, Lanes, load, spread, store, where
from . import layout as at
from .layout import ROUTES, State
from .ledger import cost_of, counting, fitting
from .state import count_starts, start_slot


@inlined
def stride(request: Ints) -> int:
    """How many of a request's starts to take at once. Lanes are slots in a row, which starts are unless spread out."""
    return LANES if request[at.DEADLINE] - request[at.EARLIEST] - request[at.DURATION] <= at.STARTS else 1


@inlined
def make_offers(state: State) -> tuple[float, float]:
    """Fill `state.offer`. A start has pieces only if together they could cover the request.

    Gives the least cost of a unit among all pieces, and among those that complete the request.
    """
    request, remainder = state.request[state.cursor[at.CURRENT]], state.totals[at.REMAINDER]
    cheapest = cheapest_whole = spread(math.inf)
    for when in range(0, count_starts(request), stride(request)):
        slot, room = start_slot(request, when), spread(0.0)
        for choice in range(ROUTES):
            fraction, latency = fitting(state, choice, slot)
            store(state.offer[at.FRACTION, choice], when, fraction)
            store(state.offer[at.LATENCY, choice], when, latency)
            room += fraction
        usable = (room >= remainder * (1.0 - 1e-6)) & (counting(0) < min(stride(request), count_starts(request) - when))
        if request[at.START] >= 0:
            usable &= counting(slot) == request[at.START]
        for choice in range(ROUTES):
            fraction = where(usable, load(state.offer[at.FRACTION, choice], when), 0.0)
            cost = cost_of(state, choice, fraction, load(state.offer[at.LATENCY, choice], when))
            store(state.offer[at.FRACTION, choice], when, fraction)
            store(state.offer[at.COST, choice], when, cost)
            rate = where(fraction > 0.0, cost / fraction, math.inf)
            cheapest, cheapest_whole = (
                min(cheapest, rate),
                min(cheapest_whole, where(fraction == remainder, rate, math.inf)),
            )
    return _lowest(cheapest), _lowest(cheapest_whole)


@inlined
def _lowest(amounts: Lanes) -> float:
    return float(min(amounts[0], amounts[1], amounts[2], amounts[3]))
