"""One step: book one piece of the current request, postpone it, or reject it.

Candidate `ROUTES * i + j` is the request's start i on route j from its source. The last two postpone and reject.
"""

from __future__ import annotations

import math

from ...core.arrays import Bools, Floats32
from ...core.compiled import inlined, prefetch
from ...core.features import squash
from ...core.problem import Kernel
from . import layout as at
from .features import FEATURES, describe_offers
from .guide import guide
from .layout import ROUTES, State
from .ledger import expect, outlet, pass_turn, release, reserve, reveal
from .offers import make_offers
from .rivals import RIVAL_FEATURES, describe_rivalry
from .state import plan, start, start_slot, start_v1, width

CONTEXT = {
    "progress": "share of the known requests that are decided",
    "online": "requests become known only on arrival",
    "unbooked": "the fraction of this request that is not booked yet",
    "worth": "its revenue for each unit of work, against that of all known requests",
    "worth_waiting": "the same, against that of the known requests that wait; 1 if there are none",
    "size": "its CPU load, against the capacity of the nearest node",
    "work": "its work, against the mean of the known requests",
    "least_cost": "the cost so far and of the rest at the cheapest candidate's rate, against the revenue",
    "whole_cost": "the least cost of a unit among the pieces that complete it, against the revenue; 1 if none does",
    "postponed": "it was postponed",
}


@inlined
def observe(state: State, candidates: Floats32, context: Floats32, legal: Bools) -> None:
    reveal(state)
    cursor, totals = state.cursor, state.totals
    request, amount = state.request[cursor[at.CURRENT]], state.amount[cursor[at.CURRENT]]
    remainder = totals[at.REMAINDER]
    cheapest, cheapest_whole = make_offers(state)
    describe_offers(state, cheapest, candidates, legal)
    others = cursor[at.KNOWN] - cursor[at.FINISHED] - 1
    if cheapest < math.inf and others and request[at.STATUS] == at.OPEN and request[at.START] < 0:
        legal[-2] = True
        candidates[-2, 1] = 1.0
    legal[-1] = True
    candidates[-1, 0] = 1.0

    worth, waits = amount[at.REVENUE] / amount[at.WORK], totals[at.WAITING_WORK] > 1e-9
    nearest = max(state.route[request[at.ORIGIN], 0, at.NODE], 0)
    context[0] = cursor[at.FINISHED] / cursor[at.KNOWN]
    context[1] = cursor[at.ONLINE]
    context[2] = remainder
    context[3] = squash(worth * totals[at.KNOWN_WORK], totals[at.KNOWN_REVENUE])
    context[4] = squash(worth * totals[at.WAITING_WORK], totals[at.WAITING_REVENUE]) if waits else 1.0
    context[5] = squash(amount[at.LOAD], state.resource[nearest, at.CAPACITY])
    context[6] = squash(amount[at.WORK] * cursor[at.KNOWN], totals[at.KNOWN_WORK])
    context[7] = squash(totals[at.SPENT] + remainder * cheapest, amount[at.REVENUE]) if cheapest < math.inf else 1.0
    context[8] = squash(cheapest_whole, amount[at.REVENUE]) if cheapest_whole < math.inf else 1.0
    context[9] = request[at.STATUS] == at.POSTPONED


@inlined
def observe_v1(state: State, candidates: Floats32, context: Floats32, legal: Bools) -> None:
    observe(state, candidates, context, legal)
    describe_rivalry(state, candidates, legal)


@inlined
def advance(state: State, action: int) -> tuple[float, bool]:
    cursor, totals = state.cursor, state.totals
    current = cursor[at.CURRENT]
    request, reward = state.request[current], 0.0
    if action == cursor[at.WIDTH] - 2:
        request[at.STATUS] = at.POSTPONED
        cursor[at.SET_ASIDE] += 1
        expect(state, current, 1.0, 0.0)
        pass_turn(state)
        return reward, False
    if action == cursor[at.WIDTH] - 1:
        release(state)
    else:
        when, choice = divmod(action, ROUTES)
        request[at.START] = start_slot(request, when)
        state.fraction[current, choice] = state.offer[at.FRACTION, choice, when]
        state.latency[current, choice] = int(state.offer[at.LATENCY, choice, when])
        reserve(state, choice, 1.0)
        totals[at.SPENT] += state.offer[at.COST, choice, when]
        totals[at.REMAINDER] -= state.offer[at.FRACTION, choice, when]
        if totals[at.REMAINDER] > 0.0:
            return reward, False
        reward = state.amount[current, at.REVENUE] - totals[at.SPENT]
    totals[at.REMAINDER], totals[at.SPENT] = 1.0, 0.0
    cursor[at.SET_ASIDE] -= request[at.STATUS] == at.POSTPONED
    request[at.STATUS] = at.DECIDED
    cursor[at.FINISHED] += 1
    pass_turn(state)
    return reward, cursor[at.FINISHED] == cursor[at.COUNT]


@inlined
def warm(state: State, soon: bool) -> None:
    """This request and the next; then the parts of the calendar that the next can reach."""
    current = state.cursor[at.CURRENT]
    if not soon:
        for place in range(current, current + 3):
            prefetch(state.request, place)
            prefetch(state.amount, place)
        return
    request = state.request[min(current + 1, state.cursor[at.COUNT] - 1)]
    for route in state.route[request[at.ORIGIN]]:
        node, last_link = max(route[at.NODE], 0), route[at.LINKS + max(route[at.HOPS] - 1, 0)]
        for resource in (node, state.cursor[at.NODES] + node, outlet(state, node), last_link):
            for slot in (request[at.EARLIEST], request[at.EARLIEST] + 8, request[at.DEADLINE]):
                prefetch(state.left[resource], slot)
                prefetch(state.to_come[resource], slot)


KERNEL = Kernel(FEATURES, CONTEXT, width, start, advance, observe, plan, guide, warm)
KERNEL_V1 = Kernel(FEATURES | RIVAL_FEATURES, CONTEXT, width, start_v1, advance, observe_v1, plan, guide, warm)
