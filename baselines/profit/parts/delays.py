"""The end-to-end delay (6) in the mixed-integer program, by outer approximation.

A flow that is used needs the headroom h(L) = 1 / (D - d - β / (B - L)), which is convex in its link's traffic L. Each
tangent to h holds for every plan, so the program stays a relaxation of (14) and nears it as tangents are added.
"""

from __future__ import annotations

import numpy as np

from mecgym.schema.arrays import Floats, Ints

from ...clock import Clock
from ...linear import Solution
from .options import NEGLIGIBLE, Options
from .program import Whole
from .repair import shortest_service

_ROUNDS = 50
_PRECISION = 1e-6  # GHz; HiGHS itself holds rows only to 1e-7
_STEEPEST = 1e6  # GHz for each Mb/s; where CPU is free, tangents would steepen until HiGHS refuses them


class DelayProgram(Whole):
    """`Whole`, in which a replica may need extra headroom beyond its ladder."""

    def __init__(self, options: Options) -> None:
        super().__init__(options)
        server, switches = options.hosts[0], self.switches
        self._extra = self.add_variables(-options.resources.cpu_price[server])
        self._idle = self.add_variables(np.zeros(len(server)))
        self._traffic = self.add_variables(np.zeros(len(self.room)))
        replicas, servers, routes = np.arange(len(server)), np.arange(len(self.idle_cpu)), np.arange(len(self.room))
        ladder = switches.replicas.owner, switches.replica_rungs, switches.replicas.rise
        self.add_rows(len(server), ladder, (replicas, self._extra, 1.0), (replicas, self._idle, -1.0), lower=0, upper=0)
        self.add_rows(len(servers), (server, self._idle, 1.0), (servers, self.idle_cpu, -1.0), upper=0.0)
        self.add_rows(len(routes), (options.route, self.y, options.traffic), (routes, self._traffic, -1.0), upper=0.0)
        self._used = np.full(len(options), -1)
        """z, for the flows that have a tangent."""
        self._shortest = shortest_service(options) / 2
        """Tangents go no nearer to the pole of h than this time at the server, which halves whenever it is reached."""

    def refine(self, values: Floats) -> bool:
        """Add tangents where `values` has too little headroom or too much revenue. Says whether there was a place."""
        options, bent = self.options, self.bend(values)
        flows = np.flatnonzero((values[self.y] > NEGLIGIBLE) & (options.server != options.station) & (options.data > 0))
        route, time, data = options.route[flows], options.time[flows], options.data[flows]
        capacity, load = options.resources.capacity[route], options.route_load(values[self.y])[route]
        at_server = time - data / np.maximum(capacity - load, 1e-12)
        steep = at_server < self._shortest[flows]
        at_server = np.maximum(at_server, self._shortest[flows])
        idle_link = data / (time - at_server)
        need = options.cycles[flows] / at_server
        slope = need / at_server * data / idle_link**2
        self._shortest[flows[steep & (slope < _STEEPEST)]] /= 2
        intercept = need - slope * (capacity - idle_link)
        short = intercept + slope * load > values[self._idle[options.replica[flows]]] + _PRECISION
        self._add_needs(flows[short], intercept[short], slope[short])
        return bent or bool(short.any())

    def _add_needs(self, flows: Ints, intercept: Floats, slope: Floats) -> None:
        """headroom ≥ intercept + slope × L where the flow is used; where it is not, the right side is at most 0."""
        options = self.options
        self._add_switches(flows)
        rows, route = np.arange(len(flows)), options.route[flows]
        most = slope * np.minimum(options.peak, options.resources.capacity)[route]
        self.add_rows(
            len(rows),
            (rows, self._traffic[route], slope),
            (rows, self._used[flows], intercept + most),
            (rows, self._idle[options.replica[flows]], -1.0),
            upper=most,
        )

    def _integers_for(self, fraction: Floats) -> tuple[Ints, Floats]:
        used, known = fraction > NEGLIGIBLE, self._used >= 0
        return np.r_[self.switches.variables, self._used[known]], np.r_[self.switches.setting(used), used[known]]

    def solve_from(self, fraction: Floats, clock: Clock, gap: float) -> Solution:
        """Solve, starting from the flows that `fraction` uses. HiGHS completes the start by an LP."""
        start = np.zeros(self.size)
        variables, values = self._integers_for(fraction)
        start[variables], start[self.y] = values, fraction
        return self.solve(clock, start=start, gap=gap)

    def polish(self, fraction: Floats, clock: Clock) -> Floats:
        """The best fractions if just the flows of `fraction` are open. That problem is convex, and the tangents that
        solve it stay in the program."""
        used = fraction > NEGLIGIBLE
        self._add_switches(np.flatnonzero(used & (self.options.server != self.options.station)))
        variables, values = self._integers_for(fraction)
        self.set_bounds(variables, values, values)
        self.set_bounds(self.y, 0.0, used)
        for _ in range(_ROUNDS):
            if clock.over or not (solution := self.solve(clock, relax=True)).optimal or solution.values is None:
                break
            fraction = solution.values[self.y]
            if not self.refine(solution.values):
                break
        self.set_bounds(np.r_[variables, self.y], 0.0, 1.0)
        return fraction

    def _add_switches(self, flows: Ints) -> None:
        new = flows[self._used[flows] < 0]
        self._used[new] = self.add_variables(np.zeros(len(new)), upper=1.0, integer=True)
        self.add_at_most(self.y[new], self._used[new])
