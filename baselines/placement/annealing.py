"""Simulated annealing on the routing. A station stores what its requests need, and its limits have prices."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from mecgym import generate
from mecgym.engine.compiled import bound, compiled, inlined
from mecgym.engine.states import Records, record
from mecgym.problems.placement import Instance
from mecgym.schema.arrays import CLOUD, Floats, Ints
from mecgym.schema.evaluation import TOLERANCE

from ..clock import Clock
from ..search.calls import subroutine
from ..search.cooling import cooling
from ..search.dice import Dice, accepts, dice_from, draw, pick
from ..search.limits import all_hold, charge, limits_of, load, reprice
from .program import Choices

_TEMPERATURE = (0.03, 0.01)  # first and last, in mean weights
_LEAN = (0.7, 0.2)
_EXCEEDING = (0.3, 0.07)
_REPLICA_MOVES, _SWAPS = 0.03, 0.5  # shares of the moves; the others move one request
_FORGIVEN = 1 + 0.5 * TOLERANCE
_NONE = -1


@record
class _Route:
    """A user with a station in range."""

    user: int
    station: int
    replica: int


@record
class _User:
    cpu: float
    uplink: float
    downlink: float
    weight: float
    first: int  # its routes
    stop: int
    route: int  # the one taken, or _NONE for the cloud
    seat: int  # among its station's `members`


@record
class _Replica:
    size: float
    migration: float
    first: int  # its routes, in `by_replica`
    stop: int
    users: int


class _Search(NamedTuple):
    routes: Records
    users: Records
    replicas: Records
    by_replica: Ints
    limits: Records
    """Four for each station, in the order of `RESOURCES`, and then the migration budget."""
    floors: Floats
    members: Ints
    """Station × the users that it serves, as many as `served` says."""
    served: Ints
    undo: Ints
    """(user, route) for each change of a move."""
    best: Ints
    """Each user's route in the best feasible routing."""
    totals: Floats
    """The weight that is served now, and that in `best`."""
    made: Ints
    """One entry: the moves so far."""
    dice: Dice


def anneal(
    instance: Instance, routing: Ints | None, clock: Clock, rng: np.random.Generator, moves: float = math.inf
) -> Ints:
    """The best feasible routing met on a walk from this one, or from the cloud."""
    choices = Choices(instance)
    if not choices.weight.any():
        return np.full(len(instance.users), CLOUD)
    search, weight = _search_of(choices, rng), float(choices.weight.mean())
    _take(search, np.flatnonzero(routing[choices.user] == choices.station) if routing is not None else search.made[:0])
    walk = bound(_walk, (search, 1, 1.0, 1.0, 1.0))
    for burst, progress in cooling(clock.part(0.97), moves):
        temperature, lean, exceeding = (a * (b / a) ** progress for a, b in (_TEMPERATURE, _LEAN, _EXCEEDING))
        walk(search, burst, weight * temperature, lean, exceeding)
    _repair(search)
    return np.where(search.best == _NONE, CLOUD, choices.station[search.best])


def _search_of(choices: Choices, rng: np.random.Generator) -> _Search:
    instance, stations = choices.instance, len(choices.instance.stations)
    routes = np.zeros(len(choices.user), _Route)
    routes["user"], routes["station"], routes["replica"] = choices.user, choices.station, choices.replica
    users, replicas = np.zeros(len(instance.users), _User), np.zeros(len(choices.size), _Replica)
    for name in ("cpu", "uplink", "downlink", "weight"):
        users[name] = getattr(instance.services, name)[choices.service]
    by_replica = np.argsort(choices.replica, kind="stable")
    for table, owner in ((users, choices.user), (replicas, choices.replica[by_replica])):
        ends = owner.searchsorted(np.arange(len(table) + 1))
        table["first"], table["stop"] = ends[:-1], ends[1:]
    users["route"], replicas["size"], replicas["migration"] = _NONE, choices.size, choices.migration
    usual = np.array([choices.size.mean(), *choices.need.mean(axis=0)])
    usual = np.where(usual > 0, usual, 1.0)[np.r_[np.tile(np.arange(4), stations), 0]]
    price = 0.4 * choices.weight.mean() / usual
    return _Search(
        routes,
        users,
        replicas,
        by_replica,
        limits_of(_FORGIVEN * np.r_[instance.stations.matrix().ravel(), choices.budget], usual, price),
        0.01 * price,
        np.zeros((stations, np.bincount(choices.station).max()), np.int64),
        np.zeros(stations, np.int64),
        np.zeros((2 * np.bincount(choices.replica).max() + 2, 2), np.int64),
        np.full(len(users), _NONE),
        np.zeros(2),
        np.zeros(1, np.int64),
        dice_from(rng),
    )


@compiled
def _take(search: _Search, routes: Ints) -> None:
    for route in routes:
        _send(search, search.routes[route].user, route, 0.0)
    _keep_if_best(search)


@compiled
def _walk(search: _Search, moves: int, temperature: float, lean: float, exceeding: float) -> None:
    """A round, after which the prices move, has as many moves as there are users."""
    dice, users = search.dice, len(search.users)
    due = users - search.made[0] % users
    for move in range(moves):
        route, kind = pick(dice, len(search.routes)), draw(dice)
        if kind < _REPLICA_MOVES:
            moved = _move_replica(search, route, temperature, lean)
        else:
            moved = _move_request(search, route, kind < _REPLICA_MOVES + _SWAPS, temperature, lean)
        if moved:
            _keep_if_best(search)
        if move + 1 == due:
            reprice(search.limits, search.floors, exceeding, (search.made[0] + move) // users)
            due += users
    search.made[0] += moves


@inlined
def _keep_if_best(search: _Search) -> None:
    if search.totals[0] > search.totals[1] * (1.0 + 1e-9) and all_hold(search.limits):
        search.totals[1] = search.totals[0]
        for user in range(len(search.users)):
            search.best[user] = search.users[user].route


@inlined
def _move_request(search: _Search, route: int, swaps: bool, temperature: float, lean: float) -> bool:
    """A user takes the route, or leaves it for the cloud. In a swap, another user makes room."""
    user, station = search.routes[route].user, search.routes[route].station
    before = search.users[user].route
    other, onward, home = _NONE, _NONE, search.routes[before].station if before != _NONE else _NONE
    if before == route:
        route = _NONE
    elif swaps and search.served[station]:
        other = search.members[station, pick(search.dice, search.served[station])]
        onward = _onward(search, other, home)
    cost = _cost_at(search, station, route, search.users[other].route if other != _NONE else _NONE, lean)
    if onward != _NONE and search.routes[onward].station == home:
        cost += _cost_at(search, home, onward, before, lean)
    else:
        cost += _cost_at(search, home, _NONE, before, lean) if before != _NONE else 0.0
        cost += _cost_at(search, search.routes[onward].station, onward, _NONE, lean) if onward != _NONE else 0.0
    if not accepts(search.dice, cost, temperature):
        return False
    _send(search, user, route, lean)
    if other != _NONE:
        _send(search, other, onward, lean)
    return True


@inlined
def _onward(search: _Search, user: int, vacated: int) -> int:
    """Where a user that makes room goes: to the station with a new gap if it can, or else to any, or the cloud."""
    own = search.users[user]
    for route in range(own.first, own.stop):
        if search.routes[route].station == vacated:
            return route
    route = own.first + pick(search.dice, own.stop - own.first + 1)
    return _NONE if route in (own.stop, own.route) else route


@inlined
def _cost_at(search: _Search, station: int, coming: int, going: int, lean: float) -> float:
    """Of a station's taking one route and giving up another, less the weight that it gains. Either may be _NONE."""
    cpu = uplink = downlink = weight = size = migration = 0.0
    shared = coming != _NONE and going != _NONE and search.routes[coming].replica == search.routes[going].replica
    for leaves in range(2):
        route, sign = going if leaves else coming, 1.0 - 2.0 * leaves
        if route != _NONE:
            user, replica = search.users[search.routes[route].user], search.replicas[search.routes[route].replica]
            cpu, uplink, downlink = cpu + sign * user.cpu, uplink + sign * user.uplink, downlink + sign * user.downlink
            weight += sign * user.weight
            if replica.users == leaves and not shared:
                size, migration = size + sign * replica.size, migration + sign * replica.migration
    limits, first = search.limits, 4 * station
    cost = charge(limits[first], size, lean) + charge(limits[first + 1], cpu, lean)
    cost += charge(limits[first + 2], uplink, lean) + charge(limits[first + 3], downlink, lean)
    return cost - weight + (charge(limits[len(limits) - 1], migration, lean) if migration else 0.0)


@inlined
def _move_replica(search: _Search, route: int, temperature: float, lean: float) -> bool:
    """Close the route's replica. Or open it, for the users in the cloud and in place of the one that its user has."""
    closing = search.routes[route].replica
    replica, cost, changes = search.replicas[closing], 0.0, 0
    if replica.stop - replica.first < 2:
        return False
    if not replica.users:
        closing = _replica_of(search, search.routes[route].user)
        for place in range(replica.first, replica.stop):
            user = search.routes[search.by_replica[place]].user
            if _replica_of(search, user) in (_NONE, closing):
                search.undo[changes, 0], search.undo[changes, 1] = user, search.users[user].route
                cost, changes = cost + _send(search, user, search.by_replica[place], lean), changes + 1
    if closing != _NONE:
        for place in range(search.replicas[closing].first, search.replicas[closing].stop):
            user = search.routes[search.by_replica[place]].user
            own, onward = search.users[user], _NONE
            if own.route == search.by_replica[place]:
                for other in range(own.first, own.stop):
                    onward = (
                        other if other != own.route and search.replicas[search.routes[other].replica].users else onward
                    )
                search.undo[changes, 0], search.undo[changes, 1] = user, own.route
                cost, changes = cost + _send(search, user, onward, lean), changes + 1
    if accepts(search.dice, cost, temperature):
        return True
    for change in range(changes - 1, -1, -1):
        _send(search, search.undo[change, 0], search.undo[change, 1], lean)
    return False


@inlined
def _replica_of(search: _Search, user: int) -> int:
    route = search.users[user].route
    return int(search.routes[route].replica) if route != _NONE else _NONE


@subroutine
def _send(search: _Search, user: int, route: int, lean: float) -> float:
    """Let a user take a route, or the cloud. Gives the cost less the weight gained."""
    own, limits, cost = search.users[user], search.limits, 0.0
    for sign in range(-1, 2, 2):
        changed = own.route if sign < 0 else route
        if changed == _NONE:
            continue
        station, replica = search.routes[changed].station, search.replicas[search.routes[changed].replica]
        if replica.users == (sign < 0):
            cost += load(limits[4 * station], sign * replica.size, lean)
            cost += load(limits[len(limits) - 1], sign * replica.migration, lean)
        cost += load(limits[4 * station + 1], sign * own.cpu, lean) - sign * own.weight
        cost += load(limits[4 * station + 2], sign * own.uplink, lean)
        cost += load(limits[4 * station + 3], sign * own.downlink, lean)
        replica.users += sign
        search.totals[0] += sign * own.weight
        search.served[station] += sign
        if sign > 0:
            own.seat = search.served[station] - 1
            search.members[station, own.seat] = user
        else:
            last = search.members[station, search.served[station]]
            search.members[station, own.seat], search.users[last].seat = last, own.seat
    own.route = route
    return cost


@compiled
def _repair(search: _Search) -> None:
    """Send users to the cloud until the routing is feasible, first those who relieve most, and then serve who fits."""
    limits = search.limits
    for station in range(len(search.served)):
        while search.served[station] and not all_hold(limits[4 * station : 4 * station + 4]):
            chosen, most = _NONE, -1.0
            for user in search.members[station, : search.served[station]]:
                own = search.users[user]
                relief = own.weight - _cost_at(search, station, _NONE, own.route, 0.0)
                relief += 1e-9 / search.replicas[search.routes[own.route].replica].users
                if relief / (own.weight + 1e-12) > most:
                    chosen, most = user, relief / (own.weight + 1e-12)
            _send(search, chosen, _NONE, 0.0)
    while limits[-1].excess > 0 and _most_migration(search) != _NONE:
        dearest = _most_migration(search)
        for route in search.by_replica[search.replicas[dearest].first : search.replicas[dearest].stop]:
            if search.users[search.routes[route].user].route == route:
                _send(search, search.routes[route].user, _NONE, 0.0)
    for route in range(len(search.routes)):
        user, station = search.routes[route].user, search.routes[route].station
        if search.users[user].route == _NONE:
            _send(search, user, route, 0.0)
            if not all_hold(limits[4 * station : 4 * station + 4]) or limits[-1].excess > 0:
                _send(search, user, _NONE, 0.0)
    _keep_if_best(search)


@inlined
def _most_migration(search: _Search) -> int:
    """The replica that takes most of the budget for each of its users, up to the excess."""
    chosen, most = _NONE, 0.0
    for row, replica in enumerate(search.replicas):
        relief = min(replica.migration, search.limits[-1].excess) / replica.users if replica.users else 0.0
        if relief > most:
            chosen, most = row, relief
    return chosen


# Run the compiled parts once, so that no time limit pays for compiling them.
anneal(generate("placement", "small"), None, Clock(0.0), np.random.default_rng(0))
