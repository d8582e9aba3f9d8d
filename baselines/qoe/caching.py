"""Most-Caching and Random-Caching (section V-A): a blind placement, and then the second stage of Algorithm 2."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from mecgym import Result
from mecgym.problems.qoe import Instance
from mecgym.schema.arrays import Bools, Ints
from mecgym.schema.fields import Flag, Positive

from ..clock import Clock
from .alternation import Alternation
from .parts.placements import fill_server, quota_placement
from .parts.routes import Routes
from .units import usual_units


@usual_units
def most_caching(
    instance: Instance, *, time_limit: Positive | None = None, requested_only: Flag = True, diverse: Flag = True
) -> Result:
    """The paper's baseline that caches as many services as fit, the smallest first, whatever their popularity.

    It fills one server after another, and then runs the second stage of Algorithm 2 for CPU, radio and offloading.

    Args:
        requested_only: Whether a server skips the services that neither its own users nor its neighbours' request. The
            paper leaves this open, and skipping them comes closer to its figures.
        diverse: Whether the services that no linked server has yet go first, which is the paper's "service diversity".
    """
    size = instance.services.storage
    linked = instance.servers.neighbors.mask(len(instance.servers))
    linked = (linked | linked.T) & diverse

    def order(server: int, placement: Bools) -> Ints:
        return np.lexsort((size, placement[linked[server]].any(axis=0)))

    return _solve(instance, order, requested_only, Clock(time_limit))


@usual_units
def random_caching(
    instance: Instance, *, seed: int = 0, time_limit: Positive | None = None, requested_only: Flag = False
) -> Result:
    """The paper's baseline that fills each server with random services.

    It then runs the second stage of Algorithm 2 for CPU, radio and offloading.

    Args:
        requested_only: Whether a server skips the services that neither its own users nor its neighbours' request.
    """
    rng = np.random.default_rng(seed)
    return _solve(instance, lambda *_: rng.permutation(len(instance.services)), requested_only, Clock(time_limit))


def _solve(instance: Instance, order: Callable[[int, Bools], Ints], requested_only: bool, clock: Clock) -> Result:
    """`order` gives a server's services, from the placement so far."""
    routes, placement = Routes(instance), quota_placement(instance, clock)
    wanted = routes.as_matrix(np.ones(len(routes.replica_server), np.bool_)) | (not requested_only)
    for server, cached in enumerate(placement):
        services = order(server, placement)
        fill_server(instance, server, cached, services[wanted[server, services]])
    method = Alternation(routes)
    allocation = method.solve(routes.of_replicas(placement), clock)
    if allocation is None:
        return Result(None, status="not-found")
    return Result(routes.plan(placement, allocation), iterations=len(method.trace), history={"gain": method.trace})
