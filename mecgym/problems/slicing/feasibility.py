"""Whether an instance has a feasible plan, and how much traffic must go for it to have one.

No answer depends on a clock or on prices, so a seed's instance is the same on any machine and at any `weight`.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np

from ...engine.compiled import compiled, inlined
from ...schema.arrays import Floats, frozen
from .annealing import Walk
from .kernel import step
from .model import Instance, Nodes
from .offers import _search, list_offers
from .sizing import ROUNDS
from .state import LAST, State, first_state

_SERVED, _UNKNOWN = -1, -2
_PRICE = 0.1  # κ and w of Table 4
_BURSTS = (10,) * 18 + (40,) * 6 + (120,)  # in each cooling
_FIRST_PROGRESS = (-0.5, 0.0, -1.0)  # below 0 a walk is hotter than the oracle's
_MOST_WORK = 100_000  # moves × flows in one burst
_STEP = 0.95  # an overloaded ingress keeps this share of its traffic, again and again
_LEAST_SHARE = 1e-3


def servable(instance: Instance) -> bool:
    """Whether first fit, or else the oracle's annealing, finds a plan."""
    return _stuck_at(instance, instance.rate) == _SERVED or any(walk.found for walk in attempts(instance))


def attempts(instance: Instance) -> Iterator[Walk]:
    """The search for any plan, after each short burst of moves. It often starts afresh, and more or less hot."""
    if _plainly_overloaded(instance):
        return
    nodes = Nodes.unchecked(cost=np.full(len(instance.nodes), _PRICE))
    neutral, rng = Instance.unchecked(**vars(instance) | {"nodes": nodes, "weight": _PRICE}), np.random.default_rng(0)
    flows = instance.rate.size
    moves = max(min(5 * max(flows, 12) ** 2, _MOST_WORK // flows), 1)
    for bursts, first in zip(_BURSTS, itertools.cycle(_FIRST_PROGRESS)):
        walk = Walk(neutral, rng)
        for progress in np.linspace(first, 1.0, bursts).tolist():
            walk.advance(moves, progress)
            yield walk


def lightened(instance: Instance) -> Floats | None:
    """By ingress, a share of its traffic with which first fit finds a plan. None if even next to none is too much.

    The ingress at which first fit gets stuck gives up traffic until its own node holds it. If that does not help,
    all those that need other nodes do, and in the end all.
    """
    kept = np.ones(len(instance.ingress))
    while (stuck := _stuck_at(instance, rate := instance.rate * kept[:, None])) != _SERVED:
        able = kept > _LEAST_SHARE
        if not able.any():
            return None
        spilling = able & (_own_need(instance, rate, np.zeros(len(kept))) > instance.levels[-1])
        if stuck != _UNKNOWN and spilling[stuck]:
            kept[stuck] *= _STEP
        else:
            kept[spilling if spilling.any() else able] *= _STEP
    return kept


def _own_need(instance: Instance, rate: Floats, outlet: Floats) -> Floats:
    """The least capacity that each ingress node needs if at most `outlet` of its traffic leaves; or infinity.

    A flow that is larger than the outlet has a piece at the node. The radio that the other flows leave is best used
    by giving each of these flows the same share of its limit.
    """
    pace, traffic = 1 / instance.max_latency, rate.sum(axis=1)
    spare = instance.ingress.capacity - traffic - pace.sum()
    staying = (rate >= outlet[:, None]) @ pace
    slack = np.divide(staying * (spare + staying), spare, out=np.full(len(spare), np.inf), where=spare > 0)
    need: Floats = np.maximum(traffic - outlet, 0.0) + slack
    return need


def _plainly_overloaded(instance: Instance) -> bool:
    """Whether an ingress node with its links, or all nodes together, provably cannot hold their traffic."""
    links, top = instance.links, instance.levels[-1]
    usable = np.maximum(links.bandwidth - 1 / instance.max_latency.max(), 0.0)
    outlet = np.bincount(links.source, usable, len(instance.nodes))[instance.ingress.node].astype(np.float64)
    everywhere = min(instance.budget, top * len(instance.nodes))
    total = _own_need(instance, instance.rate, np.zeros(len(outlet))).sum()
    return bool((_own_need(instance, instance.rate, outlet) > top).any() or total > everywhere)


def _stuck_at(instance: Instance, rate: Floats) -> int:
    """The ingress whose traffic first fit cannot place, `_UNKNOWN` if it fails later, or `_SERVED`."""
    # The arrays are read-only like an instance's, so that `first_state` is compiled only once.
    links, ingress, cost = instance.links, instance.ingress, frozen(np.full(len(instance.nodes), _PRICE))
    network = cost, links.source, links.target, links.bandwidth, ingress.node, ingress.capacity
    failure = 1.1 * float(instance.max_latency.sum())
    return _first_fit((*network, frozen(rate), instance.max_latency, instance.levels, instance.budget, _PRICE, failure))


@compiled
def _first_fit(arguments: Any) -> int:
    return _play(first_state(*arguments))


@inlined
def _first_offer(state: State) -> int:
    """The first legal action, without listing the others where the whole flow finds a place."""
    tally = state.tally[0]
    opened, tally.opened, state.offers[0].node = tally.opened, 0, -1  # or the one place would be kept for open nodes
    _search(state, tally.left, 0, 1)
    tally.opened = opened
    return 0 if state.offers[0].node >= 0 else list_offers(state)


@inlined
def _play(state: State) -> int:
    """Each node in use gets the least level that holds its load and reserves.

    The number of rounds has a part in which instance a seed gives, and so in the suites.
    """
    tally = state.tally[0]
    while tally.flow < len(state.flows):
        action = _first_offer(state)
        if action == LAST:
            return int(state.flows[tally.flow].ingress)
        step(state, action, ROUNDS)
    while tally.settled < tally.opened:
        node = state.nodes[state.opened[tally.settled]]
        level = 0
        while level + 1 < len(state.levels) and state.levels[level] < max(node.capacity, node.load + node.reserved):
            if state.levels[level + 1] - node.capacity > tally.budget_left:
                break
            level += 1
        step(state, level, ROUNDS)
    return _SERVED if state.flows[0].slack > 0.0 else _UNKNOWN
