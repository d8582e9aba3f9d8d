"""The features that say what each piece would take from the known requests that still wait, its *rivals*."""

from __future__ import annotations

import math

from ...engine.compiled import inlined
from ...engine.features import squash
from ...engine.states import Records
from ...schema.arrays import Floats
from .ledger import add, least_costs, make_offers, slots
from .state import DECIDED, Offer, Request, State

# A rival's *options* are the pieces that would take all of it now, or if there are none, its other pieces. It is
# expected to prefer the cheap ones. In the code, `usual` is the mean revenue of the known requests.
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
    state.wanted[:] = 0.0
    for place, rival in enumerate(state.requests[: tally.known if len(offers) else 0]):
        meets = rival.earliest < request.deadline and request.earliest < rival.deadline
        if meets and place != tally.current and rival.status != DECIDED:
            _weigh_rival(state, rival, offers, usual, candidates)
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
def _weigh_rival(state: State, rival: Request, offers: Records, usual: float, candidates: Records) -> None:
    """Add the rival's expected demand to `wanted`, and what each offer would cost it to the features."""
    options = state.options[: make_offers(state, rival, 1.0, state.options)]
    cheapest, cheapest_whole = least_costs(options, 1.0)
    if cheapest_whole < math.inf:
        cheapest, count = cheapest_whole, 0
        for option in options:
            options[count] = option
            count += option.fraction == 1.0
        options = options[:count]
    if not cheapest < rival.revenue:
        return
    best, odds, scale = options[0], 0.0, _CHEAP * usual + 1e-300
    for option in options:
        odds += option.fraction * math.exp((cheapest - option.unit_cost) / scale)
        best = option if option.unit_cost < best.unit_cost else best
    for option in options:
        chance = math.exp((cheapest - option.unit_cost) / scale) / odds
        if chance > 0.01:
            route = state.routes[option.route]
            add(state.wanted[route.node], option.arrives, option.end, chance * option.cpu)
            for hop in range(route.hops):
                add(state.wanted[state.paths[option.route, hop]], option.start, option.sent, chance * option.bandwidth)
    for offer in offers:
        if _clash(state, offer, best):
            cost = rival.revenue
            for option in options:
                if option.unit_cost < cost and not _clash(state, offer, option):
                    cost = option.unit_cost
            if cost < rival.revenue:
                candidates[offer.action].displacement += cost - cheapest
            else:
                candidates[offer.action].exclusion += cost - cheapest


@inlined
def _clash(state: State, one: Offer, other: Offer) -> bool:
    """Whether two pieces do not fit together."""
    route, rival = state.routes[one.route], state.routes[other.route]
    if route.node == rival.node:
        first, stop = max(one.arrives, other.arrives), min(one.end, other.end)
        if _overfills(state.left[route.node], first, stop, one.cpu + other.cpu):
            return True
        if _overfills(state.left[route.disk], first, stop, one.storage + other.storage):
            return True
    first, stop = max(one.start, other.start), min(one.sent, other.sent)
    for hop in range(route.hops):
        link = state.paths[one.route, hop]
        for theirs in range(rival.hops):
            shared = link == state.paths[other.route, theirs]
            if shared and _overfills(state.left[link], first, stop, one.bandwidth + other.bandwidth):
                return True
    return False


@inlined
def _overfills(left: Floats, first: int, stop: int, need: float) -> bool:
    for slot in range(first, stop):  # noqa: SIM110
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
