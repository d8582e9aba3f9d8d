"""NLP-Solver (section V-A): Algorithm 2, with Ipopt in place of Algorithm 1."""

from __future__ import annotations

import functools
import threading
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from mecgym import Result
from mecgym.problems.qoe import Instance
from mecgym.schema.arrays import Bools, Floats, Ints
from mecgym.schema.errors import needs_extra
from mecgym.schema.fields import Count, Flag, Positive

from ..clock import Clock
from ..interrupts import interruptibly
from .alternation import Alternation
from .parts.program import constraints
from .parts.routes import EPSILON, Allocation, Routes
from .two_stage import both_stages
from .units import usual_units

with needs_extra("nlp"):
    import casadi

_LEAST = 1e-4  # ε of (15). Much less leaves Ipopt with a badly scaled problem.
_OPTIONS = {"print_level": 0, "sb": "yes", "bound_relax_factor": 0.0, "mu_strategy": "adaptive", "tol": 1e-6}
# MUMPS's usual thresholds let its factors fill up in the late iterations on large instances.
_OPTIONS |= {"mumps_pivtol": 1e-10, "mumps_pivtolmax": 1e-8, "mumps_pivot_order": 6}


@usual_units
def nlp(instance: Instance, *, time_limit: Positive = 60.0, warm: Flag = True, iterations: Count = 3000) -> Result:
    """The paper's Algorithm 2 with the solver Ipopt in place of Algorithm 1. It needs the `nlp` extra.

    Ipopt sets CPU, band and power, and a linear program then sets the probabilities of offloading. `history` has the
    gain at the end of each of the two stages.

    Args:
        warm: Whether Ipopt starts where Algorithm 1 does. Otherwise it starts at the lower bounds, as when it is given
            no point, and earns about as much in several times as long.
        iterations: The most iterations that Ipopt takes in each stage.
    """
    clock = Clock(time_limit)
    method = Alternation(Routes(instance))
    return both_stages(method.routes, functools.partial(_solve, method, warm, iterations), method.trace, clock)


def _solve(method: Alternation, warm: bool, iterations: int, allowed: Bools, clock: Clock) -> Allocation | None:
    """An interior point offloads a little of everything, and may be cut short. An LP sets the final probabilities."""
    allocation = method.start(allowed)
    if allocation is not None and allowed.any() and not clock.over:
        allocation = method.reroute(_ipopt(method.routes, allowed, allocation, warm, iterations, clock), allowed)
    if allocation is not None:
        method.trace.append(method.value(allocation))
    return allocation


class _Brake(casadi.Callback):  # type: ignore[misc]
    """Ipopt asks it after each iteration whether to stop. It has no use for the iterate, so its inputs are empty."""

    def __init__(self) -> None:
        super().__init__()
        self.pulled = threading.Event()
        self.construct("brake", {})

    def get_n_in(self) -> int:
        return int(casadi.nlpsol_n_out())

    def get_sparsity_in(self, _: int) -> Any:
        return casadi.Sparsity(0, 0)

    def eval(self, _: Any) -> list[float]:
        return [float(self.pulled.is_set())]


def _ipopt(routes: Routes, allowed: Bools, start: Allocation, warm: bool, iterations: int, clock: Clock) -> Allocation:
    """Problem (15). CPU and power are shares of their limits."""
    instance, most = routes.instance, routes.instance.max_service_cpu
    kept, replicas = np.flatnonzero(allowed[routes.replica]), np.flatnonzero(allowed)
    users, servers, home = len(instance.users), routes.shape[0], instance.users.server
    max_power, host, capacity = instance.users.max_power, routes.replica_server, instance.servers.cpu

    def summed(row: Ints, route: Ints, coefficient: Floats, rows: int) -> Any:
        return sparse.csc_matrix((coefficient, (row, route)), (rows, len(routes)))[:, kept]

    ends = np.cumsum([0, len(kept), len(replicas), users, users]).tolist()
    point = casadi.MX.sym("point", ends[-1])
    probability, speed, share, power = casadi.vertsplit(point, ends)
    every, rate = np.arange(len(routes)), routes.rate / routes.rate.mean()
    time = casadi.DM(summed(routes.user, every, rate * routes.time, users)) @ probability
    energy = casadi.DM(summed(routes.user, every, rate * routes.energy, users)) @ probability
    work = casadi.DM(summed(routes.replica, every, rate * routes.work / most, len(allowed))[replicas]) @ probability
    data_rate = share * routes.band * casadi.log(1 + power * (routes.snr * max_power) / share)
    loss = casadi.sum1((time + energy * power * max_power) / data_rate) + casadi.sum1(work / speed)

    blocks = constraints(routes)
    matrix = sparse.block_diag(
        [
            sparse.vstack([summed(row, route, coefficient, len(limit)) for row, route, coefficient, limit in blocks]),
            sparse.csc_matrix(((most / capacity)[host], (host, np.arange(len(host)))), (servers, len(host)))[
                :, replicas
            ],
            sparse.csc_matrix((np.ones(users), (home, np.arange(users))), (servers, users)),
            sparse.csc_matrix((0, users)),
        ],
        format="csr",
    )
    limits = np.concatenate([*(block[3] for block in blocks), np.ones(2 * servers)])
    used = np.diff(matrix.indptr) > 0
    problem = {
        "x": point,
        "f": loss - casadi.dot(casadi.DM(rate[kept]), probability),
        "g": casadi.DM(sparse.csc_matrix(matrix[used])) @ point,
    }
    options = _OPTIONS | {"max_iter": iterations, "max_wall_time": max(0.8 * clock.left, 1e-3)}
    first = np.r_[start.probability[kept], start.cpu[replicas] / most, start.share, start.power / max_power]
    lower = np.r_[np.zeros(len(kept)), np.full(ends[-1] - len(kept), _LEAST / max(1, np.bincount(home).max() / 100))]
    brake = _Brake()

    def solve() -> Any:
        settings = {"ipopt": options, "print_time": False, "iteration_callback": brake}
        return casadi.nlpsol("qoe", "ipopt", problem, settings)(
            x0=first if warm else lower, lbx=lower, ubx=1.0, ubg=limits[used]
        )

    found = np.array(interruptibly(solve, brake.pulled.set)["x"]).ravel().clip(lower, 1.0)

    _, speeds, shares, powers = np.split(found, ends[1:-1])
    cpu = np.full(len(allowed), EPSILON)
    cpu[replicas] = most * speeds
    cpu /= np.maximum(np.bincount(host, cpu, servers) / capacity, 1.0)[host]
    shares /= np.maximum(np.bincount(home, shares), 1.0)[home]
    return replace(start, cpu=cpu, share=shares, power=powers * max_power)
