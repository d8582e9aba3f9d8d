"""What the public horizon and rates say about the time ahead, given the arrivals so far."""

from __future__ import annotations

import math

from ...engine.compiled import inlined
from .recent import history
from .state import State
from .stays import expected_within

SOON = 0.2
"""In mean stays."""


@inlined
def watch_bursts(state: State) -> None:
    """Count the current request, and work out by Bayes' rule how likely it is that this stretch is a burst."""
    tally, public = state.tally[0], state.public[0]
    request = state.requests[tally.now]
    stretch = math.floor(request.arrival / public.burst_time)
    if stretch != tally.stretch:
        tally.stretch, tally.newcomers = stretch, 0
    tally.newcomers += request.previous < 0
    tally.bursting = public.burst_chance
    if 0.0 < public.burst_chance < 1.0:
        elapsed = request.arrival - stretch * public.burst_time
        against = (public.burst - 1.0) * public.calm_rate * elapsed - tally.newcomers * math.log(public.burst)
        tally.bursting /= public.burst_chance + (1.0 - public.burst_chance) * math.exp(min(against, 500.0))


@inlined
def rate_ahead(state: State, span: float) -> float:
    """The expected rate of requests in the next `span`, over the recent one. It is 1 unless a rate is public."""
    tally, public = state.tally[0], state.public[0]
    if not public.calm_rate:
        return 1.0
    stretch_left = (tally.stretch + 1) * public.burst_time - state.requests[tally.now].arrival
    in_this_stretch = min(max(stretch_left, 0.0) / max(span, 1e-100), 1.0)
    bursting = in_this_stretch * tally.bursting + (1.0 - in_this_stretch) * public.burst_chance
    newcomers = public.calm_rate * (1.0 + bursting * (public.burst - 1.0)) * tally.mean_stay
    movers = public.move_chance * tally.requests
    return float((newcomers + movers) * history(state) / tally.requests)


@inlined
def time_to_horizon(state: State) -> float:
    """Infinite unless a horizon is public."""
    return float(state.public[0].horizon - state.requests[state.tally[0].now].arrival)


@inlined
def stay_within(state: State, span: float) -> float:
    """How long the current request is expected to stay within the next `span`."""
    duration = float(state.requests[state.tally[0].now].duration)
    if state.public[0].hidden and span < math.inf:
        return min(expected_within(duration, state.public[0].forecast_error, span), duration)
    return min(duration, span)
