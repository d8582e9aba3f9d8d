"""The inner problem (22) of the Benders loop, and the feasibility problem (30)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import boxcox1p  # the α-fair revenue R / w of (9), with λ = 1 − α

from mecgym.schema.arrays import Floats

from ...clock import Clock
from ...groups import sum_by
from ...linear import Program
from .options import Options
from .program import Routing


@dataclass(frozen=True)
class Point:
    """What the inner problem needs to know of X and Z."""

    opened: Floats
    """z, by flow."""
    idle_cpu: Floats
    """By server."""
    room: Floats
    """By route."""


@dataclass(frozen=True)
class Multipliers:
    """The duals of the capacities (5) and (18), and the tangent to each replica's revenue."""

    cpu: Floats
    link: Floats
    discount: Floats
    """w less the tangent's slope."""
    intercept: Floats

    def net_gain(self, options: Options) -> Floats:
        """Each flow's coefficient in the Lagrangian."""
        gain = options.gain - self.link[options.route] * options.traffic
        return gain - self.cpu[options.server] * options.work - self.discount[options.replica] * options.weighted_rate


class Inner(Routing):
    def multipliers(self, duals: Floats) -> Multipliers:
        options = self.options
        replicas, fairness = len(options.hosts[0]), options.instance.fairness
        cpu, link = (np.maximum(duals[rows], 0.0) for rows in (self.cpu_rows, self.link_rows))
        discount, intercept = np.zeros(replicas), np.zeros(replicas)
        if fairness:
            revenue = options.instance.services.revenue[options.hosts[1]]
            slope = np.clip(1 - duals[self.load_rows] / revenue, 1e-300, 1.0)
            most = np.log1p(sum_by(options.replica, options.weighted_rate, replicas))
            touching = np.expm1(np.minimum(-np.log(slope) / fairness, most))
            discount, intercept = revenue * (1 - slope), revenue * (boxcox1p(touching, 1 - fairness) - slope * touching)
        return Multipliers(cpu, link, discount, intercept)


def violated_servers(options: Options, point: Point, clock: Clock) -> Floats:
    """The multipliers λ of (30) for the CPU rows, with one γ for each row so that one solve gives several cuts.

    No other row can fail: y = 0 meets them, since flows that need more room than their link has are not options.
    """
    program, cpu = Program(), options.resources.cpu
    servers = np.arange(len(cpu))
    y = program.add_variables(np.zeros(len(options)), upper=point.opened)
    excess = program.add_variables(-np.ones(len(cpu)))
    rows = program.add_rows(
        len(cpu), (options.server, y, options.work), (servers, excess, -1.0), upper=cpu - point.idle_cpu
    )
    duals = program.solve(clock).duals
    return np.zeros(len(cpu)) if duals is None else duals[rows]
