"""One step: book one piece of the current request, postpone it, or reject it.

Candidate `ROUTES * i + j` is the request's start i on route j from its source. The last two postpone and reject.
"""

from __future__ import annotations

import math

from ...core.arrays import Bools, Floats32
from ...core.compiled import inlined, share, squash
from ...core.problem import Kernel
from . import state as at
from .guide import guide
from .ledger import cost_of, expect, fitting, outlet, pass_turn, release, reserve, reveal
from .state import ROUTES, State, count_starts, plan, start, start_slot, width

_RESOURCES = ("cpu", "storage", "link")
_ENDS = ("source", "host")

# "a, against b" is a / (a + b). All is over the slots of the piece's reservation, and a link feature is that of the
# path's worst link. The host is the node that processes the piece, and a node's outlet is its CPU plus its outgoing
# bandwidth. An illegal candidate's features are all 0.
FEATURES = {
    "reject": "1 for rejection, whose other features are 0",
    "postpone": "1 for postponement, whose other features are 0",
    "completes": "the piece takes all of the request that is unbooked",
    "fraction": "the share of that which it takes",
    "hops": "the path's hops, against 2",
    "cost": "the piece's cost, against its fraction of the revenue",
    "extra_cost": "its cost for each unit of fraction above the cheapest candidate's, against a tenth of the revenue",
    "delay": "the share of the request's starts that are earlier",
    "room": "the fractions that all routes offer at this start, against 3 times what is unbooked",
    "snug": "the share of the node's CPU that is booked in the slots just before and after",
    "start_pressure": "the mean cpu_pressure of the candidates with this start",
    **{f"{name}_need": f"{name} reserved, against the mean that is left afterwards" for name in _RESOURCES},
    **{f"{name}_left": f"share of the {name} capacity left afterwards in the fullest slot" for name in _RESOURCES},
    **{f"{name}_pressure": f"known {name} demand to come, against what is left afterwards" for name in _RESOURCES},
    **{f"{name}_traffic": f"online: {name} demand for each slot so far, against the capacity" for name in _RESOURCES},
    **{f"{end}_pressure": f"known load to enter at the {end}, against half the outlet left there" for end in _ENDS},
    **{f"{end}_left": f"share of the {end}'s outlet that is left afterwards, on average" for end in _ENDS},
    "host_traffic": "online: load that has entered at the host for each slot so far, against its outlet",
}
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
_ROOM, _SNUG, _START_PRESSURE = (list(FEATURES).index(name) for name in ("room", "snug", "start_pressure"))
_NEED, _LEFT, _PRESSURE, _TRAFFIC, _OUTLET = (
    list(FEATURES).index(name) for name in ("cpu_need", "cpu_left", "cpu_pressure", "cpu_traffic", "source_pressure")
)


@inlined
def observe(state: State, candidates: Floats32, context: Floats32, legal: Bools) -> None:
    reveal(state)
    cursor, totals = state.cursor, state.totals
    request, amount = state.request[cursor[at.CURRENT]], state.amount[cursor[at.CURRENT]]
    remainder, starts = totals[at.REMAINDER], count_starts(request)
    cheapest = cheapest_whole = math.inf
    for choice in range(starts):
        slot = start_slot(request, choice)
        if request[at.START] < 0 or request[at.START] == slot:
            cheapest = min(cheapest, _offer_start(state, choice * ROUTES, slot, candidates, legal))
    for action in range(starts * ROUTES):
        if legal[action]:
            row, fraction = candidates[action], state.offer[action, at.FRACTION]
            rate = state.offer[action, at.COST] / fraction
            row[2] = fraction == remainder
            row[3] = fraction / remainder
            if fraction == remainder:
                cheapest_whole = min(cheapest_whole, rate)
            row[5] = squash(rate, amount[at.REVENUE])
            row[6] = squash(rate - cheapest, 0.1 * amount[at.REVENUE])
            row[7] = action // ROUTES / starts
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
def _offer_start(state: State, first: int, slot: int, candidates: Floats32, legal: Bools) -> float:
    """Offer the pieces of one start, if together they could cover the request. Gives the least cost of a unit."""
    room, cheapest, remainder = 0.0, math.inf, state.totals[at.REMAINDER]
    for choice in range(ROUTES):
        fraction, latency = fitting(state, choice, slot)
        state.offer[first + choice, at.FRACTION], state.offer[first + choice, at.LATENCY] = fraction, latency
        room += fraction
    if room < remainder * (1.0 - 1e-6):
        return cheapest
    pressure, offered = 0.0, 0
    for choice in range(ROUTES):
        fraction, latency = state.offer[first + choice, at.FRACTION], int(state.offer[first + choice, at.LATENCY])
        if fraction > 0.0:
            legal[first + choice] = True
            state.offer[first + choice, at.COST] = cost_of(state, choice, fraction, latency)
            cheapest = min(cheapest, state.offer[first + choice, at.COST] / fraction)
            _describe_piece(state, choice, slot, fraction, latency, candidates[first + choice])
            pressure += candidates[first + choice, _PRESSURE]
            offered += 1
    for action in range(first, first + ROUTES):
        if legal[action]:
            candidates[action, _ROOM] = squash(room, 3.0 * remainder)
            candidates[action, _START_PRESSURE] = pressure / offered
    return cheapest


@inlined
def _describe_piece(state: State, choice: int, slot: int, fraction: float, latency: int, row: Floats32) -> None:
    request, amount = state.request[state.cursor[at.CURRENT]], state.amount[state.cursor[at.CURRENT]]
    route, terms = state.route[request[at.ORIGIN], choice], state.terms[request[at.ORIGIN], choice]
    node, first = route[at.NODE], slot + route[at.LINK_SLOTS]
    sent = first + request[at.DURATION]
    stop, cpu = sent + latency, fraction * amount[at.LOAD] + terms[at.CPU_HEADROOM] / latency
    capacity = state.resource[node, at.CAPACITY]
    row[4] = squash(route[at.HOPS], 2.0)
    row[_SNUG] = 1.0 - share((state.left[node, first - 1] if first else 0.0) + state.left[node, stop], 2.0 * capacity)
    row[_LEFT] = row[_LEFT + 1] = row[_LEFT + 2] = 1.0
    for side, entry in enumerate((outlet(state, request[at.SOURCE]), outlet(state, node))):
        left, to_come = 0.0, 0.0
        for during in range(first, stop):
            left, to_come = left + state.left[entry, during] - cpu, to_come + state.to_come[entry, during]
        row[_OUTLET + side] = squash(to_come - 1e-9, 0.5 * left)
        row[_OUTLET + 2 + side] = share(left, (stop - first) * state.resource[entry, at.CAPACITY])
    row[_OUTLET + 4] = _traffic(state, outlet(state, node))
    _describe_resource(state, node, first, stop, cpu, row, 0)
    _describe_resource(state, state.cursor[at.NODES] + node, first, stop, amount[at.STORAGE], row, 1)
    bandwidth = fraction * amount[at.RATE] + terms[at.LINK_HEADROOM]
    for hop in range(route[at.HOPS]):
        _describe_resource(state, route[at.LINKS + hop], slot, sent, bandwidth, row, 2)


@inlined
def _describe_resource(
    state: State, resource: int, first: int, stop: int, need: float, row: Floats32, kind: int
) -> None:
    lowest, left, to_come = math.inf, 0.0, 0.0
    for slot in range(first, stop):
        lowest = min(lowest, state.left[resource, slot])
        left += state.left[resource, slot] - need
        to_come += state.to_come[resource, slot]
    capacity = state.resource[resource, at.CAPACITY]
    row[_NEED + kind] = max(row[_NEED + kind], squash(need * (stop - first), left))
    row[_LEFT + kind] = min(row[_LEFT + kind], share(lowest - need, capacity))
    row[_PRESSURE + kind] = max(row[_PRESSURE + kind], squash(to_come - 1e-9, left))
    row[_TRAFFIC + kind] = max(row[_TRAFFIC + kind], _traffic(state, resource))


@inlined
def _traffic(state: State, resource: int) -> float:
    if not state.cursor[at.ONLINE]:
        return 0.0
    elapsed = state.request[state.cursor[at.CURRENT], at.ARRIVAL] - state.request[0, at.ARRIVAL] + 1
    return squash(state.resource[resource, at.SEEN], elapsed * state.resource[resource, at.CAPACITY])


@inlined
def advance(state: State, action: int) -> tuple[float, bool]:
    cursor, totals = state.cursor, state.totals
    current = cursor[at.CURRENT]
    request, reward = state.request[current], 0.0
    if action == len(state.offer) - 2:
        request[at.STATUS] = at.POSTPONED
        cursor[at.SET_ASIDE] += 1
        expect(state, current, 1.0, 0.0)
        pass_turn(state)
        return reward, False
    if action == len(state.offer) - 1:
        release(state)
    else:
        request[at.START] = start_slot(request, action // ROUTES)
        state.fraction[current, action % ROUTES] = state.offer[action, at.FRACTION]
        state.latency[current, action % ROUTES] = int(state.offer[action, at.LATENCY])
        reserve(state, action % ROUTES, 1.0)
        totals[at.SPENT] += state.offer[action, at.COST]
        totals[at.REMAINDER] -= state.offer[action, at.FRACTION]
        if totals[at.REMAINDER] > 0.0:
            return reward, False
        reward = state.amount[current, at.REVENUE] - totals[at.SPENT]
    totals[at.REMAINDER], totals[at.SPENT] = 1.0, 0.0
    cursor[at.SET_ASIDE] -= request[at.STATUS] == at.POSTPONED
    request[at.STATUS] = at.DECIDED
    cursor[at.FINISHED] += 1
    pass_turn(state)
    return reward, cursor[at.FINISHED] == cursor[at.COUNT]


KERNEL = Kernel(FEATURES, CONTEXT, width, start, advance, observe, plan, guide)
