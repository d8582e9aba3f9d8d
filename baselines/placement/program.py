"""The placement problem (1)-(10) and (46) as a mixed-integer program."""

from __future__ import annotations

import numpy as np

from mecgym.problems.placement import Instance
from mecgym.schema.arrays import CLOUD, Floats, Ints

from ..clock import Clock
from ..linear import Program, Solution


def migration_sizes(instance: Instance, station: Ints, service: Ints) -> tuple[Floats, float]:
    """What each of these replicas counts against the budget (46), and the budget."""
    if instance.previous_placement is None or instance.migration_budget is None:
        return np.zeros(len(station)), np.inf
    count = len(instance.services)
    before = instance.previous_placement.pairs()
    cached = np.isin(station * count + service, before[0] * count + before[1])
    return np.where(cached, 0.0, instance.services.storage[service]), instance.migration_budget


class Choices:
    """The variables that can be above 0: a *route* for each user and station in range, and the *replicas* they need.

    With `merge`, the first of the users who share a service and a coverage stands for them all, and a route counts
    up to that many requests. This spares the MILP its most common symmetry.
    """

    def __init__(self, instance: Instance, service: Ints | None = None, merge: bool = False) -> None:
        self.instance = instance
        self.service = instance.users.service if service is None else service
        self.leader = np.arange(len(self.service))
        if merge:
            traits = np.column_stack([self.service, np.sort(instance.users.coverage.padded, axis=1)])
            _, first, group = np.unique(traits, axis=0, return_index=True, return_inverse=True)
            self.leader = first[group.ravel()]
        self.requests = np.bincount(self.leader, minlength=len(self.leader))
        user, station = instance.users.coverage.pairs()
        self.user, self.station = user[self.requests[user] > 0], station[self.requests[user] > 0]
        count = len(instance.services)
        keys, self.replica = np.unique(self.station * count + self.service[self.user], return_inverse=True)
        self.replica_station, self.replica_service = np.divmod(keys, count)
        self.size = instance.services.storage[self.replica_service]
        self.migration, self.budget = migration_sizes(instance, self.replica_station, self.replica_service)
        self.need = instance.services.matrix()[self.service[self.user], 1:]
        self.weight = instance.services.weight[self.service[self.user]]

    def routing(self, taken: Ints) -> Ints:
        """Each user's station, given how many requests take each route."""
        stations: dict[int, list[int]] = {}
        for route in np.repeat(np.arange(len(taken)), taken):
            stations.setdefault(self.user[route], []).append(self.station[route])
        return np.array([(stations.get(leader) or [CLOUD]).pop() for leader in self.leader.tolist()], dtype=np.int64)

    def taken(self, routing: Ints) -> Ints:
        """The other way round."""
        count, served = len(self.instance.stations), routing != CLOUD
        keys, wanted = self.user * count + self.station, self.leader[served] * count + routing[served]
        order = np.argsort(keys)
        return np.bincount(order[keys[order].searchsorted(wanted)], minlength=len(keys))

    def users_by_replica(self) -> list[list[int]]:
        users: list[list[int]] = [[] for _ in self.size]
        for user, replica in zip(self.user.tolist(), self.replica.tolist(), strict=True):
            users[replica].append(user)
        return users


class PlacementProgram(Program):
    """`x` are the replicas' variables, and `y` the routes'. `most` is each variable's upper limit.

    Every capacity may be exceeded by the share `leeway`.
    """

    def __init__(self, choices: Choices, leeway: float = 0.0) -> None:
        super().__init__()
        stations = choices.instance.stations
        storage, *others = (1 + leeway) * stations.matrix().T
        routes, most = np.arange(len(choices.user)), choices.requests[choices.user]
        self.x = self.add_variables(np.zeros(len(choices.size)), upper=1.0, integer=True)
        self.y = self.add_variables(choices.weight, upper=most, integer=True)
        self.most = np.r_[np.ones(len(self.x)), most]
        self.add_rows(len(choices.service), (choices.user, self.y, 1.0), upper=choices.requests)  # (3)
        self.add_rows(len(routes), (routes, self.y, 1.0), (routes, self.x[choices.replica], -most), upper=0.0)  # (5)
        self.add_rows(len(stations), (choices.replica_station, self.x, choices.size), upper=storage)  # (6)
        for need, capacity in zip(choices.need.T, others, strict=True):  # (7)-(9)
            self.add_rows(len(stations), (choices.station, self.y, need), upper=capacity)
        self.add_rows(1, (0, self.x, choices.migration), upper=(1 + leeway) * choices.budget)  # (46)

    def relaxation(self, clock: Clock) -> Solution:
        """The first LP. From a few thousand users on, the interior-point method is much the quicker."""
        self.set_options(solver="ipm" if self.size > 8000 else "choose")
        solution = self.solve(clock, relax=True)
        self.set_options(solver="choose")
        return solution
