"""Branch and bound over all levels, splits, nodes and paths.

It decides first what matters most and has no symmetry: how many servers of each level there are, and then which
of these nameless servers each flow uses. Only the few arrangements that survive are put on real nodes, and their
paths grown link by link. A leaf is a convex program, so the search is exact.
"""

from __future__ import annotations

import heapq
import itertools
import math
from collections.abc import Iterator

import numpy as np

from mecgym.networks.paths import Graph
from mecgym.schema.arrays import Floats

from ..bounds import checked_bound
from ..clock import Clock
from .incumbent import Incumbent
from .layouts import UNDECIDED, Layout, Piece, Server, idle_latency
from .program import Sizing

GAP = 1e-5
"""Plan and bound meet when they differ by this share."""


class Tree:
    """A best-first search that can be paused."""

    def __init__(self, best: Incumbent) -> None:
        self.best = best
        self.instance = instance = best.instance
        self.solved = 0
        self._reversed = Graph(len(instance.nodes), instance.links.target, instance.links.source)
        self._idle = idle_latency(instance)
        self._towards: dict[int, tuple[Floats, Floats]] = {}
        self._origin = np.repeat(instance.ingress.node, len(instance.types)).tolist()
        flows = np.argsort(-instance.rate.ravel(), kind="stable").tolist()
        self._order = itertools.count(0, -1)  # among equal bounds the newest goes first
        self._open = [(0.0, next(self._order), Layout((), tuple(Piece(flow, UNDECIDED) for flow in flows), True))]
        self._closed = math.inf

    @property
    def bound(self) -> float:
        """No plan is better. Infinite once it is proved that there is none."""
        bound = min(self._open[0][0] if self._open else math.inf, self._closed)
        return bound if self.best.plan is None else checked_bound(bound, self.best.objective, sign=-1)

    @property
    def finished(self) -> bool:
        return not self._open or self._open[0][0] >= self._cutoff

    @property
    def _cutoff(self) -> float:
        return self.best.objective * (1 - 0.9 * GAP)

    def search(self, clock: Clock, deadline: Clock) -> None:
        """Go on until `clock` runs out. The LP in hand may run until `deadline`."""
        while not (self.finished or clock.over or deadline.over):
            inherited, _, layout = heapq.heappop(self._open)
            self.solved += 1
            children = self._children(layout)
            sizing = Sizing(self.instance, self._with_distances(layout))
            outcome = sizing.refine(deadline, 0.1 * GAP if children is None else 10 * GAP, self._cutoff)
            bound = max(inherited, outcome.bound)
            if children is None and outcome.values is not None:
                self.best.offer(sizing.plan(outcome.values))
            if children is None or bound >= self._cutoff:
                self._closed = min(self._closed, bound)
            else:
                for child in children:
                    heapq.heappush(self._open, (bound, next(self._order), child))

    def _children(self, layout: Layout) -> Iterator[Layout] | None:
        """The ways to make the next decision; None if all are made."""
        if layout.more_servers:
            return self._add_server(layout)
        for row, piece in enumerate(layout.pieces):
            if piece.server == UNDECIDED:
                return self._assign(layout, row)
        if len({piece.server for piece in layout.pieces}) < len(layout.servers):
            return iter(())  # constraint (3)
        for row, server in enumerate(layout.servers):
            if server.node == UNDECIDED:
                return self._place(layout, row)
        for row, piece in enumerate(layout.pieces):
            if self._end(piece) != layout.servers[piece.server].node:
                return self._extend(layout, row)
        return None

    def _add_server(self, layout: Layout) -> Iterator[Layout]:
        """Stop, or add a server that is no larger than the last."""
        levels = [server.level or 0.0 for server in layout.servers]
        if sum(levels) > self.instance.rate.sum():
            yield layout._replace(more_servers=False)
        for level in self.instance.levels.tolist() if len(levels) < len(self.instance.nodes) else ():
            if level <= min(levels, default=math.inf):
                yield layout._replace(servers=(*layout.servers, Server(UNDECIDED, level)))

    def _assign(self, layout: Layout, row: int) -> Iterator[Layout]:
        """Give a piece a server after those of its flow, as the flow's last piece or with another to follow."""
        servers, pieces, _ = layout
        piece, used = pieces[row], {piece.server for piece in pieces}
        first = 1 + max(other.server for other in pieces if other.flow == piece.flow)
        for server in range(first, len(servers)):
            if server and servers[server] == servers[server - 1] and not {server, server - 1} & used:
                continue  # an empty server just like it came before
            placed = piece._replace(server=server)
            if server + 1 < len(servers):
                yield layout._replace(pieces=(*pieces[:row], placed, piece, *pieces[row + 1 :]))
            yield layout._replace(pieces=(*pieces[:row], placed, *pieces[row + 1 :]))

    def _place(self, layout: Layout, row: int) -> Iterator[Layout]:
        servers = layout.servers
        origins = [self._origin[piece.flow] for piece in layout.pieces if piece.server == row]
        for node in sorted(set(range(len(self.instance.nodes))) - {server.node for server in servers}):
            if self._distances(node)[0][origins].max() < math.inf:
                yield layout._replace(servers=(*servers[:row], servers[row]._replace(node=node), *servers[row + 1 :]))

    def _extend(self, layout: Layout, row: int) -> Iterator[Layout]:
        links, pieces, piece = self.instance.links, layout.pieces, layout.pieces[row]
        hops = self._distances(layout.servers[piece.server].node)[0]
        visited = links.source[list(piece.links)]
        for link in np.flatnonzero((links.source == self._end(piece)) & (links.bandwidth > 0)).tolist():
            if links.target[link] not in visited and hops[links.target[link]] < math.inf:
                longer = piece._replace(links=(*piece.links, link))
                yield layout._replace(pieces=(*pieces[:row], longer, *pieces[row + 1 :]))

    def _with_distances(self, layout: Layout) -> Layout:
        """The layout with what each unfinished path must still cross."""
        taken = {server.node for server in layout.servers}
        pieces = []
        for piece in layout.pieces:
            if piece.server != UNDECIDED:
                if (node := layout.servers[piece.server].node) == UNDECIDED:
                    piece = piece._replace(hops_left=int(self._origin[piece.flow] in taken))
                else:
                    hops, transit = (distance[self._end(piece)] for distance in self._distances(node))
                    piece = piece._replace(hops_left=int(hops), transit_left=transit)
            pieces.append(piece)
        return layout._replace(pieces=tuple(pieces))

    def _end(self, piece: Piece) -> int:
        return int(self.instance.links.target[piece.links[-1]] if piece.links else self._origin[piece.flow])

    def _distances(self, node: int) -> tuple[Floats, Floats]:
        """The least hops, and the least latency in idle links, from every node to this one."""
        if node not in self._towards:
            hops = self._reversed.trees([node], np.where(self._idle < np.inf, 1.0, np.inf)).distance[0]
            self._towards[node] = hops, self._reversed.trees([node], self._idle).distance[0]
        return self._towards[node]
