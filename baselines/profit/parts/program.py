"""The linear programs over Y and U, alone and together with X and Z."""

from __future__ import annotations

import numpy as np
from scipy.special import boxcox1p  # the α-fair revenue R / w of (9), with λ = 1 − α

from mecgym.schema.arrays import Bools, Floats, Ints

from ...clock import Clock
from ...groups import sum_by
from ...linear import Program, Solution
from .ladders import Switches
from .options import Options, most_gainful

_CURVE_ERROR = 1e-7  # in requests a second; HiGHS holds rows no more exactly
_BUILT_A_SECOND = 80_000  # flows


def affordable(options: Options, clock: Clock) -> bool:
    """Whether there is time to build a program and to let HiGHS set it up, neither of which can be interrupted."""
    return len(options) <= _BUILT_A_SECOND * (clock.left + 0.5)


class Routing(Program):
    """The fractions y under (2), (3), (5) and (8), given the CPU and the bandwidth that must stay idle.

    U is no variable: it is the load plus the headroom. Concave revenue is the linear one less a shortfall, which
    tangents bound from below; `bend` adds more of them. Its `load` is weighted by the revenue factors.
    """

    def __init__(self, options: Options) -> None:
        super().__init__()
        self.options = options
        resources, instance = options.resources, options.instance
        servers, routes = np.arange(len(resources.cpu)), np.arange(len(resources.source))
        self.y = y = self.add_variables(options.gain, upper=1.0)
        self.idle_cpu = self.add_variables(np.zeros(len(servers)))
        self.room = self.add_variables(np.zeros(len(routes)))
        self.add_rows(len(options.rivals), (options.demand, y, 1.0), upper=1.0)
        self.add_rows(resources.cloud, (options.station, y, options.traffic), upper=instance.stations.bandwidth)
        self.cpu_rows = self.add_rows(
            len(servers), (options.server, y, options.work), (servers, self.idle_cpu, 1.0), upper=resources.cpu
        )
        self.link_rows = self.add_rows(
            len(routes), (options.route, y, options.traffic), (routes, self.room, 1.0), upper=resources.capacity
        )
        self.running: Ints | None = None
        """Each replica's x, where that is a variable."""
        if instance.fairness:
            replicas = np.arange(len(options.hosts[0]))
            self.load = self.add_variables(np.zeros(len(replicas)), lower=-np.inf)
            self.shortfall = self.add_variables(-instance.services.revenue[options.hosts[1]])
            terms = (options.replica, y, options.weighted_rate), (replicas, self.load, -1.0)
            self.load_rows = self.add_rows(len(replicas), *terms, lower=0.0, upper=0.0)

    def fix(self, opened: Floats, idle_cpu: Floats, room: Floats) -> None:
        """Make this the inner problem (22) for one choice of X and Z."""
        self.set_bounds(self.y, 0.0, opened)
        self.set_bounds(self.idle_cpu, idle_cpu, idle_cpu)
        self.set_bounds(self.room, room, room)

    def bend(self, values: Floats) -> bool:
        """Add a tangent wherever `values` overstates the revenue, and say whether there was such a place."""
        if not (fairness := self.options.instance.fairness):
            return False
        running = np.ones(len(self.load)) if self.running is None else np.maximum(values[self.running], 1e-6)
        load = np.maximum(values[self.load], 0.0) / running
        missed = running * (load - boxcox1p(load, 1 - fairness)) - values[self.shortfall]
        replicas = np.flatnonzero(missed > _CURVE_ERROR * (2 + load))
        self._add_tangents(replicas, load[replicas])
        return bool(len(replicas))

    def _add_tangents(self, replicas: Ints, load: Floats) -> None:
        fairness, rows = self.options.instance.fairness, np.arange(len(replicas))
        slope = (1 + load) ** -fairness
        intercept = boxcox1p(load, 1 - fairness) - slope * load
        terms = (rows, self.load[replicas], 1 - slope), (rows, self.shortfall[replicas], -1.0)
        if self.running is None:
            self.add_rows(len(rows), *terms, upper=intercept)
        else:
            self.add_rows(len(rows), *terms, (rows, self.running[replicas], -intercept), upper=0.0)

    def solve_linear(self, clock: Clock, rounds: int = 40) -> Solution:
        """Solve with no variable integer, adding tangents for at most `rounds` rounds."""
        solution = self.solve(clock, relax=True)
        while rounds and solution.optimal and solution.values is not None and self.bend(solution.values):
            if not (closer := self.solve(clock, relax=True)).optimal:
                break
            solution, rounds = closer, rounds - 1
        return solution


def best_routing(options: Options, opened: Bools, clock: Clock) -> Floats:
    """The best fractions on the `opened` flows. Out of time, each demand takes its most gainful one."""
    fraction, kept = most_gainful(options, options.gain * opened), options[opened]
    if not clock.over and affordable(kept, clock):
        program = Routing(kept)
        program.fix(np.ones(len(kept)), *options.reserved(opened))
        if (solution := program.solve_linear(clock)).optimal and solution.values is not None:
            fraction[opened] = solution.values[program.y]
    return fraction


class Whole(Routing):
    """The mixed-integer program for the needs that `options` lists. Its objective lacks the cloud's storage."""

    def __init__(self, options: Options) -> None:
        super().__init__(options)
        self.switches = switches = Switches(self, options)
        self.add_at_most(self.y, switches.of_replica)
        self.add_at_most(self.y[switches.tight], switches.of_link)
        servers = np.arange(len(self.idle_cpu))
        terms = (switches.server, switches.replica_rungs, switches.replicas.rise), (servers, self.idle_cpu, -1.0)
        self.add_rows(len(servers), *terms, upper=0.0)
        self._limit_links()
        self.running = switches.replica_rungs[switches.replicas.lowest]
        if options.instance.fairness:
            most = sum_by(options.replica, options.weighted_rate, len(self.running))
            for part in (0.1, 0.3, 0.6, 1.0):
                self._add_tangents(np.arange(len(most)), part * most)

    def _limit_links(self) -> None:
        """(18), in a form whose relaxation is much tighter than one row for each flow.

        For each rung, the traffic of the flows at or above it is at most the bandwidth that the top rung leaves,
        and 0 if that is lower. One slack variable a rung keeps these rows sparse.
        """
        options, switches, ladders = self.options, self.switches, self.switches.links
        capacity, rungs, tight = options.resources.capacity, switches.link_rungs, switches.tight
        rows, upper = np.arange(len(rungs)), np.flatnonzero(~ladders.lowest)
        usable = capacity[ladders.owner] - ladders.height
        slack = self.add_variables(np.zeros(len(rungs)))
        self.add_rows(
            len(rows),
            (ladders.rung, self.y[tight], options.traffic[tight]),
            (rows, slack, 1.0),
            (rows, rungs, -usable),
            (upper - 1, slack[upper], -1.0),
            (upper - 1, rungs[upper], usable[upper - 1]),
            upper=0.0,
        )
        routes = np.arange(len(capacity))
        self.add_rows(len(routes), (ladders.owner, rungs, ladders.rise), (routes, self.room, -1.0), upper=0.0)
