"""How the kernel's state is made from an instance, and how a plan is read from it."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...core.arrays import Floats, IndexLists, Ints
from ...core.compiled import compiled
from . import layout as at
from .layout import LAST, MOST_HOPS, Records, State
from .model import Instance, Pieces, Plan, failure_objective

_NEAR = 3
_MARGIN = 0.995  # reserves aim this far inside a latency limit, since `size_slices` is not exact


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
    nodes, links = np.zeros(size, at.NODE), np.zeros(len(source), at.LINK)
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

    tallies, types, ingress = np.zeros(1, at.TALLY), np.zeros(count, at.TYPE), np.zeros(len(entry), at.INGRESS)
    tally = tallies[0]
    tally.flows, tally.ingress, tally.types, tally.levels = rate.size, len(entry), count, len(levels)
    tally.budget, tally.budget_left, tally.failure, tally.left = budget, budget * (1 + 1e-9), failure, 1.0
    tally.mean_price = weight * total_cost / size
    for kind in range(count):
        types[kind].limit = max_latency[kind]
    for row in range(len(entry)):
        ingress[row].node, ingress[row].headroom = entry[row], radio[row]
        nodes[entry[row]].ingress = row

    flows = np.zeros(rate.size, at.FLOW)
    rows, spare = 0, budget
    for place, index in enumerate(np.argsort(-rate.ravel(), kind="mergesort")):
        flow = flows[place]
        flow.ingress, flow.type = divmod(index, count)
        flow.rate = rate[flow.ingress, flow.type]
        flow.most_parts = min(size, 3.0 + 2.0 * flow.rate / levels[-1])
        ingress[flow.ingress].headroom -= flow.rate
        rows += max(flow.most_parts, 4)  # few distinct sizes, so that the batch seldom has to pad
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
        np.zeros(rows, at.PIECE),
        np.zeros(LAST + 1, at.OFFER),
        np.zeros((LAST + 1 + rows, MOST_HOPS), np.int32),
        _neighbours(nodes, links, ingress, frontier),
        np.zeros(size, np.int64),
        frontier,
    )


@compiled
def _plan_slack(tally: Any, flows: Records, ingress: Records, types: Records, spare: float, top: float) -> None:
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


@compiled
def _pace(types: Records, latency: float) -> float:
    """Σ 1 / T_n, where each type has this latency or its limit."""
    pace = 0.0
    for kind in types:
        pace += 1.0 / min(_MARGIN * kind.limit, latency)
    return pace


@compiled
def _off_radio(pace: float, headroom: float) -> float:
    """The share of each latency that the radio leaves over; next to none where it needs more than all."""
    return max(1.0 - pace / headroom, 1e-12) if headroom > 0.0 else 1e-12


@compiled
def _neighbours(nodes: Records, links: Records, ingress: Records, queue: Ints) -> Records:
    """The nearest ingress rows of each node, from one breadth-first search for each row."""
    neighbours = np.zeros((len(nodes), _NEAR), at.NEIGHBOUR)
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


def plan(instance: Instance, state: State) -> Plan:
    """Until the period has ended well, each slice equals its rate."""
    flows, pieces = state.flows[: instance.rate.size], state.pieces[: state.tally["pieces"][0]]
    radio = instance.rate.copy()
    radio[flows["ingress"], flows["type"]] += flows["slack"]
    ingress = flows["ingress"][pieces["flow"]]
    paths = np.full((len(pieces), 1 + pieces["hops"].max(initial=0)), -1)
    paths[:, 0] = instance.ingress.node[ingress]
    rows, hops = np.nonzero(np.arange(MOST_HOPS) < pieces["hops"][:, None])
    paths[rows, hops + 1] = state.links["target"][state.paths[LAST + 1 + rows, hops]]
    table = Pieces.unchecked(
        ingress=ingress,
        type=flows["type"][pieces["flow"]],
        path=IndexLists(paths),
        fraction=pieces["fraction"].copy(),
        cpu=pieces["rate"] + pieces["slack"],
    )
    return Plan.unchecked(capacity=state.nodes["capacity"][: len(instance.nodes)].copy(), radio=radio, pieces=table)
