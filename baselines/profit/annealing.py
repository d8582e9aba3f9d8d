"""Simulated annealing on the fractions of the flows. Storage, CPU and bandwidth have prices.

Each link keeps some *room*, its idle bandwidth, which the search also moves. With the room fixed, the CPU that a flow
needs for its delay is fixed too, so a move changes only the replicas and the links that it touches.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from mecgym import generate
from mecgym.engine.compiled import bound, compiled, inlined
from mecgym.engine.states import Records, record
from mecgym.problems.profit.queues import LEAST_SHARE, fair_gain
from mecgym.schema.arrays import Floats, Ints

from ..clock import Clock
from ..search.calls import subroutine
from ..search.cooling import cooling
from ..search.dice import Dice, accepts, dice_from, draw, pick
from ..search.limits import all_hold, limits_of, load, reprice
from .parts.options import NEGLIGIBLE, Options
from .parts.repair import fitted

_TEMPERATURE = (0.04, 0.002)  # first and last, in mean gains of a flow
_LEAN = (0.7, 0.1)
_EXCEEDING = (0.3, 0.1)
_REPLICA_MOVES = 0.15
_ROOM_MOVES = 3.0  # for each station in a round
_NONE = -1
_FEASIBLE, _LIKELY = 0, 1  # the best state within all limits, and the one likely to be best once it is cut to them


@record
class _Flow:
    fraction: float
    weighted_rate: float
    gain: float
    traffic: float
    work: float
    time: float
    data: float
    demand: int
    replica: int
    route: int
    server: int
    station: int


@record
class _Replica:
    load: float  # of weighted rates
    headroom: float  # 0 while it has no flow
    size: float
    cost: float
    cycles: float
    cpu_price: float
    revenue: float
    first: int  # its flows, in `by_replica`
    stop: int
    server: int


@record
class _Route:
    room: float
    capacity: float
    first: int  # its flows
    stop: int


@record
class _Tally:
    profit: float
    fairness: float
    lean: float
    moves: int
    changes: int  # of the current move, in `undo`
    servers: int


@record
class _Kept:
    profit: float
    value: float  # by which it was chosen


@record
class _Change:
    flow: int
    fraction: float


class _Search(NamedTuple):
    tally: Records
    flows: Records
    replicas: Records
    routes: Records
    by_replica: Ints
    rivals: Ints
    """Demand × its flows, with gaps of -1."""
    rest: Floats
    """The share of each demand that is rejected."""
    hosted: Ints
    """Where the replicas of each server begin, and where the last one's end."""
    limits: Records
    """For each server its storage, its CPU and its bandwidth, and then each route's link."""
    floors: Floats
    undo: Records
    kept: Records
    kept_fractions: Floats
    kept_rooms: Floats
    dice: Dice


def anneal(
    options: Options, fraction: Floats, clock: Clock, rng: np.random.Generator, moves: float = math.inf
) -> Floats:
    """The best fractions met on a walk from these. What exceeds a limit in them is cut off."""
    if not len(options):
        return fraction
    search, gain = _search_of(options, fraction, rng), float(options.gain.mean())
    _take(search, fraction)
    walk = bound(_walk, (search, 1, 1.0, 1.0, True))
    for burst, progress in cooling(clock, moves):
        temperature, lean, exceeding = (a * (b / a) ** progress for a, b in (_TEMPERATURE, _LEAN, _EXCEEDING))
        search.tally["lean"] = lean
        walk(search, burst, gain * temperature, exceeding, progress > 0.5)
    if search.kept["value"][_LIKELY] == -math.inf:
        search.kept_fractions[_LIKELY], search.kept_rooms[_LIKELY] = search.flows["fraction"], search.routes["room"]
        search.kept["profit"][_LIKELY] = search.tally["profit"][0]
    fraction = search.kept_fractions[_LIKELY]
    used = fraction > NEGLIGIBLE
    own, room = options[used], search.kept_rooms[_LIKELY, options.route[used]]
    at_server = np.maximum(own.time - own.data / room, LEAST_SHARE * own.time)
    cut = fraction[used] - fitted(own.needing(1 / at_server, np.where(np.isfinite(room), room, 0.0)), fraction[used])
    fraction[used] -= cut
    feasible, likely = search.kept["profit"]
    return np.asarray(fraction if likely - own.gain @ cut > feasible else search.kept_fractions[_FEASIBLE])


def _search_of(options: Options, fraction: Floats, rng: np.random.Generator) -> _Search:
    resources, services, (server, service) = options.resources, options.instance.services, options.hosts
    flows, replicas = np.zeros(len(options), _Flow), np.zeros(len(server), _Replica)
    for name in (flows.dtype.names or ())[1:]:
        flows[name] = getattr(options, name)
    replicas["size"], replicas["cycles"] = services.storage[service], services.cycles[service]
    replicas["cost"], replicas["revenue"] = resources.replica_cost[server, service], services.revenue[service]
    replicas["server"], replicas["cpu_price"] = server, resources.cpu_price[server]
    routes, by_replica = np.zeros(len(resources.source), _Route), np.argsort(options.replica, kind="stable")
    for table, owner in ((routes, options.route), (replicas, options.replica[by_replica])):
        ends = owner.searchsorted(np.arange(len(table) + 1))
        table["first"], table["stop"] = ends[:-1], ends[1:]
    routes["capacity"] = resources.capacity
    routes["room"] = np.maximum(resources.capacity - options.route_load(fraction), 1e-6 * resources.capacity)
    servers = resources.cloud + 1
    usual = np.array([replicas["size"].mean(), (options.work + options.idle_cpu).mean(), options.traffic.mean()])
    usual = np.where(usual > 0, usual, 1.0)[np.r_[np.tile(np.arange(3), servers), np.full(len(routes), 2)]]
    price = 0.2 * options.gain.mean() / usual
    capacity = np.column_stack([resources.storage, resources.cpu, np.append(options.instance.stations.bandwidth, 0.0)])
    spare = np.where(np.isfinite(resources.capacity), resources.capacity - routes["room"].clip(max=1e300), np.inf)
    tally = np.zeros(1, _Tally)
    tally["fairness"], tally["servers"] = options.instance.fairness, servers
    bounded = np.isfinite(np.r_[capacity.ravel(), spare])
    return _Search(
        tally,
        flows,
        replicas,
        routes,
        by_replica,
        options.rivals,
        np.ones(len(options.rivals)),
        server.searchsorted(np.arange(servers + 1)),
        limits_of(np.r_[capacity.ravel(), spare], usual, price * bounded),
        1e-3 * price * bounded,
        np.zeros(4 * (len(services) + 4 * servers) * (options.rivals.shape[1] + 1), _Change),
        np.array([(-np.inf, -np.inf)] * 2, _Kept),
        np.zeros((2, len(options))),
        np.zeros((2, len(routes))),
        dice_from(rng),
    )


@compiled
def _take(search: _Search, fraction: Floats) -> None:
    for row in range(len(fraction)):
        if fraction[row] > NEGLIGIBLE and _is_usable(search, row):
            _set(search, row, min(fraction[row], search.rest[search.flows[row].demand]))


@compiled
def _walk(search: _Search, moves: int, temperature: float, exceeding: float, keeping: bool) -> None:
    """A round, after which the prices move, has as many moves as there are demands."""
    tally, dice, demands = search.tally[0], search.dice, len(search.rest)
    room_moves = min(_ROOM_MOVES * len(search.routes) / demands / search.rivals.shape[1], 0.1)
    for _ in range(moves):
        flow, kind, tally.changes = pick(dice, len(search.flows)), draw(dice), 0
        route, room = search.flows[flow].route, search.routes[search.flows[flow].route].room
        if kind < room_moves:
            cost = _move_room(search, flow)
        elif kind < room_moves + _REPLICA_MOVES:
            cost = _move_replica(search, flow)
        else:
            cost = _move_demand(search, flow)
        if not accepts(dice, cost, temperature):
            _undo(search, 0)
            if search.routes[route].room != room:
                _set_room(search, route, room)
        elif keeping and tally.profit > search.kept[_FEASIBLE].value and all_hold(search.limits):
            _keep(search, _FEASIBLE, tally.profit)
        tally.moves += 1
        if tally.moves % demands == 0:
            reprice(search.limits, search.floors, exceeding, tally.moves // demands)
            if keeping:
                _keep_if_likely(search)


@inlined
def _keep_if_likely(search: _Search) -> None:
    """Judged by what may be left after the repair. Too much storage costs a whole replica."""
    tally = search.tally[0]
    value = tally.profit
    for row, limit in enumerate(search.limits):
        if limit.excess > 0.0:
            lumpy = row < 3 * tally.servers and row % 3 == 0
            value -= _cheapest_closing(search, row // 3) if lumpy else 1.5 * limit.price * limit.excess
    if value > search.kept[_LIKELY].value:
        _keep(search, _LIKELY, value)


@subroutine
def _keep(search: _Search, slot: int, value: float) -> None:
    search.kept[slot].profit, search.kept[slot].value = search.tally[0].profit, value
    for row in range(len(search.flows)):
        search.kept_fractions[slot, row] = search.flows[row].fraction
    for row in range(len(search.routes)):
        search.kept_rooms[slot, row] = search.routes[row].room


@inlined
def _cheapest_closing(search: _Search, server: int) -> float:
    """The least that a replica earns whose storage would be enough; infinite if there is none."""
    least = math.inf
    for replica in search.replicas[search.hosted[server] : search.hosted[server + 1]]:
        if replica.headroom and replica.size >= search.limits[3 * server].excess:
            earned = 0.0
            for row in search.by_replica[replica.first : replica.stop]:
                earned += search.flows[row].fraction * search.flows[row].gain
            least = min(least, earned)
    return least


@inlined
def _move_demand(search: _Search, row: int) -> float:
    """One part of a demand takes this flow, or is rejected if it has it. Half the moves then take back as much as
    leaves one limit exactly full."""
    flow, dice = search.flows[row], search.dice
    source, left = _NONE, draw(dice)
    for rival in search.rivals[flow.demand]:
        if rival != _NONE and left >= 0.0:
            left -= search.flows[rival].fraction
            source = rival if left < 0.0 else _NONE
    target = _NONE if source == row else row
    if target != _NONE and not _is_usable(search, target):
        return math.inf
    amount = search.rest[flow.demand] if source == _NONE else search.flows[source].fraction
    cost = _shift(search, source, target, amount)
    if draw(dice) < 0.5:
        back = _overshoot(search, source, target, amount)
        cost += _shift(search, target, source, back) if back else 0.0
    return cost


@inlined
def _overshoot(search: _Search, source: int, target: int, amount: float) -> float:
    """The part of a shift that lies beyond the point at which some limit was exactly full, or 0."""
    found, count = 0.0, 0
    for row, sign in ((source, -1.0), (target, 1.0)):
        if row == _NONE:
            continue
        flow = search.flows[row]
        admitted = flow.traffic if _NONE in (source, target) else 0.0
        link = 3 * search.tally[0].servers + flow.route
        for limit, unit in ((3 * flow.server + 1, flow.work), (3 * flow.station + 2, admitted), (link, flow.traffic)):
            beyond = sign * search.limits[limit].excess
            if NEGLIGIBLE * unit < beyond < (amount - 2 * NEGLIGIBLE) * unit:
                count += 1
                found = beyond / unit + sign * 1e-12 if draw(search.dice) * count < 1.0 else found
    return found


@inlined
def _move_replica(search: _Search, row: int) -> float:
    """Close the flow's replica; or open it, and in half the moves close another for the same demand or server."""
    flow, dice = search.flows[row], search.dice
    replica, closing, cost = search.replicas[flow.replica], flow.replica, 0.0
    if not replica.headroom:
        if not _is_usable(search, row):
            return math.inf
        closing, kind = _NONE, draw(dice)
        if kind < 0.3:
            for rival in search.rivals[flow.demand]:
                if rival != _NONE and search.flows[rival].fraction:
                    closing = search.flows[rival].replica
        elif kind < 0.6:
            first, stop = search.hosted[flow.server], search.hosted[flow.server + 1]
            for _ in range(10):
                other = first + pick(dice, stop - first)
                closing = other if search.replicas[other].headroom else closing
        for place in range(replica.first - 1, replica.stop):
            forced = place < replica.first
            other = row if forced else search.by_replica[place]
            if forced or (other != row and _is_usable(search, other)):
                cost += _gather(search, other, forced)
    if closing != _NONE:
        for place in range(search.replicas[closing].first, search.replicas[closing].stop):
            if search.flows[search.by_replica[place]].fraction:
                cost += _evict(search, search.by_replica[place], True)
    return cost


@inlined
def _move_room(search: _Search, row: int) -> float:
    """The flow's link gets a little more or less room, or about what this flow needs.

    With less, the flows that no longer pay leave the link. With more, those that newly fit may join it.
    """
    own, dice = search.flows[row], search.dice
    route = search.routes[own.route]
    if route.capacity == math.inf or not own.data:
        return math.inf
    before = route.room
    room = (
        own.data / own.time / (1.0 - 0.5 * draw(dice) ** 2) if draw(dice) < 0.5 else before * (0.8 + 0.45 * draw(dice))
    )
    cost = _set_room(search, own.route, min(room, route.capacity))
    for other in range(route.first, route.stop):
        flow = search.flows[other]
        if flow.data > 0.7 * flow.time * min(before, route.room):
            if route.room < before and flow.fraction:
                cost += _evict(search, other, not _is_usable(search, other))
            elif route.room > before and _is_usable(search, other):
                cost += _gather(search, other, False)
    return cost


@subroutine
def _gather(search: _Search, row: int, forced: bool) -> float:
    """The flow takes its whole demand, if that pays or is `forced`."""
    changes, cost = search.tally[0].changes, 0.0
    for rival in search.rivals[search.flows[row].demand]:
        if rival != _NONE and rival != row and search.flows[rival].fraction:
            cost += _change(search, rival, 0.0)
    cost += _change(search, row, 1.0)
    if forced or cost < 0.0:
        return cost
    _undo(search, changes)
    return 0.0


@subroutine
def _evict(search: _Search, row: int, forced: bool) -> float:
    """The flow's part goes to the best other replica that runs, or is rejected; if that pays or is `forced`."""
    changes, amount = search.tally[0].changes, search.flows[row].fraction
    cost, best, least = _change(search, row, 0.0), _NONE, 0.0
    for rival in search.rivals[search.flows[row].demand]:
        if rival in (_NONE, row):
            continue
        flow = search.flows[rival]
        free = search.replicas[flow.replica].headroom > 0.0 or flow.server == search.tally[0].servers - 1
        if free and _is_usable(search, rival):
            before = flow.fraction
            more = _set(search, rival, before + amount)
            if more < least:
                best, least = rival, more
            _set(search, rival, before)
    if forced or cost + least < 0.0:
        return cost + _shift(search, _NONE, best, amount)
    _undo(search, changes)
    return 0.0


@inlined
def _shift(search: _Search, source: int, target: int, amount: float) -> float:
    """Move part of a demand between two flows. _NONE stands for rejection."""
    cost = _change(search, source, search.flows[source].fraction - amount) if source != _NONE else 0.0
    return cost + (_change(search, target, search.flows[target].fraction + amount) if target != _NONE else 0.0)


@inlined
def _change(search: _Search, row: int, fraction: float) -> float:
    """`_set`, in a way that can be undone."""
    change = search.undo[search.tally[0].changes]
    change.flow, change.fraction = row, search.flows[row].fraction
    search.tally[0].changes += 1
    return _set(search, row, fraction if fraction > NEGLIGIBLE else 0.0)


@inlined
def _undo(search: _Search, kept: int) -> None:
    tally = search.tally[0]
    while tally.changes > kept:
        tally.changes -= 1
        _set(search, search.undo[tally.changes].flow, search.undo[tally.changes].fraction)


@inlined
def _is_usable(search: _Search, row: int) -> bool:
    flow = search.flows[row]
    return bool(flow.data < (1.0 - LEAST_SHARE) * flow.time * search.routes[flow.route].room)


@inlined
def _set(search: _Search, row: int, fraction: float) -> float:
    """Give a flow a fraction. Gives the cost at the limits' prices, less the profit gained."""
    tally, flow, limits = search.tally[0], search.flows[row], search.limits
    replica, change, switches = (
        search.replicas[flow.replica],
        fraction - flow.fraction,
        (fraction > 0) != (flow.fraction > 0),
    )
    profit = change * flow.gain
    if tally.fairness:
        more = max(change * flow.weighted_rate, -replica.load)
        profit += replica.revenue * (fair_gain(replica.load, more, tally.fairness) - more)
        replica.load += more
    flow.fraction = fraction
    search.rest[flow.demand] -= change
    tally.profit += profit
    cost = load(limits[3 * flow.server + 1], change * flow.work, tally.lean) - profit
    cost += load(limits[3 * flow.station + 2], change * flow.traffic, tally.lean)
    cost += load(limits[3 * tally.servers + flow.route], change * flow.traffic, tally.lean)
    return float(cost + (_resize(search, flow.replica) if switches else 0.0))


@subroutine
def _set_room(search: _Search, row: int, room: float) -> float:
    tally, route = search.tally[0], search.routes[row]
    cost, route.room = load(search.limits[3 * tally.servers + row], room - route.room, tally.lean), room
    for flow in search.flows[route.first : route.stop]:
        cost += _resize(search, flow.replica) if flow.fraction else 0.0
    return cost


@inlined
def _resize(search: _Search, row: int) -> float:
    """Give a replica the headroom of its neediest flow, or close it."""
    tally, replica, least = search.tally[0], search.replicas[row], math.inf
    for place in range(replica.first, replica.stop):
        flow = search.flows[search.by_replica[place]]
        if flow.fraction:
            least = min(least, max(flow.time - flow.data / search.routes[flow.route].room, LEAST_SHARE * flow.time))
    cpu, opened = replica.cycles * (1.0 / least - replica.headroom), 1.0 * (least < math.inf) - (replica.headroom > 0.0)
    price, replica.headroom = cpu * replica.cpu_price + opened * replica.cost, 1.0 / least
    tally.profit -= price
    price += load(search.limits[3 * replica.server], opened * replica.size, tally.lean)
    return float(price + load(search.limits[3 * replica.server + 1], cpu, tally.lean))


def _compile() -> None:
    """Run the compiled parts once, so that no time limit pays for compiling them."""
    options = Options.of(generate("profit", "small"))
    anneal(options, np.zeros(len(options)), Clock(0.0), np.random.default_rng(0))


_compile()
