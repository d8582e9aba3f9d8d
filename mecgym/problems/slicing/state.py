"""A period in play: its tables, and how they are filled from an instance.

The *slack* of a queue is its capacity less its load, so its latency is 1 / slack.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...engine.compiled import compilable, compiled, inlined
from ...engine.sorting import stable_order
from ...engine.states import Records, record
from ...schema.arrays import Floats, Ints, Ints32
from .model import Instance, failure_objective

WHOLE_OFFERS = 12
"""The first actions: all that is left of the flow, at one of this many nodes."""
PART_OFFERS = 6
"""The next actions: a part of it."""
LAST = WHOLE_OFFERS + PART_OFFERS
"""The action that repeats the first legal one, or gives up."""
MOST_HOPS = 16
_NEAR = 3
_MARGIN = 0.995  # reserves aim this far inside a latency limit, since `size_slices` is not exact


@record
class Tally:
    flow: int  # the current one, the pieces of it that are placed, and the fraction that is left
    parts: int
    left: float
    pieces: int
    opened: int  # the numbers of nodes that are in use, and that are settled on a level
    settled: int
    searches: int
    budget_left: float
    mean_price: float
    failure: float
    paid: float
    to_come: float  # rates and wanted slack
    slack_price: float  # the milliseconds that one more unit of CPU slack would save


@record
class Node:
    first_link: int
    end_link: int
    ingress: int  # or -1
    last_flow: int
    price: float  # wκ
    capacity: float  # until the node is settled, the least level that holds load and reserves
    load: float  # this and the next three add up over its pieces
    reserved: float
    wanted: float
    claims: float
    best: float  # the level with the least waste
    waste: float
    search: int  # these four belong to the path search
    hops: int
    via: int
    transit: float


@record
class Link:
    source: int
    target: int
    bandwidth: float
    load: float


@record
class Ingress:
    node: int
    headroom: float  # the radio capacity less the traffic
    to_come: float
    claims: float


@record
class Type:
    limit: float
    weight: float
    worst: float
    moment: float


@record
class Flow:
    ingress: int
    type: int
    most_parts: int
    rate: float
    allowance: float  # the latency that the radio leaves for links and CPU
    wanted: float  # the CPU slack that would be worth its price
    claim: float
    slack: float  # of the radio slice


@record
class Piece:
    flow: int
    node: int
    hops: int
    fraction: float
    rate: float
    transit: float  # the latency in links
    claim: float
    slack: float  # of the CPU slice
    latency: float


@record
class Offer:
    """What a routing action would do."""

    node: int  # -1 if it is masked
    hops: int
    fraction: float
    transit: float
    capacity: float


@record
class Neighbour:
    ingress: int
    closeness: float  # it halves with each hop


class State(NamedTuple):
    tally: Records
    levels: Floats
    nodes: Records
    links: Records
    """Sorted by source."""
    ingress: Records
    types: Records
    flows: Records
    """In the order of play."""
    pieces: Records
    offers: Records
    paths: Ints32
    """The links of each offer, and after these of each piece."""
    neighbours: Records
    """Node × the nearest ingress rows."""
    opened: Ints
    """The nodes in use, in the order in which they opened."""
    frontier: Ints
    """Scratch space for the path search."""


def width_for(levels: int) -> int:
    return max(LAST + 1, levels)


def width(instance: Instance) -> int:
    return width_for(len(instance.levels))


def start(instance: Instance, width: int = 0) -> State:
    links, ingress = instance.links, instance.ingress
    return first_state(
        instance.nodes.cost,
        links.source,
        links.target,
        links.bandwidth,
        ingress.node,
        ingress.capacity,
        instance.rate,
        instance.max_latency,
        instance.levels,
        instance.budget,
        instance.weight,
        failure_objective(instance),
    )


@compiled
def first_state(
    cost: Floats,
    source: Ints,
    target: Ints,
    bandwidth: Floats,
    entry: Ints,
    radio: Floats,
    rate: Floats,
    max_latency: Floats,
    levels: Floats,
    budget: float,
    weight: float,
    failure: float,
) -> State:
    size, count = len(cost), len(max_latency)
    nodes, links = np.zeros(size, Node), np.zeros(len(source), Link)
    for origin in source:
        nodes[origin].end_link += 1
    passed, total_cost = 0, 0.0
    for row, node in enumerate(nodes):
        node.first_link, passed = passed, passed + node.end_link
        node.end_link = node.first_link
        node.price, node.ingress, node.last_flow = weight * cost[row], -1, -1
        total_cost += cost[row]
    for row, origin in enumerate(source):
        link = links[nodes[origin].end_link]
        link.source, link.target, link.bandwidth = origin, target[row], bandwidth[row]
        nodes[origin].end_link += 1

    tallies, types, ingress = np.zeros(1, Tally), np.zeros(count, Type), np.zeros(len(entry), Ingress)
    tally = tallies[0]
    tally.budget_left, tally.failure, tally.left = budget * (1 + 1e-9), failure, 1.0
    tally.mean_price = weight * total_cost / size
    for kind in range(count):
        types[kind].limit = max_latency[kind]
    for row in range(len(entry)):
        ingress[row].node, ingress[row].headroom = entry[row], radio[row]
        nodes[entry[row]].ingress = row

    flows = np.zeros(rate.size, Flow)
    rows, spare = 0, budget
    lightness = np.zeros(rate.size)
    for index, amount in enumerate(rate.flat):
        lightness[index] = -amount
    for place, index in enumerate(stable_order(lightness)):
        flow = flows[place]
        flow.ingress, flow.type = divmod(index, count)
        flow.rate = rate[flow.ingress, flow.type]
        flow.most_parts = min(size, 3.0 + 2.0 * flow.rate / levels[-1])
        ingress[flow.ingress].headroom -= flow.rate
        rows += max(flow.most_parts, 4)
        spare -= flow.rate
    _plan_slack(tally, flows, ingress, types, spare, levels[-1])

    frontier = np.zeros(size, np.int64)
    return State(
        tallies,
        levels.copy(),
        nodes,
        links,
        ingress,
        types,
        flows,
        np.zeros(rows, Piece),
        np.zeros(LAST + 1, Offer),
        np.zeros((LAST + 1 + rows, MOST_HOPS), np.int32),
        _neighbours(nodes, links, ingress, frontier),
        np.zeros(size, np.int64),
        frontier,
    )


@inlined
def _plan_slack(tally: Tally, flows: Records, ingress: Records, types: Records, spare: float, top: float) -> None:
    """Give each flow its `allowance` and its `wanted` slack.

    To hold the types to latencies T_n with the least CPU, an ingress spends the same share of each T_n on the
    radio: Σ 1 / T_n over its headroom. With the limits as T_n this gives the allowances. The wanted slack comes from
    T_n = min(limit, T), for the least T whose slack is worth its price and fits the `spare` budget and a node.
    """
    longest = 0.0
    for kind in types:
        longest = max(longest, _MARGIN * kind.limit)
    low, high = 1e-6 * longest, longest
    for _ in range(16):
        middle = np.sqrt(low * high)
        pace = _pace(types, middle)
        squares, total, most = 0.0, 0.0, 0.0
        for entry in ingress:
            slack = 1.0 / (middle * _off_radio(pace, entry.headroom))
            squares, total, most = squares + slack**2, total + slack * middle * pace, max(most, slack)
        if tally.mean_price * squares <= 1.0 and total <= spare and most <= top / 2:
            high = middle
        else:
            low = middle
    pace, least_pace = _pace(types, high), _pace(types, longest)
    squares = 0.0
    for entry in ingress:
        squares += (high * _off_radio(pace, entry.headroom)) ** -2
    tally.slack_price = 1.0 / squares
    for flow in flows:
        entry, limit = ingress[flow.ingress], _MARGIN * types[flow.type].limit
        flow.allowance = limit * _off_radio(least_pace, entry.headroom)
        flow.wanted = 1.0 / (min(limit, high) * _off_radio(pace, entry.headroom))
        entry.to_come += flow.rate + flow.wanted
        tally.to_come += flow.rate + flow.wanted


@inlined
def _pace(types: Records, latency: float) -> float:
    """Σ 1 / T_n, where each type has this latency or its limit."""
    pace = 0.0
    for kind in types:
        pace += 1.0 / min(_MARGIN * kind.limit, latency)
    return pace


@inlined
def _off_radio(pace: float, headroom: float) -> float:
    """The share of each latency that the radio leaves over; next to none where it needs more than all."""
    return max(1.0 - pace / headroom, 1e-12) if headroom > 0.0 else 1e-12


@compilable
def _neighbours(nodes: Records, links: Records, ingress: Records, queue: Ints) -> Records:
    """The nearest ingress rows of each node, from one breadth-first search for each row."""
    neighbours = np.zeros((len(nodes), _NEAR), Neighbour)
    closeness = np.empty(len(nodes))
    for row, entry in enumerate(ingress):
        closeness[:] = 0.0
        closeness[entry.node], queue[0] = 1.0, entry.node
        done, found = 0, 1
        while done < found:
            here = queue[done]
            done += 1
            farthest = 0
            for slot in range(_NEAR):
                if neighbours[here, slot].closeness < neighbours[here, farthest].closeness:
                    farthest = slot
            if closeness[here] > neighbours[here, farthest].closeness:
                neighbours[here, farthest].ingress, neighbours[here, farthest].closeness = row, closeness[here]
            for link in range(nodes[here].first_link, nodes[here].end_link):
                there = links[link].target
                if closeness[there] == 0.0 and closeness[here] > 1e-6:
                    closeness[there], queue[found] = closeness[here] / 2, there
                    found += 1
    return neighbours
