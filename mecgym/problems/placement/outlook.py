"""What a station would have left at the end, if it served the later requests that an even spread sends to it.

A request that no longer fits is lost, however little is missing. So the last units of a capacity are only of use if
the earlier choices have left room for a whole request, which the totals of the demand to come do not show.
"""

from __future__ import annotations

import numpy as np

from ...engine.compiled import compilable, compiled, inlined
from ...engine.states import Records
from ...schema.arrays import Floats, Ints
from .state import Needs, Option, Queued, State, Station, add, forecast_needs

HORIZON = 128
"""The most later requests of a station that count, so that a step's time does not grow with their number."""


@compiled
def spread_evenly(state: State, margin: Floats) -> Records:
    """Give each user in turn a `home`, the station in range with the least load so far. Gives the stations' queues."""
    state.tally[0].margin[:] = margin
    loads, lengths = np.zeros((len(state.stations), 4)), np.zeros(len(state.stations), np.int64)
    for row, user in enumerate(state.users):
        least = np.inf
        for slot, option in enumerate(state.options[row, : user.reach]):
            needs, load = forecast_needs(state, user, option), 0.0
            for resource in range(4):
                capacity = state.stations[option.station].capacity[resource]
                use = (loads[option.station, resource] + needs[resource]) / max(capacity, 1e-12)
                load += use * needs[resource] / max(margin[resource], 1e-12)
            if load < least:
                least, user.home = load, slot
        if user.reach:
            home = state.options[row, user.home]
            add(loads[home.station], 1.0, forecast_needs(state, user, home))
            lengths[home.station] += 1
    return _queues(state, lengths)


@compilable
def _queues(state: State, lengths: Ints) -> Records:
    total = 0
    for row, station in enumerate(state.stations):
        station.queue_end, total = total, total + lengths[row]
    queues = np.zeros(total, Queued)
    for row, user in enumerate(state.users):
        for slot, option in enumerate(state.options[row, : user.reach]):
            station = state.stations[option.station]
            if slot == user.home:
                queued = queues[station.queue_end]
                queued.storage, queued.cpu, queued.uplink, queued.downlink = forecast_needs(state, user, option)
                queued.weight, queued.replica = state.requests[row].weight, option.replica
                station.queue_end += 1
            option.queue_rest = station.queue_end
    return queues


@inlined
def leave_queue(state: State, row: int) -> None:
    """A decided request is no longer to come, even if a partial plan has decided it before its turn."""
    user = state.users[row]
    if len(state.queues) and user.reach:
        state.queues[state.options[row, user.home].queue_rest - 1].decided = True


@inlined
def outlook(state: State, station: Station, option: Option, taken: Needs) -> tuple[float, Needs]:
    """The weight that the station serves from its queue once `taken` is gone, and what it then has left."""
    storage, cpu = station.left[0] - taken[0], station.left[1] - taken[1]
    uplink, downlink = station.left[2] - taken[2], station.left[3] - taken[3]
    served = 0.0
    for index in range(option.queue_rest, min(station.queue_end, option.queue_rest + HORIZON)):
        queued = state.queues[index]
        if queued.uplink > uplink or queued.downlink > downlink or queued.cpu > cpu or queued.decided:
            continue
        size = queued.storage * (not state.replicas[queued.replica].placed)
        if size <= storage:
            storage, cpu = storage - size, cpu - queued.cpu
            uplink, downlink = uplink - queued.uplink, downlink - queued.downlink
            served += queued.weight
    return served, (storage, cpu, uplink, downlink)
