"""The features of the pieces on offer, worked out for four starts at a time."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from ...core.arrays import Bools, Floats, Floats32
from ...core.compiled import inlined
from ...core.features import share, squash
from ...core.lanes import LANES, Lanes, Mask, lanes, load, some, spread, where
from . import layout as at
from .layout import ROUTES, State
from .ledger import counting, outlet
from .offers import stride
from .state import count_starts, start_slot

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
_COLUMNS = list(FEATURES)
_COMPLETES, _FRACTION, _HOPS, _COST, _EXTRA_COST, _DELAY, _ROOM, _SNUG, _START_PRESSURE = range(2, 11)
_NEED, _LEFT, _PRESSURE, _TRAFFIC = (_COLUMNS.index(f"cpu_{name}") for name in ("need", "left", "pressure", "traffic"))
_END_PRESSURE, _END_LEFT, _HOST_TRAFFIC = map(_COLUMNS.index, ("source_pressure", "source_left", "host_traffic"))


class _Rows(NamedTuple):
    """Where the features of four pieces go. Those of a piece that is not on offer go to the last candidate."""

    candidates: Floats32
    actions: tuple[Any, Any, Any, Any]


class _Span(NamedTuple):
    """The slots that the first of four pieces reserves, and which of the four go on for one more."""

    first: int
    stop: int
    longer: Mask


@inlined
def _write(rows: _Rows, column: int, values: Lanes) -> None:
    for lane in range(LANES):
        rows.candidates[rows.actions[lane], column] = values[lane]


@inlined
def _as_written(values: Lanes) -> Lanes:
    return lanes(np.float32(values[0]), np.float32(values[1]), np.float32(values[2]), np.float32(values[3]))


@inlined
def _rows(candidates: Floats32, when: int, choice: int, offered: Mask) -> _Rows:
    actions = where(offered, counting(when) * ROUTES + choice, len(candidates) - 1)
    return _Rows(
        candidates, (np.uint32(actions[0]), np.uint32(actions[1]), np.uint32(actions[2]), np.uint32(actions[3]))
    )


@inlined
def describe_offers(state: State, cheapest: float, candidates: Floats32, legal: Bools) -> None:
    request, amount = state.request[state.cursor[at.CURRENT]], state.amount[state.cursor[at.CURRENT]]
    remainder, starts = state.totals[at.REMAINDER], count_starts(request)
    for when in range(0, starts, stride(request)):
        room = pressure = pieces = spread(0.0)
        own = counting(0) < stride(request)
        for choice in range(ROUTES):
            fraction = load(state.offer[at.FRACTION, choice], when)
            offered = own & (fraction > 0.0)
            if not some(offered):
                continue
            rows, rate = _rows(candidates, when, choice, offered), load(state.offer[at.COST, choice], when) / fraction
            _write(rows, _COMPLETES, where(fraction == remainder, 1.0, 0.0))
            _write(rows, _FRACTION, fraction / remainder)
            _write(rows, _COST, squash(rate, amount[at.REVENUE]))
            _write(rows, _EXTRA_COST, squash(rate - cheapest, 0.1 * amount[at.REVENUE]))
            _write(rows, _DELAY, counting(when) / starts)
            latency = load(state.offer[at.LATENCY, choice], when)
            on_cpu = _describe_piece(state, choice, start_slot(request, when), fraction, latency, rows)
            room += fraction
            pressure += where(offered, _as_written(on_cpu), 0.0)
            pieces += where(offered, 1.0, 0.0)
        room, pressure = squash(room, 3.0 * remainder), pressure / pieces
        for choice in range(ROUTES):
            rows = _rows(candidates, when, choice, own & (load(state.offer[at.FRACTION, choice], when) > 0.0))
            _write(rows, _ROOM, room)
            _write(rows, _START_PRESSURE, pressure)
            for action in rows.actions:
                legal[action] = True
    for column in range(candidates.shape[1]):
        candidates[-1, column] = 0.0


@inlined
def _describe_piece(state: State, choice: int, slot: int, fraction: Lanes, latency: Lanes, rows: _Rows) -> Lanes:
    """Write what the pieces on one route would do to its resources. Gives their `cpu_pressure`."""
    request, amount = state.request[state.cursor[at.CURRENT]], state.amount[state.cursor[at.CURRENT]]
    route, terms = state.route[request[at.ORIGIN], choice], state.terms[request[at.ORIGIN], choice]
    node, first = route[at.NODE], slot + route[at.LINK_SLOTS]
    sent = first + request[at.DURATION]
    hosted = _Span(first, sent + route[at.CPU_SLOTS], latency > route[at.CPU_SLOTS])
    cpu, left = fraction * amount[at.LOAD] + terms[at.CPU_HEADROOM] / latency, state.left[node]
    before = load(left, first - 1) if first else lanes(0.0, left[0], left[1], left[2])
    after = where(hosted.longer, load(left, hosted.stop + 1), load(left, hosted.stop))
    _write(rows, _HOPS, spread(squash(route[at.HOPS], 2.0)))
    _write(rows, _SNUG, 1.0 - share(before + after, 2.0 * state.resource[node, at.CAPACITY]))
    _describe_end(state, outlet(state, request[at.SOURCE]), hosted, cpu, rows, 0)
    _describe_end(state, outlet(state, node), hosted, cpu, rows, 1)

    on_cpu, storage = _burden(state, node, hosted, cpu), state.cursor[at.NODES] + node
    _write_burden(rows, 0, on_cpu)
    _write_burden(rows, 1, _burden(state, storage, hosted, spread(amount[at.STORAGE])))
    carried, worst = _Span(slot, sent, spread(0.0) > 0.0), (spread(0.0), spread(1.0), spread(0.0))
    for hop in range(route[at.HOPS]):
        on_link = _burden(state, route[at.LINKS + hop], carried, fraction * amount[at.RATE] + terms[at.LINK_HEADROOM])
        worst = max(worst[0], on_link[0]), min(worst[1], on_link[1]), max(worst[2], on_link[2])
    _write_burden(rows, 2, worst)

    if state.cursor[at.ONLINE]:
        on_links = 0.0
        for hop in range(route[at.HOPS]):
            on_links = max(on_links, _traffic(state, route[at.LINKS + hop]))
        for kind, traffic in enumerate((_traffic(state, node), _traffic(state, storage), on_links)):
            _write(rows, _TRAFFIC + kind, spread(traffic))
        _write(rows, _HOST_TRAFFIC, spread(_traffic(state, outlet(state, node))))
    return on_cpu[2]


@inlined
def _survey(left: Floats, to_come: Floats, span: _Span, need: Lanes) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """The slots of a span, the least that is left in one, and the sums of what would be left and is to come."""
    lowest, spare, wanted = spread(math.inf), spread(0.0), spread(0.0)
    for slot in range(span.first, span.stop):
        lowest, spare, wanted = (
            min(lowest, load(left, slot)),
            spare + (load(left, slot) - need),
            wanted + load(to_come, slot),
        )
    last = load(left, span.stop)
    return (
        span.stop - span.first + where(span.longer, 1.0, 0.0),
        min(lowest, where(span.longer, last, math.inf)),
        spare + where(span.longer, last - need, 0.0),
        wanted + where(span.longer, load(to_come, span.stop), 0.0),
    )


@inlined
def _describe_end(state: State, entry: int, span: _Span, cpu: Lanes, rows: _Rows, end: int) -> None:
    slots, _, spare, wanted = _survey(state.left[entry], state.to_come[entry], span, cpu)
    _write(rows, _END_PRESSURE + end, squash(wanted - 1e-9, 0.5 * spare))
    _write(rows, _END_LEFT + end, share(spare, slots * state.resource[entry, at.CAPACITY]))


@inlined
def _burden(state: State, resource: int, span: _Span, need: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """The features `need`, `left` and `pressure` of one resource."""
    slots, lowest, spare, wanted = _survey(state.left[resource], state.to_come[resource], span, need)
    return (
        squash(need * slots, spare),
        share(lowest - need, state.resource[resource, at.CAPACITY]),
        squash(wanted - 1e-9, spare),
    )


@inlined
def _write_burden(rows: _Rows, kind: int, burden: tuple[Lanes, Lanes, Lanes]) -> None:
    _write(rows, _NEED + kind, burden[0])
    _write(rows, _LEFT + kind, burden[1])
    _write(rows, _PRESSURE + kind, burden[2])


@inlined
def _traffic(state: State, resource: int) -> float:
    elapsed = state.request[state.cursor[at.CURRENT], at.ARRIVAL] - state.request[0, at.ARRIVAL] + 1
    return float(squash(state.resource[resource, at.SEEN], elapsed * state.resource[resource, at.CAPACITY]))
