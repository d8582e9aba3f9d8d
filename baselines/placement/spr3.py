"""SPR³: randomised rounding of the linear relaxation (Algorithm 1), and the repair of section V.B."""

from __future__ import annotations

import numpy as np

from mecgym import Result
from mecgym.problems.placement import Instance
from mecgym.schema.arrays import CLOUD, Floats, Ints
from mecgym.schema.fields import Flag, Positive

from ..clock import Clock
from .program import Choices, PlacementProgram
from .routing import Router
from .units import usual_units


@usual_units
def spr3(instance: Instance, *, seed: int = 0, repair: Flag = True, time_limit: Positive | None = None) -> Result:
    """The paper's Algorithm 1, which rounds the linear relaxation at random, with the repair of section V.B.

    The result's bound is the value of the relaxation, which the paper calls LR. If the time runs out before the
    relaxation is solved, there is no plan, and the status is `not-found`.

    A rounded plan usually exceeds some capacities. The repair first removes replicas that add to a broken limit on
    storage or migration, each time the one whose loss sends the least weight to the cloud. The paper leaves ties open,
    and we remove the largest replica. The repair then moves the requests that are unserved or use an overloaded
    resource, to another station with room or to the cloud.

    Where an instance has a forecast, the algorithm plans for the forecast and gives no bound. A request that turns out
    to be for another service is unserved until the repair's last step.

    Args:
        repair: With false, the rounded plan is returned as it is, as in the paper's figure 8.
    """
    choices = Choices(instance, instance.users.forecast)
    program = PlacementProgram(choices)
    relaxed = program.relaxation(Clock(time_limit))
    if relaxed.values is None or not relaxed.optimal:
        return Result(None, status="not-found")
    stored, routing, unserved = _round(
        choices, relaxed.values[program.x], relaxed.values[program.y], np.random.default_rng(seed)
    )
    router = Router(instance, stored, choices.service.tolist())
    for user, station in enumerate(routing):
        router.send(user, station)
    if repair:
        _remove_replicas(router, choices)
    if instance.users.forecast is not None:
        expected, router = router.routing, Router(instance, stored, instance.users.service.tolist())
        for user, right in enumerate(instance.users.forecast == instance.users.service):
            router.send(user, expected[user] if right else CLOUD)
            unserved[user] |= not right
    if repair:
        _redirect(router, unserved)
    return Result(router.plan(), bound=None if instance.has_secrets else relaxed.bound)


def _round(choices: Choices, x: Floats, y: Floats, rng: np.random.Generator) -> tuple[list[set[int]], Ints, list[bool]]:
    """Algorithm 1: the placement, each user's station, and the users whom it routes nowhere."""
    users = len(choices.service)
    placed = rng.random(len(x)) < x  # line 3
    stored: list[set[int]] = [set() for _ in range(len(choices.instance.stations))]
    for station, service in zip(choices.replica_station[placed], choices.replica_service[placed], strict=True):
        stored[station].add(int(service))

    x_of_route, usable = x[choices.replica], placed[choices.replica]
    drawn = np.flatnonzero(usable & (rng.random(len(y)) * x_of_route < y))  # line 8
    drawn = rng.permutation(drawn)
    picked = drawn[np.unique(choices.user[drawn], return_index=True)[1]]  # line 10
    routing = np.full(users, CLOUD)
    routing[choices.user[picked]] = choices.station[picked]

    y_cloud = 1.0 - np.bincount(choices.user, y, users)
    nowhere = np.ones(users)
    np.multiply.at(nowhere, choices.user, 1.0 - x_of_route)
    to_cloud = np.where(
        np.bincount(choices.user, usable, users) > 0,
        (y_cloud - nowhere) / np.maximum(1.0 - nowhere, 1e-12),  # line 9
        np.where(y_cloud >= nowhere, 1.0, y_cloud / np.maximum(nowhere, 1e-12)),  # (20)
    )
    return stored, routing, ((routing == CLOUD) & (rng.random(users) >= to_cloud)).tolist()


def _first_with_room(router: Router, user: int) -> int:
    """The paper examines stations in the order of their indices."""
    holders = router.holders(user, sorted(router.coverage[user]))
    return next((n for n in holders if n != router.routing[user] and router.fits(user, n)), CLOUD)


def _remove_replicas(router: Router, choices: Choices) -> None:
    """Until (6) and (46) hold, remove the offending replica whose loss adds least to the cloud load."""
    instance = choices.instance
    stations, services = choices.replica_station.tolist(), choices.replica_service.tolist()
    placed = np.array([s in router.stored[n] for n, s in zip(stations, services, strict=True)], dtype=bool)
    users_of = choices.users_by_replica()

    def move_away(replica: int) -> list[int]:
        users = [user for user in users_of[replica] if router.routing[user] == stations[replica]]
        for user in users:
            router.send(user, _first_with_room(router, user))
        return users

    def loss(replica: int) -> float:
        users = move_away(replica)
        lost = sum(router.routing[user] == CLOUD for user in users)
        for user in users:
            router.send(user, stations[replica])
        return float(lost * instance.services.weight[services[replica]])

    while True:
        used = np.bincount(choices.replica_station, choices.size * placed, len(instance.stations))
        offending = (used > instance.stations.storage + 1e-9)[choices.replica_station] & (choices.size > 0)
        if choices.migration @ placed > choices.budget + 1e-9:
            offending |= choices.migration > 0
        if not (offending := offending & placed).any():
            return
        # Among equal losses, which the paper leaves open, the largest replica goes.
        replica = min(np.flatnonzero(offending).tolist(), key=lambda one: (loss(one), -choices.size[one]))
        move_away(replica)
        placed[replica] = False
        router.stored[stations[replica]].remove(services[replica])


def _redirect(router: Router, unserved: list[bool]) -> None:
    """In the order of the users' indices, move those who are unserved or add to an overload."""
    for user, station in enumerate(router.routing):
        overloads = station != CLOUD and any(
            left < -1e-9 and need > 0 for left, need in zip(router.left[station], router.need[user], strict=True)
        )
        if overloads or unserved[user]:
            router.send(user, _first_with_room(router, user))
