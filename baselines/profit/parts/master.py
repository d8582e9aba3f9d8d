"""The relaxed master problem (24) of the Benders loop, over X and Z, with several cuts from each inner solution.

θ is what one demand earns before storage and headroom are paid. For any multipliers, the Lagrangian (25) of any set
of demands bounds the sum of their θ, so one solve of the inner problem gives a cut for each set that is of use.

Where a station's bandwidth can bind, the master also holds the admitted share of each demand, under (3) as a valid
inequality. Pricing (3) instead would tie all of a station's demands into one cut, with which the loop stalls.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from mecgym.schema.arrays import Bools, Floats, Ints

from ...groups import sum_by
from ...linear import Program
from .inner import Multipliers, Point
from .ladders import Switches
from .options import Options

_VIOLATION = 1e-6


class Master(Program):
    """Its objective lacks the cloud's storage."""

    def __init__(self, options: Options) -> None:
        super().__init__()
        self.options = options
        self.switches = switches = Switches(self, options)
        self.z = switches.of_replica.copy()
        self.z[switches.tight] = self.add_variables(np.zeros(len(switches.of_link)), upper=1.0)
        self.add_at_most(self.z[switches.tight], switches.of_replica[switches.tight])
        self.add_at_most(self.z[switches.tight], switches.of_link)
        self._most = np.append(options.gain, 0.0)[options.rivals].max(axis=1)
        self.theta = self.add_variables(np.ones(len(self._most)), upper=self._most)
        self._member = options.rivals.max(axis=1)
        """One flow of each demand."""
        # Valid inequalities: a demand earns no more than its open flows together, nor than its admitted share can.
        demands = np.arange(len(self.theta))
        self.add_rows(len(demands), (demands, self.theta, 1.0), (options.demand, self.z, -options.gain), upper=0.0)
        station, traffic = options.station[self._member], options.traffic[self._member]
        bandwidth = options.instance.stations.bandwidth
        crowded = (sum_by(station, traffic, len(bandwidth)) > bandwidth)[station]
        self.admitted = self.add_variables(np.zeros(len(demands)), lower=~crowded, upper=1.0)
        shares, rows = self.admitted[crowded], np.arange(crowded.sum())
        self.add_rows(len(bandwidth), (station[crowded], shares, traffic[crowded]), upper=bandwidth)
        self.add_rows(len(rows), (rows, self.theta[crowded], 1.0), (rows, shares, -self._most[crowded]), upper=0.0)

    def point(self, values: Floats) -> Point:
        switches, resources = self.switches, self.options.resources
        idle = sum_by(switches.server, switches.replicas.rise * values[switches.replica_rungs], len(resources.cpu))
        room = sum_by(switches.links.owner, switches.links.rise * values[switches.link_rungs], len(resources.source))
        return Point(switches.opened(values), idle, room)

    def values_for(self, used: Bools) -> Floats:
        """The point that opens the `used` flows, with θ = 0."""
        values = np.zeros(self.size)
        values[self.switches.variables] = self.switches.setting(used)
        values[self.z] = self.switches.opened(values)
        return values

    def hopeful(self, values: Floats) -> Floats:
        """`values` with each θ at its upper limit. As a start, HiGHS keeps its X and Z and finds the best θ."""
        values = values.copy()
        values[self.theta], values[self.admitted] = self._most, 1.0
        return values

    def add_feasibility_cuts(self, multipliers: Floats) -> int:
        """(31): λ (M - headroom) ≥ 0, for each server with a positive λ."""
        switches, servers = self.switches, np.flatnonzero(multipliers > 0)
        rungs = np.flatnonzero(multipliers[switches.server] > 0)
        weight = multipliers[switches.server[rungs]] * switches.replicas.rise[rungs]
        terms = servers.searchsorted(switches.server[rungs]), switches.replica_rungs[rungs], weight
        self.add_rows(len(servers), terms, upper=multipliers[servers] * self.options.resources.cpu[servers])
        return len(servers)

    def add_optimality_cuts(self, multipliers: Multipliers, opened: Floats, proposal: Floats) -> int:
        """(29), for the inner solution at z = `opened`. Adds the cuts that the master's `proposal` violates."""
        options = self.options
        station, concave = options.station[self._member], options.instance.fairness > 0
        smallest = options.service[self._member] if concave else np.arange(len(station))
        free = replace(multipliers, cpu=0 * multipliers.cpu, link=0 * multipliers.link)
        added = self._add_cuts(smallest, free, opened, proposal)
        if multipliers.link.any() and multipliers.cpu.any() and not concave:
            added += self._add_cuts(station, replace(multipliers, cpu=free.cpu), opened, proposal)
        if multipliers.cpu.any() or multipliers.link.any():
            # Stations that share a priced CPU, or a concave revenue, have a tight cut only together.
            shared = (multipliers.cpu[options.server] > 0) | concave
            servers = len(multipliers.cpu)
            pairs = options.station[shared], options.server[shared]
            graph = sparse.coo_array((np.ones(len(pairs[0])), pairs), (servers, servers))
            group = csgraph.connected_components(graph, directed=False)[1].astype(np.int64)
            added += self._add_cuts(group[station], multipliers, opened, proposal)
        return added

    def _add_cuts(self, group: Ints, multipliers: Multipliers, opened: Floats, proposal: Floats) -> int:
        """One cut for each group of demands. All the users of a priced resource must be in one group."""
        options, switches, resources = self.options, self.switches, self.options.resources
        count, of_flow = int(group.max()) + 1, group[options.demand]
        net = multipliers.net_gain(options)
        price = _demand_prices(options, net, opened, proposal[self.admitted])

        def owners(resource: Ints, size: int) -> Ints:
            owner = np.zeros(size, np.int64)
            owner[resource] = of_flow
            return owner

        limit = np.zeros(count)
        for resource, prices, capacity in (
            (options.server, multipliers.cpu, resources.cpu),
            (options.route, multipliers.link, resources.capacity),
        ):
            limit += sum_by(owners(resource, len(prices)), prices * np.where(prices > 0, capacity, 0.0), count)
        server, route, replicas = switches.server, switches.links.owner, len(multipliers.intercept)
        terms = [
            (group, self.theta, np.ones(len(group))),
            (group, self.admitted, -price),
            (of_flow, self.z, -np.maximum(net - price[options.demand], 0.0)),
            (
                owners(options.server, len(resources.cpu))[server],
                switches.replica_rungs,
                multipliers.cpu[server] * switches.replicas.rise,
            ),
            (
                owners(options.route, len(resources.source))[route],
                switches.link_rungs,
                multipliers.link[route] * switches.links.rise,
            ),
            (
                owners(options.replica, replicas),
                switches.replica_rungs[switches.replicas.lowest],
                -multipliers.intercept,
            ),
        ]
        activity = sum(sum_by(rows, weights * proposal[variables], count) for rows, variables, weights in terms)
        violated = activity > limit + _VIOLATION
        number = violated.cumsum() - 1
        kept = [(number[rows[violated[rows]]], one[violated[rows]], two[violated[rows]]) for rows, one, two in terms]
        self.add_rows(int(violated.sum()), *kept, upper=limit[violated])
        return int(violated.sum())


def _demand_prices(options: Options, net: Floats, opened: Floats, admitted: Floats) -> Floats:
    """An optimal dual of (2) for each demand: the net gain of the flow at which its best open flows cover its share.

    The inner problem is very degenerate, and the solver's own duals for closed flows would give weak cuts.
    """
    gains = np.append(np.maximum(net, 0.0), 0.0)[options.rivals]
    order = np.argsort(-gains, axis=1, kind="stable")
    total = np.take_along_axis(np.append(opened, 0.0)[options.rivals], order, axis=1).cumsum(axis=1)
    covered = total >= np.maximum(admitted[:, None] - 1e-9, 1e-9)
    prices: Floats = (np.take_along_axis(gains, order, axis=1) * covered).max(axis=1)
    return prices
