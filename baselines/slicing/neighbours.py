"""What the paper's heuristics know of the network: hops from each ingress, and a path to each node."""

from __future__ import annotations

import numpy as np

from mecgym import generate
from mecgym.problems.slicing import Instance

from .layouts import Route, graph_of, idle_latency


class Neighbours:
    def __init__(self, instance: Instance) -> None:
        self._graph, self._types = graph_of(instance), len(instance.types)
        idle = idle_latency(instance)
        usable = idle < np.inf
        tie_break = idle / (len(instance.nodes) * idle[usable].max(initial=1e-300))  # a path's sum stays below 1
        self._trees = self._graph.trees(instance.ingress.node, 1.0 + tie_break)
        self.hops = np.floor(self._trees.distance)
        """Ingress × node; infinite where there is no path."""

    def nearest(self, ingress: int) -> list[int]:
        """The nodes within reach by rising hops, the ingress node first."""
        return [node for node in self._trees.nearest[ingress].tolist() if node >= 0]

    def route(self, ingress: int, kind: int, node: int, fraction: float | None = None) -> Route:
        """A piece on the widest of the paths with the fewest hops."""
        links = self._graph.trace(self._trees.last_link[ingress], node)
        return Route(ingress * self._types + kind, node, links, fraction)


Neighbours(generate("slicing", "small"))  # so that no time limit pays for compiling the path search
