"""Most-Caching and Random-Caching (section V-A): a blind placement, and then the second stage of Algorithm 2."""

from __future__ import annotations

from typing import Any

import numpy as np

from mecgym import Result
from mecgym.core.fields import Flag, Positive
from mecgym.problems.qoe import Instance

from ..clock import Clock
from .alternation import Alternation
from .placements import fill, quota_placement
from .routes import Routes
from .units import usual_units


@usual_units
def most_caching(instance: Instance, *, time_limit: Positive | None = None, requested_only: Flag = False) -> Result:
    """The smallest services first. `requested_only` skips those that no user in a server's reach requests."""
    order = np.argsort(instance.services.storage, kind="stable")
    return _solve(instance, [order] * len(instance.servers), requested_only, Clock(time_limit))


@usual_units
def random_caching(
    instance: Instance, *, seed: int = 0, time_limit: Positive | None = None, requested_only: Flag = False
) -> Result:
    """The services in a random order at each server."""
    rng = np.random.default_rng(seed)
    orders = [rng.permutation(len(instance.services)) for _ in range(len(instance.servers))]
    return _solve(instance, orders, requested_only, Clock(time_limit))


def _solve(instance: Instance, orders: list[Any], requested_only: bool, clock: Clock) -> Result:
    routes = Routes(instance)
    if requested_only:
        requested = routes.as_matrix(np.ones(len(routes.replica_server), np.bool_))
        orders = [order[wanted[order]] for order, wanted in zip(orders, requested, strict=True)]
    placement = fill(instance, quota_placement(instance, clock), orders)
    method = Alternation(routes)
    allocation = method.solve(routes.of_replicas(placement), clock)
    if allocation is None:
        return Result(None, status="not-found")
    return Result(routes.plan(placement, allocation), iterations=len(method.trace), history={"gain": method.trace})
