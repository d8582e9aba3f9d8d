"""One step: book one piece of the current request, postpone it, or reject it.

Candidate `ROUTES * i + j` is the request's start i on route j from its source. The last two postpone and reject.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ...engine.compiled import inlined
from ...engine.features import squash
from ...engine.kernel import Kernel, Order
from ...engine.states import Records
from ...schema.arrays import Bools
from .features import FEATURES, describe_offers
from .guide import guide
from .ledger import book, expect, least_costs, make_offers, pass_turn, release, reveal
from .model import Booking, Instance, Piece, Plan
from .outlook import PUBLIC_CONTEXT, PUBLIC_FEATURES, describe_outlook
from .partial import merge, settle
from .rivals import RIVAL_FEATURES, describe_rivalry
from .state import DECIDED, OPEN, POSTPONED, State, path_of, start, start_by_worth, width

CONTEXT = {
    "progress": "the share of the known requests that are decided",
    "online": "1 if requests become known only on arrival",
    "unbooked": "the fraction of this request that is not booked yet",
    "worth": "squash(its revenue per unit of work, that of all known requests)",
    "worth_waiting": "squash(its revenue per unit of work, that of the waiting requests); 1 if none waits",
    "size": "squash(its CPU load, the CPU of the nearest node)",
    "work": "squash(its work, the mean of the known requests); work is (duration + 1) × the sum of the shares that it "
    "needs of an average node's CPU and storage",
    "least_cost": "squash(its cost so far plus the rest at the cheapest candidate's rate, its revenue); 1 if no piece "
    "fits",
    "whole_cost": "squash(the least cost per unit of fraction among the pieces that complete it, its revenue); 1 if "
    "none does",
    "postponed": "1 if it was postponed",
}


@inlined
def observe(state: State, candidates: Records, context: Any, legal: Bools) -> None:
    reveal(state)
    tally = state.tally[0]
    request = state.requests[tally.current]
    tally.offers = make_offers(state, request, tally.remainder, state.offers)
    offers = state.offers[: tally.offers]
    cheapest, cheapest_whole = least_costs(offers, tally.remainder)
    describe_offers(state, offers, cheapest, candidates, legal)
    describe_rivalry(state, offers, candidates)
    if tally.online:
        describe_outlook(state, offers, candidates, context)
    if len(offers) and tally.known - tally.finished > 1 and request.status == OPEN and request.start < 0:
        legal[-2] = True
        candidates[-2].postpone = 1.0
    legal[-1] = True
    candidates[-1].reject = 1.0

    worth, waits = request.revenue / request.work, tally.waiting_work > 1e-9
    nearest = state.resources[max(state.routes[request.first_route].node, 0)]
    context.progress, context.online, context.unbooked = tally.finished / tally.known, tally.online, tally.remainder
    context.worth = squash(worth * tally.known_work, tally.known_revenue)
    context.worth_waiting = squash(worth * tally.waiting_work, tally.waiting_revenue) if waits else 1.0
    context.size = squash(request.load, nearest.capacity)
    context.work = squash(request.work * tally.known, tally.known_work)
    context.least_cost = squash(tally.spent + tally.remainder * cheapest, request.revenue) if len(offers) else 1.0
    context.whole_cost = squash(cheapest_whole, request.revenue) if cheapest_whole < math.inf else 1.0
    context.postponed = request.status == POSTPONED


@inlined
def advance(state: State, action: int) -> tuple[float, bool]:
    tally, reward = state.tally[0], 0.0
    request, postpone, reject = state.requests[tally.current], len(state.offers) - 2, len(state.offers) - 1
    if action == postpone:
        request.status = POSTPONED
        tally.set_aside += 1
        expect(state, request, 1.0, 0.0)
    elif action == reject:
        release(state, request)
    else:
        for offer in state.offers[: tally.offers]:
            if offer.action == action:
                book(state, request, offer)
                tally.spent, tally.remainder = tally.spent + offer.cost, tally.remainder - offer.fraction
        if tally.remainder > 0.0:
            return reward, False
        reward = request.revenue - tally.spent
    if action != postpone:
        tally.set_aside -= request.status == POSTPONED
        request.status, tally.remainder, tally.spent = DECIDED, 1.0, 0.0
        tally.finished += 1
    pass_turn(state)
    return reward, tally.finished == len(state.requests)


def plan(instance: Instance, state: State) -> Plan:
    """The requests that are booked in full."""
    bookings: list[Booking | None] = [None] * len(state.requests)
    for request in state.requests[(state.requests["status"] == DECIDED) & (state.requests["start"] >= 0)]:
        pieces = []
        for choice in np.flatnonzero(request["fraction"]).tolist():
            route, fraction = state.routes[request["first_route"] + choice], float(request["fraction"][choice])
            piece = Piece.unchecked(
                path=path_of(instance, state, request, choice),
                fraction=fraction,
                cpu=float(fraction * request["load"] + route["cpu_headroom"] / request["latency"][choice]),
                bandwidth=np.full(route["hops"], fraction * request["rate"] + route["link_headroom"]),
            )
            pieces.append(piece)
        bookings[request["row"]] = Booking.unchecked(start=int(request["start"]), pieces=tuple(pieces))
    return Plan.unchecked(bookings=tuple(bookings))


def meaning(instance: Instance, state: State, width: int) -> dict[str, Any]:
    offers = state.offers[: state.tally["offers"][0]]
    routes, (node, hops, start), fraction = state.routes[offers["route"]], np.full((3, width), -1), np.zeros(width)
    node[offers["action"]], hops[offers["action"]] = routes["node"], routes["hops"]
    start[offers["action"]], fraction[offers["action"]] = offers["start"], offers["fraction"]
    request = state.requests["row"][state.tally["current"][0]]
    return {"request": request, "node": node, "hops": hops, "start": start, "fraction": fraction}


KERNEL: Kernel[State] = Kernel(
    features=FEATURES | RIVAL_FEATURES | PUBLIC_FEATURES,
    context=CONTEXT | PUBLIC_CONTEXT,
    optional=(*PUBLIC_FEATURES, *PUBLIC_CONTEXT),
    width=width,
    start=start,
    observe=observe,
    advance=advance,
    plan=plan,
    meaning=meaning,
    guide=guide,
    settle=settle,
    merge=merge,
    orders={
        "work": Order(start, "by arrival, and then by falling work."),
        "worth": Order(start_by_worth, "by arrival, and then by falling revenue per unit of work."),
    },
    choices=4,
)
