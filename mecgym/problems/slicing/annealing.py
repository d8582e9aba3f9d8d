"""A random walk over nodes, paths, splits and levels, with the kernel's rule for the slices.

The generator looks for any feasible plan with it, and the oracle for a good one.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ...engine.compiled import compiled, inlined
from ...engine.states import Records
from ...networks.paths import Graph
from ...schema.arrays import Floats, Ints
from .model import Instance
from .offers import best_level, least_level
from .sizing import ROUNDS, size_slices
from .state import State, start

_TREES = 12
_HOT, _COLD = 0.12, 0.001  # as shares of what a top-level node's capacity is worth
_PIECE = np.dtype([("flow", "i8"), ("node", "i8"), ("tree", "i8"), ("fraction", "f8"), ("claim", "f8")], align=True)


class _Draft(NamedTuple):
    """A plan without its slices."""

    pieces: Records
    """`flow` is a row of the state's flows. The path is the one in shortest-path tree number `tree`."""
    size: Ints
    """One entry: the number of pieces in use."""
    capacity: Floats
    """By node; 0 lets `_assess` choose."""
    objective: Floats
    """From the failure value upwards, it measures how far the draft is from being feasible."""


class _Roads(NamedTuple):
    last_link: Ints
    """Tree × ingress × node. The first tree is for idle links, and the others for randomly slowed ones."""
    source: Ints
    bandwidth: Floats
    nearest: Ints
    """Ingress × the nodes, the nearest first; -1 for those out of reach."""
    load: Floats


def graph_of(instance: Instance) -> Graph:
    return Graph(len(instance.nodes), instance.links.source, instance.links.target)


def idle_latency(instance: Instance) -> Floats:
    """The latency of each link without load; infinite for one without bandwidth."""
    bandwidth = instance.links.bandwidth
    latency: Floats = np.divide(1.0, bandwidth, out=np.full(len(bandwidth), np.inf), where=bandwidth > 0)
    return latency


class Walk:
    """It begins with every flow at its ingress node, and keeps the best feasible draft that it meets."""

    def __init__(self, instance: Instance, rng: np.random.Generator) -> None:
        self.instance, self._rng, self._state = instance, rng, start(instance)
        self._graph, idle, links = graph_of(instance), idle_latency(instance), instance.links
        slowed = (idle * rng.lognormal(0.0, spread, len(idle)) for spread in np.linspace(0.0, 1.5, _TREES))
        trees = [self._graph.trees(instance.ingress.node, weights) for weights in slowed]
        last_link = np.array([tree.last_link for tree in trees])
        self._roads = _Roads(
            last_link, links.source.copy(), links.bandwidth.copy(), trees[0].nearest, np.zeros(len(idle))
        )
        flows = self._state.flows
        pieces = np.zeros(len(self._state.pieces), _PIECE)
        local = pieces[: len(flows)]
        local["flow"], local["node"] = np.arange(len(flows)), instance.ingress.node[flows["ingress"]]
        local["fraction"], local["claim"] = 1.0, flows["wanted"] * np.sqrt(self._state.tally["slack_price"])
        self._now, self._trial, self._best = (
            _Draft(pieces.copy(), np.array([len(flows)]), np.zeros(len(instance.nodes)), np.array([np.inf]))
            for _ in range(3)
        )
        self.forget()

    def forget(self) -> None:
        """Drop the best draft. The walk goes on from where it is."""
        self._best.objective[0] = self._state.tally["failure"][0]

    def advance(self, moves: int, progress: float) -> None:
        """Make some moves, at a temperature that falls as `progress` goes from 0 to 1."""
        worth = self._state.tally["slack_price"][0] * self.instance.levels[-1]
        temperature = worth * _HOT * (_COLD / _HOT) ** progress
        _anneal(self._state, self._roads, self._now, self._trial, self._best, self._rng, moves, temperature)

    def size_best(self) -> None:
        """Leave the best draft's slices in the state."""
        _anneal(self._state, self._roads, self._best, self._trial, self._best, self._rng, 0, 0.0)

    @property
    def found(self) -> bool:
        return bool(self._best.objective[0] < self._state.tally["failure"][0])

    @property
    def objective(self) -> float:
        """About what the best draft is worth."""
        return float(self._best.objective[0])

    @property
    def capacity(self) -> Floats:
        """By node, in the best draft. It holds only for the nodes of `routes`."""
        return self._best.capacity

    def routes(self) -> Iterator[tuple[int, int, Ints]]:
        """For each piece of the best draft: its flow, as ingress × types + type, its node and its links."""
        flows = self._state.flows
        for flow, node, tree, _, _ in self._best.pieces[: self._best.size[0]].tolist():
            ingress, kind = flows["ingress"][flow], flows["type"][flow]
            links = self._graph.trace(self._roads.last_link[tree, ingress], node)
            yield ingress * len(self.instance.types) + kind, node, links


@compiled
def _anneal(
    state: State, roads: _Roads, now: _Draft, trial: _Draft, best: _Draft, rng: Any, moves: int, temperature: float
) -> None:
    """Without any moves, it only assesses the current draft."""
    dice = np.empty(16)
    if not moves:
        now.objective[0] = _assess(state, roads, now, math.inf)
    for _ in range(moves):
        for die in range(len(dice)):
            dice[die] = rng.random()
        _copy(now, trial)
        if _move(state, roads, trial, dice):
            _join_twins(trial)
            cutoff = now.objective[0] - temperature * math.log(1.0 - dice[-1])
            trial.objective[0] = _assess(state, roads, trial, cutoff)
            if trial.objective[0] < cutoff:
                _copy(trial, now)
        if now.objective[0] < best.objective[0]:
            _copy(now, best)


@inlined
def _copy(draft: _Draft, into: _Draft) -> None:
    for row in range(draft.size[0]):
        into.pieces[row] = draft.pieces[row]
        into.capacity[draft.pieces[row].node] = draft.capacity[draft.pieces[row].node]
    into.size[0], into.objective[0] = draft.size[0], draft.objective[0]


@inlined
def _move(state: State, roads: _Roads, draft: _Draft, dice: Floats) -> bool:
    """Change the draft at random. False if the change makes no sense."""
    pieces, count = draft.pieces, draft.size[0]
    one, other = pieces[int(dice[1] * count)], pieces[int(dice[2] * count)]
    nearest = roads.nearest[state.flows[one.flow].ingress]
    here, near = one.node, nearest[int((len(nearest) + 1.0) ** (dice[3] ** 1.5)) - 1]
    there = other.node if dice[4] < 0.6 else near
    if there < 0:
        return False
    kind = dice[0]
    if kind < 0.05:  # another path
        one.tree = int(dice[5] * len(roads.last_link))
        return True
    if kind < 0.12:  # another level; or, since the budget may bind, two nodes trade theirs
        level = state.levels[int(dice[5] * len(state.levels))]
        if dice[6] < 0.3:
            level, draft.capacity[other.node] = draft.capacity[other.node], draft.capacity[here]
        draft.capacity[here] = level
        return True
    if kind < 0.18:  # another cut between two pieces of a flow
        for row in range(count):
            twin = pieces[row]
            if twin.flow == one.flow and twin.node != here:
                shift = one.fraction * dice[5] ** 3
                one.fraction, twin.fraction = one.fraction - shift, twin.fraction + shift
                return True
        return False
    if there == here:
        return False

    if dice[5] < 0.6:
        draft.capacity[here] = draft.capacity[there] = 0.0
    elif kind < 0.3:
        draft.capacity[here], draft.capacity[there] = draft.capacity[there], draft.capacity[here]
    if kind < 0.24:  # the flow splits
        if count == len(pieces):
            return False
        pieces[count] = one
        part = pieces[count]
        part.node, part.fraction = there, one.fraction * (0.1 + 0.8 * dice[6])
        one.fraction -= part.fraction
        one.claim = part.claim = one.claim * math.sqrt(0.5)
        draft.size[0] += 1
    elif kind < 0.45:  # one piece moves
        one.node = there
    elif kind < 0.68:  # two pieces trade places
        one.node, other.node = other.node, here
    else:
        odds = dice[6] * 2.0**52
        for row in range(count):
            piece = pieces[row]
            if piece.node == here or piece.node == there:
                odds, die = divmod(odds, 3.0)
                if kind < 0.76:  # two nodes trade all their pieces
                    piece.node = here + there - piece.node
                elif kind < 0.92:  # or some of them
                    piece.node = here + there - piece.node if die < 1.0 else piece.node
                elif piece.node == here:  # a node's pieces scatter over the open ones
                    piece.node = pieces[int(dice[7 + row % 8] * count)].node
                    draft.capacity[piece.node] = 0.0
    if dice[7] < 0.5:
        one.tree = other.tree = 0
    return True


@inlined
def _join_twins(draft: _Draft) -> None:
    """A flow has at most one piece at a node."""
    for row in range(draft.size[0] - 1, 0, -1):
        piece = draft.pieces[row]
        for earlier in range(row if piece.fraction < 1.0 else 0):
            twin = draft.pieces[earlier]
            if twin.flow == piece.flow and twin.node == piece.node:
                twin.fraction, twin.claim = twin.fraction + piece.fraction, math.hypot(twin.claim, piece.claim)
                draft.size[0] -= 1
                draft.pieces[row] = draft.pieces[draft.size[0]]
                break


@inlined
def _assess(state: State, roads: _Roads, draft: _Draft, cutoff: float) -> float:
    """The draft's objective, or any value from `cutoff` on if it is no lower than that."""
    tally, top = state.tally[0], state.levels[-1]
    tally.pieces, tally.opened = draft.size[0], 0
    tally.searches += 1
    for row in range(tally.pieces):
        gene, piece = draft.pieces[row], state.pieces[row]
        piece.flow, piece.node, piece.claim = gene.flow, gene.node, gene.claim
        piece.rate = gene.fraction * state.flows[gene.flow].rate
        node = state.nodes[gene.node]
        if node.search != tally.searches:
            node.search, node.load, node.reserved, node.claims = tally.searches, 0.0, 0.0, 0.0
            state.opened[tally.opened] = gene.node
            tally.opened += 1
        node.load += piece.rate
        node.claims += piece.claim
    overload = _cross_links(state, roads, draft)

    cost, total, shortfall = 0.0, 0.0, 0.0
    for row in state.opened[: tally.opened]:
        node = state.nodes[row]
        if draft.capacity[row] == 0.0:
            least = min(least_level(state, node.load + node.reserved), top)
            draft.capacity[row] = best_level(state, least, node.load, node.claims / math.sqrt(tally.slack_price))[0]
        node.capacity = draft.capacity[row]
        cost, total = cost + node.price * node.capacity, total + node.capacity
        shortfall += max(node.load + node.reserved - node.capacity, 0.0)
        if node.load >= node.capacity:
            overload += 1e-9
    overload += max(total - tally.budget_left, 0.0)
    if overload == 0.0:
        latency = size_slices(state, 2e-4, min(cutoff, tally.failure) - cost, ROUNDS)
        if latency < math.inf:
            for row in range(tally.pieces):
                draft.pieces[row].claim = state.pieces[row].claim
            return latency + cost
    return float(tally.failure * (1.0 + (shortfall + overload) / top))


@inlined
def _cross_links(state: State, roads: _Roads, draft: _Draft) -> float:
    """Work out each piece's transit and reserve. Gives the excess load on links, with a piece out of reach as 1e9."""
    overload = 0.0
    for sweep in range(3):  # add the loads, read them, and clear them
        for row in range(draft.size[0]):
            piece = state.pieces[row]
            flow = state.flows[piece.flow]
            last_link = roads.last_link[draft.pieces[row].tree, flow.ingress]
            node, transit = piece.node, 0.0
            while last_link[node] >= 0:
                link = last_link[node]
                if sweep == 1:
                    slack = roads.bandwidth[link] - roads.load[link]
                    transit += 1.0 / max(slack, 1e-9)
                    overload += max(1e-9 - slack, 0.0)
                else:
                    roads.load[link] = roads.load[link] + piece.rate if sweep == 0 else 0.0
                node = roads.source[link]
            if sweep == 1:
                overload += 1e9 * (node != state.ingress[flow.ingress].node)
                piece.transit = transit
                state.nodes[piece.node].reserved += min(1.0 / max(flow.allowance - transit, 1e-9), state.levels[-1])
    return overload
