"""The further features of v1: what each piece would take from the known requests that still wait, its *rivals*."""

from __future__ import annotations

import math

from ...core.arrays import Bools, Floats, Floats32
from ...core.compiled import inlined
from ...core.features import squash
from . import layout as at
from .features import FEATURES
from .layout import ROUTES, State
from .offers import make_offers
from .state import count_starts, start_slot

# A rival's *options* are the pieces that would take all of it now, or if there are none, its other pieces. It is
# expected to prefer the cheap ones. "The usual" is the mean revenue of the known requests.
RIVAL_FEATURES = {
    "displacement": "what the rivals lose by taking their cheapest option that is left, against a tenth of the usual",
    "exclusion": "the profit of the rivals that have no option left, against half of the usual",
    "extra_total": "extra_cost with the displacement added to each cost",
    **{f"{name}_crowding": f"expected {name} demand beyond what is left, against the need" for name in ("cpu", "link")},
    **{f"{name}_wanted": f"expected {name} demand, against what is left afterwards" for name in ("cpu", "link")},
}
_DISPLACEMENT, _EXCLUSION, _EXTRA_TOTAL, _CROWDING, _, _WANTED, _ = range(len(FEATURES), len(FEATURES) + 7)
_CHEAP = 0.03  # an option that costs this share of the usual more is 1/e times as likely


@inlined
def describe_rivalry(state: State, candidates: Floats32, legal: Bools) -> None:
    cursor, totals = state.cursor, state.totals
    current, remainder = cursor[at.CURRENT], totals[at.REMAINDER]
    request, usual = state.request[current], totals[at.KNOWN_REVENUE] / cursor[at.KNOWN]
    pieces = 0
    for action in range(count_starts(request) * ROUTES):
        if legal[action]:
            _note(state, action, state.pieces[pieces])
            pieces += 1
    if not pieces:
        return
    for index in range(state.wanted.size):
        state.wanted.flat[index] = 0.0
    totals[at.REMAINDER] = 1.0
    for place in range(cursor[at.KNOWN]):
        rival = state.request[place]
        meets = rival[at.EARLIEST] < request[at.DEADLINE] and request[at.EARLIEST] < rival[at.DEADLINE]
        if meets and place != current and rival[at.STATUS] != at.DECIDED:
            cursor[at.CURRENT] = place
            _weigh_rival(state, pieces, usual, candidates)
    cursor[at.CURRENT], totals[at.REMAINDER] = current, remainder
    make_offers(state)  # the rivals' have taken their place

    least = math.inf
    for piece in state.pieces[:pieces]:
        piece[at.UNIT_COST] += candidates[int(piece[at.ACTION]), _DISPLACEMENT] / piece[at.PART]
        least = min(least, piece[at.UNIT_COST])
    for piece in state.pieces[:pieces]:
        row = candidates[int(piece[at.ACTION])]
        row[_DISPLACEMENT], row[_EXCLUSION] = (
            squash(row[_DISPLACEMENT], 0.1 * usual),
            squash(row[_EXCLUSION], usual / 2),
        )
        row[_EXTRA_TOTAL] = squash(piece[at.UNIT_COST] - least, 0.1 * usual)
        for part in range(_parts(state, piece)):
            if part != 1:
                _describe_demand(state, piece, part, row)


@inlined
def _note(state: State, action: int, piece: Floats) -> None:
    """Write down what a piece on offer would reserve."""
    request, amount = state.request[state.cursor[at.CURRENT]], state.amount[state.cursor[at.CURRENT]]
    when, choice = divmod(action, ROUTES)
    route, terms = state.route[request[at.ORIGIN], choice], state.terms[request[at.ORIGIN], choice]
    fraction, latency = state.offer[at.FRACTION, choice, when], state.offer[at.LATENCY, choice, when]
    piece[at.ACTION], piece[at.PART], piece[at.FROM], piece[at.BY] = action, fraction, request[at.ORIGIN], choice
    piece[at.UNIT_COST] = state.offer[at.COST, choice, when] / fraction
    piece[at.SENDING] = start_slot(request, when)
    piece[at.HOSTING] = piece[at.SENDING] + route[at.LINK_SLOTS]
    piece[at.SENT] = piece[at.HOSTING] + request[at.DURATION]
    piece[at.HOSTED] = piece[at.SENT] + latency
    piece[at.NEEDS] = fraction * amount[at.LOAD] + terms[at.CPU_HEADROOM] / latency
    piece[at.NEEDS + 1] = amount[at.STORAGE]
    piece[at.NEEDS + 2] = fraction * amount[at.RATE] + terms[at.LINK_HEADROOM]


@inlined
def _parts(state: State, piece: Floats) -> int:
    """The number of its reservations: CPU, storage, and then each link."""
    return 2 + int(state.route[int(piece[at.FROM]), int(piece[at.BY]), at.HOPS])


@inlined
def _reservation(state: State, piece: Floats, part: int) -> tuple[int, int, int, float]:
    """The resource, the first slot, the stop and the amount."""
    route = state.route[int(piece[at.FROM]), int(piece[at.BY])]
    if part < 2:
        resource = route[at.NODE] + part * state.cursor[at.NODES]
        return resource, int(piece[at.HOSTING]), int(piece[at.HOSTED]), piece[at.NEEDS + part]
    return route[at.LINKS + part - 2], int(piece[at.SENDING]), int(piece[at.SENT]), piece[at.NEEDS + 2]


@inlined
def _clash(state: State, piece: Floats, option: Floats) -> bool:
    """Whether the two do not fit together."""
    for part in range(_parts(state, piece)):
        resource, first, stop, need = _reservation(state, piece, part)
        for other in range(min(part, 2), part + 1 if part < 2 else _parts(state, option)):
            same, begin, end, more = _reservation(state, option, other)
            if same == resource:
                for slot in range(max(first, begin), min(stop, end)):
                    if need + more > state.left[resource, slot] + 1e-9:
                        return True
    return False


@inlined
def _weigh_rival(state: State, pieces: int, usual: float, candidates: Floats32) -> None:
    """Add the current request's expected demand to `wanted`, and what each piece would cost it to the features."""
    cheapest, cheapest_whole = make_offers(state)
    whole = cheapest_whole < math.inf
    cheapest, revenue = cheapest_whole if whole else cheapest, state.amount[state.cursor[at.CURRENT], at.REVENUE]
    if not cheapest < revenue:
        return
    options, odds, best = state.pieces[pieces:], 0.0, 0
    count, scale = 0, _CHEAP * usual + 1e-300
    for action in range(count_starts(state.request[state.cursor[at.CURRENT]]) * ROUTES):
        fraction = state.offer[at.FRACTION, action % ROUTES, action // ROUTES]
        if fraction == 1.0 or (fraction > 0.0 and not whole):
            _note(state, action, options[count])
            odds += options[count, at.PART] * math.exp((cheapest - options[count, at.UNIT_COST]) / scale)
            best = count if options[count, at.UNIT_COST] < options[best, at.UNIT_COST] else best
            count += 1
    for option in options[:count]:
        chance = math.exp((cheapest - option[at.UNIT_COST]) / scale) / odds
        for part in range(_parts(state, option) if chance > 0.01 else 0):
            resource, first, stop, need = _reservation(state, option, part)
            for slot in range(first, stop):
                state.wanted[resource, slot] += chance * need
    for piece in state.pieces[:pieces]:
        if _clash(state, piece, options[best]):
            cost = revenue
            for option in options[:count]:
                if option[at.UNIT_COST] < cost and not _clash(state, piece, option):
                    cost = option[at.UNIT_COST]
            candidates[int(piece[at.ACTION]), _DISPLACEMENT if cost < revenue else _EXCLUSION] += cost - cheapest


@inlined
def _describe_demand(state: State, piece: Floats, part: int, row: Floats32) -> None:
    """Of the CPU, or of a link if it is the worst so far."""
    resource, first, stop, need = _reservation(state, piece, part)
    beyond = wanted = spare = 0.0
    for slot in range(first, stop):
        demand, left = state.wanted[resource, slot], state.left[resource, slot] - need
        beyond, wanted, spare = beyond + min(max(demand - left, 0.0), need), wanted + demand, spare + left
    kind = min(part, 1)
    row[_CROWDING + kind] = max(row[_CROWDING + kind], squash(beyond, need))
    row[_WANTED + kind] = max(row[_WANTED + kind], squash(wanted, spare))
