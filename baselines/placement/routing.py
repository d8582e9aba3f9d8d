"""Routing requests over a fixed placement, one at a time."""

from __future__ import annotations

from collections.abc import Collection, Sequence

from mecgym.problems.placement import Instance, Plan
from mecgym.schema.arrays import CLOUD


class Router:
    """A placement, a routing and the CPU and bandwidth that the routing leaves, which may be negative."""

    def __init__(self, instance: Instance, stored: Sequence[set[int]], service: Sequence[int]) -> None:
        self.instance = instance
        self.stored = stored
        self.service = service
        self.coverage = instance.users.coverage.tolist()
        self.need: list[list[float]] = instance.services.matrix()[service, 1:].tolist()
        self.left: list[list[float]] = instance.stations.matrix()[:, 1:].tolist()
        self.routing = [CLOUD] * len(service)

    def send(self, user: int, station: int) -> None:
        for place, sign in ((self.routing[user], 1.0), (station, -1.0)):
            if place != CLOUD:
                self.left[place] = [a + sign * b for a, b in zip(self.left[place], self.need[user], strict=True)]
        self.routing[user] = station

    def fits(self, user: int, station: int) -> bool:
        return all(need <= left + 1e-9 for need, left in zip(self.need[user], self.left[station], strict=True))

    def holders(self, user: int, among: Collection[int]) -> list[int]:
        """Those of some stations that store the user's service."""
        return [station for station in among if self.service[user] in self.stored[station]]

    def plan(self) -> Plan:
        return Plan.from_json({"placement": [sorted(row) for row in self.stored], "routing": self.routing})
