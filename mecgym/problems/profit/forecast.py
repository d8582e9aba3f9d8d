"""Running totals of the demand that is still to come, which the features compare with what is left."""

from __future__ import annotations

import math

from ...core.compiled import inlined
from ...core.features import share
from ...core.lanes import LANES, lanes, load, store, where
from . import layout as at
from .layout import State


@inlined
def data_class(state: State, service: int) -> int:
    """Services with less data a request have a lower class. The classes are finest at the small end."""
    relative = share(state.service[service, at.DATA], state.terms[at.LARGEST_DATA])
    return min(int(at.CLASSES * math.sqrt(relative)), at.CLASSES - 1)


@inlined
def count_demand(state: State, demand: int, sign: float) -> None:
    """Add a demand to its station's totals, or take it out."""
    station, service, rate = state.demand[demand, at.STATION], state.demand[demand, at.SERVICE], state.rate[demand]
    needs, totals = state.service[service], state.server[station]
    totals[at.DEMANDS_TO_COME] += sign
    totals[at.REVENUE_TO_COME] += sign * rate * needs[at.REVENUE]
    totals[at.CPU_TO_COME] += sign * needs[at.CYCLES] * (rate + 1.0 / needs[at.MAX_DELAY])
    traffic, by_class, own = sign * rate * needs[at.DATA], state.data_to_come[station], data_class(state, service)
    for first in range(0, at.CLASSES, LANES):
        store(by_class, first, load(by_class, first) + where(lanes(0, 1, 2, 3) >= own - first, traffic, 0.0))


@inlined
def marginal_density(state: State, station: int) -> float:
    """The revenue for each GB of the service at the station's horizon; 0 if all the services to come would fit.

    The horizon only moves forward, so over a period this takes constant time a step.
    """
    turn, turns = state.cursor[at.TURN], state.cursor[at.TURNS]
    place, reach = (
        max(state.horizon[station], turn),
        state.library[turn, at.FILLED] + state.server[station, at.STORAGE_LEFT],
    )
    while place < turns and state.library[place, at.FILLED] <= reach:
        place += 1
    state.horizon[station] = place
    return float(state.library[place, at.DENSITY]) if place < turns else 0.0


@inlined
def set_waiting(state: State, station: int, rate: float) -> None:
    """Set a station's later demand for the current service that has no replica in reach."""
    change = rate - state.replica[station, at.WAITING]
    if change != 0.0:
        state.replica[station, at.WAITING] = rate
        for route in state.choices[station]:
            if route >= 0:
                state.replica[state.route[route, at.SERVER], at.STRANDED] += change


@inlined
def begin_demand(state: State) -> None:
    """Put the current demand on offer. A service's first demand also clears the replicas that its demands can reach."""
    now = state.cursor[at.NOW]
    service = state.demand[now, at.SERVICE]
    if now == 0 or state.demand[now - 1, at.SERVICE] != service:
        state.cursor[at.TURN] += now > 0
        stop = now
        while stop < state.cursor[at.DEMANDS] and state.demand[stop, at.SERVICE] == service:
            for route in state.choices[state.demand[stop, at.STATION]]:
                if route >= 0:
                    replica = state.replica[state.route[route, at.SERVER]]
                    for column in range(at.WAITING + 1):
                        replica[column] = 0.0
            stop += 1
        for later in range(now + 1, stop):
            set_waiting(state, state.demand[later, at.STATION], state.rate[later])
    set_waiting(state, state.demand[now, at.STATION], 0.0)
    state.terms[at.REST] = state.rate[now]
