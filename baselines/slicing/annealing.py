"""Simulated annealing: a `Walk` that cools against a clock, begins from a plan and ends in one."""

from __future__ import annotations

import numpy as np

from mecgym.problems.slicing import Pieces, Plan
from mecgym.problems.slicing.annealing import Walk
from mecgym.schema.arrays import IndexLists

from ..clock import Clock
from ..search.cooling import cooling
from .layouts import Layout, Route, layout_of


class Annealer(Walk):
    def cool(self, moves: float, clock: Clock) -> Layout | None:
        """Heat the draft, and cool it over this many moves or the clock's time. Gives the best feasible layout."""
        self.forget()
        for burst, progress in cooling(clock, moves):
            self.advance(burst, progress)
        return best_layout(self) if self.found else None

    def begin(self, plan: Plan) -> None:
        """Go on from a feasible plan's nodes, levels and fractions, on the shortest paths."""
        pieces, flows = plan.pieces, self._state.flows
        if len(pieces) > len(self._now.pieces):
            return
        rows = np.zeros(self.instance.rate.shape, np.int64)
        rows[flows["ingress"], flows["type"]] = np.arange(len(flows))
        own = self._now.pieces[: len(pieces)]
        own["flow"], own["node"] = rows[pieces.ingress, pieces.type], [path[-1] for path in pieces.path]
        own["fraction"], own["tree"] = pieces.fraction, 0
        own["claim"] = flows["wanted"][own["flow"]] * np.sqrt(self._state.tally["slack_price"] * pieces.fraction)
        self._now.size[0], self._now.capacity[:] = len(pieces), plan.capacity
        self.advance(0, 0.0)

    def plan(self) -> Plan:
        """The best draft, with the slices of the kernel's rule."""
        instance, state = self.instance, self._state
        self.size_best()
        radio, capacity = instance.rate.copy(), np.zeros(len(instance.nodes))
        radio[state.flows["ingress"], state.flows["type"]] += state.flows["slack"]
        flow, node, links = zip(*self.routes(), strict=True)
        capacity[list(node)] = self.capacity[list(node)]
        ingress, kind = np.divmod(flow, len(instance.types))
        origins, sized = instance.ingress.node[ingress], state.pieces[: len(flow)]
        paths = IndexLists.from_lists(
            [one, *instance.links.target[path]] for one, path in zip(origins, links, strict=True)
        )
        fraction, cpu = self._best.pieces["fraction"][: len(flow)].copy(), sized["rate"] + sized["slack"]
        pieces = Pieces.unchecked(ingress=ingress, type=kind, path=paths, fraction=fraction, cpu=cpu)
        return Plan.unchecked(capacity=capacity, radio=radio, pieces=pieces)


def best_layout(walk: Walk) -> Layout:
    return layout_of((Route(*route) for route in walk.routes()), walk.capacity)
