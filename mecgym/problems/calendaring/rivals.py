"""The features that say what each piece would take from the known requests that still wait, its *rivals*."""

from __future__ import annotations

import math

from ...engine.compiled import inlined
from ...engine.features import squash
from ...engine.states import Records
from ...schema.arrays import Floats
from .ledger import add, slots
from .options import count_of, first_start, list_options, without_first
from .state import DECIDED, Offer, Request, State, footprint_of

# A rival is expected to prefer its cheap options. In the code, `usual` is the mean revenue of the known requests.
RIVAL_FEATURES = {
    "displacement": "squash(what the waiting requests would lose by taking their cheapest option that is left, a tenth"
    " of the known requests' mean revenue)",
    "exclusion": "squash(the profit of the waiting requests that would have no option left, half of that mean revenue)",
    "extra_total": "like `extra_cost`, with the loss of `displacement` added to each cost, and a tenth of that mean "
    "revenue as the scale",
    **{
        f"{name}_crowding": f"squash(the {name} demand of their likely options beyond what is left afterwards, what "
        "the piece reserves)"
        for name in ("cpu", "link")
    },
    **{
        f"{name}_wanted": f"squash(the {name} demand of their likely options, what is left afterwards)"
        for name in ("cpu", "link")
    },
}
_CHEAP = 0.03  # an option that costs this share of the usual more is 1/e times as likely


@inlined
def describe_rivalry(state: State, offers: Records, candidates: Records) -> None:
    tally = state.tally[0]
    request, usual = state.requests[tally.current], tally.known_revenue / tally.known
    at_stake = 0
    for offer in offers:
        at_stake |= state.routes[offer.route].footprint
    for resource in range(len(state.wanted)):
        if footprint_of(resource) & at_stake:
            for slot in slots(request.earliest, request.deadline):
                state.wanted[resource, slot] = 0.0
    for place, rival in enumerate(state.requests[: tally.known]):
        if rival.status == DECIDED:
            continue
        rival.booked |= tally.booked
        rival.released |= tally.released
        meets = rival.earliest < request.deadline and request.earliest < rival.deadline
        if at_stake and meets and place != tally.current:
            _weigh_rival(state, rival, offers, at_stake, usual, candidates)
    tally.booked = tally.released = 0
    least = math.inf
    for offer in offers:
        least = min(least, offer.unit_cost + candidates[offer.action].displacement / offer.fraction)
    for offer in offers:
        row, route = candidates[offer.action], state.routes[offer.route]
        row.extra_total = squash(offer.unit_cost + row.displacement / offer.fraction - least, 0.1 * usual)
        row.displacement, row.exclusion = squash(row.displacement, 0.1 * usual), squash(row.exclusion, usual / 2)
        row.cpu_crowding, row.cpu_wanted = _demand(state, route.node, offer.arrives, offer.end, offer.cpu)
        for hop in range(route.hops):
            crowding, wanted = _demand(state, state.paths[offer.route, hop], offer.start, offer.sent, offer.bandwidth)
            row.link_crowding, row.link_wanted = max(row.link_crowding, crowding), max(row.link_wanted, wanted)


@inlined
def _weigh_rival(
    state: State, rival: Request, offers: Records, at_stake: int, usual: float, candidates: Records
) -> None:
    """Add the rival's expected demand to `wanted`, and what each offer would cost it to the features.

    `at_stake` is the footprint of all offers.
    """
    options = state.options[: list_options(state, rival)]
    if not len(options):
        return
    best = options[0]
    for option in options:
        if (option.unit_cost, option.start) < (best.unit_cost, best.start):
            best = option
    cheapest = best.unit_cost
    if not cheapest < rival.revenue:
        return
    total, scale = 0.0, _CHEAP * usual + 1e-300
    for option in options:
        option.odds = math.exp((cheapest - option.unit_cost) / scale)
        total += option.fraction * option.odds * count_of(option.starts)
    for option in options:
        chance = option.odds / total
        if chance > 0.01 and state.routes[option.route].footprint & at_stake:
            _add_demand(state, rival, option, chance, at_stake)
    if not state.routes[best.route].footprint & at_stake:
        return
    for offer in offers:
        if _clash(state, offer, best, 0):
            cost = rival.revenue
            for option in options:
                if option.unit_cost < cost and _is_left(state, offer, rival, option):
                    cost = option.unit_cost
            if cost < rival.revenue:
                candidates[offer.action].displacement += cost - cheapest
            else:
                candidates[offer.action].exclusion += cost - cheapest


@inlined
def _add_demand(state: State, rival: Request, option: Offer, chance: float, at_stake: int) -> None:
    """That of an option at each of its starts, where and when an offer may meet it."""
    request, route = state.requests[state.tally[0].current], state.routes[option.route]
    for hop in range(-1, route.hops):
        if hop < 0:
            resource, first, stop, amount = route.node, option.arrives, option.end, option.cpu
        else:
            resource, first, stop, amount = state.paths[option.route, hop], option.start, option.sent, option.bandwidth
        starts = option.starts if footprint_of(resource) & at_stake else 0
        while starts:
            delay = first_start(rival, starts) - option.start
            since, until = max(first + delay, request.earliest), min(stop + delay, request.deadline)
            add(state.wanted[resource], since, until, chance * amount)
            starts = without_first(starts)


@inlined
def _is_left(state: State, offer: Offer, rival: Request, option: Offer) -> bool:
    """Whether an option still fits beside an offer, at any of its starts."""
    starts = option.starts
    while starts and _clash(state, offer, option, first_start(rival, starts) - option.start):
        starts = without_first(starts)
    return starts != 0


@inlined
def _clash(state: State, one: Offer, other: Offer, delay: int) -> bool:
    """Whether two pieces do not fit together, if the other starts `delay` slots later."""
    route, rival = state.routes[one.route], state.routes[other.route]
    if not route.footprint & rival.footprint:
        return False
    if route.node == rival.node:
        first, stop = max(one.arrives, other.arrives + delay), min(one.end, other.end + delay)
        if _overfills(state.left[route.node], first, stop, one.cpu + other.cpu):
            return True
        if _overfills(state.left[route.disk], first, stop, one.storage + other.storage):
            return True
    first, stop = max(one.start, other.start + delay), min(one.sent, other.sent + delay)
    for hop in range(route.hops):
        link = state.paths[one.route, hop]
        for theirs in range(rival.hops):
            shared = link == state.paths[other.route, theirs]
            if shared and _overfills(state.left[link], first, stop, one.bandwidth + other.bandwidth):
                return True
    return False


@inlined
def _overfills(left: Floats, first: int, stop: int, need: float) -> bool:
    for slot in slots(first, stop):  # noqa: SIM110
        if need > left[slot] + 1e-9:
            return True
    return False


@inlined
def _demand(state: State, resource: int, first: int, stop: int, need: float) -> tuple[float, float]:
    """The features `crowding` and `wanted`."""
    beyond = wanted = spare = 0.0
    for slot in slots(first, stop):
        demand, left = state.wanted[resource, slot], state.left[resource, slot] - need
        beyond, wanted, spare = beyond + min(max(demand - left, 0.0), need), wanted + demand, spare + left
    return squash(beyond, need), squash(wanted, spare)
