"""A waiting request's *options*: the pieces that would take all of it now, or if there are none, its other pieces.

Every step needs those of all rivals, but changes few routes. So each request remembers which of its pieces were whole,
and looks again only at routes that have changed. A booking can only spoil a piece, and a release only mend one.

Whole pieces that differ only in their start are listed as one option: the earliest, with all of their `starts`.
"""

from __future__ import annotations

from numba.cpython.unsafe.numbers import trailing_zeros

from ...engine.compiled import inlined
from .ledger import fill_offer, make_offer, make_offers
from .state import ROUTES, Request, State, start_slot, starts_of


@inlined
def list_options(state: State, request: Request) -> int:
    """Write them into `state.options`, and count them."""
    count = 0
    for choice in range(ROUTES):
        number = request.first_route + choice
        route = state.routes[number]
        usual, slower = request.whole[choice], request.whole_if_slower[choice]
        if route.footprint & request.released:
            usual, slower = _look_again(state, request, choice, (1 << starts_of(request)) - 1)
            request.shut_out = False
        elif route.footprint & request.booked:
            usual, slower = _look_again(state, request, choice, usual | slower)
        for extra_slots, starts in enumerate((usual, slower)):
            if starts:
                option, start = state.options[count], first_start(request, starts)
                fill_offer(state, request, number, start, route.cpu_slots + extra_slots, 1.0, option)
                option.starts = starts
                count += 1
    request.booked = request.released = 0
    if count == 0 and not request.shut_out:
        count = make_offers(state, request, 1.0, state.options)
        request.shut_out = count == 0
        for option in state.options[:count]:
            option.starts = 1 << option.action // ROUTES
    return count


@inlined
def _look_again(state: State, request: Request, choice: int, starts: int) -> tuple[int, int]:
    """Find and note those of these starts at which the route takes all: with its usual latency, and with more."""
    piece, usual, slower = state.options[-1], 0, 0  # the last two rows never hold an option
    while starts:
        if make_offer(state, request, choice, first_start(request, starts), 1.0, piece) and piece.fraction == 1.0:
            if piece.end - piece.sent == state.routes[piece.route].cpu_slots:
                usual |= starts & -starts
            else:
                slower |= starts & -starts
        starts = without_first(starts)
    request.whole[choice], request.whole_if_slower[choice] = usual, slower
    return usual, slower


@inlined
def first_start(request: Request, starts: int) -> int:
    """The slot of the earliest in a set of starts, which has a bit for each."""
    return start_slot(request, trailing_zeros(starts))


@inlined
def without_first(starts: int) -> int:
    return starts & (starts - 1)


@inlined
def count_of(starts: int) -> int:
    count = 0
    while starts:
        starts, count = without_first(starts), count + 1
    return count
