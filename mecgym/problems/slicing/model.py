"""Joint planning of network slicing and edge computing: the model (1)-(19).

Xiang, Elias, Martignon and Di Nitto, "Joint Planning of Network Slicing and Mobile Edge Computing: Models and
Algorithms". A *flow* is the paper's "traffic kn": the traffic of type n that enters at ingress k.
"""

from __future__ import annotations

from collections import Counter
from itertools import pairwise
from typing import Annotated

import numpy as np

from ...schema.arrays import Floats, IndexLists, Ints
from ...schema.documents import BaseInstance, BasePlan
from ...schema.errors import FieldError
from ...schema.evaluation import Evaluation, Violation, exceeding, label
from ...schema.fields import Amount, Amounts, Indices, Lists, Names, Numbers, Positives, Reals, check_links, refuse
from ...schema.records import Rows, Table


class Nodes(Table):
    """The edge nodes. Any of them can compute."""

    cost: Amounts
    """The cost of 1 Gb/s of computing capacity at the node. Symbol: κ_i."""
    name: Names | None = None
    """A label for messages and pictures."""
    x: Reals | None = None
    """The position from west to east, for pictures only. Unit: m."""
    y: Reals | None = None
    """The position from south to north, for pictures only. Unit: m."""


class Links(Table):
    """Directed links."""

    source: Annotated[Ints, Indices("nodes")]
    """The node that the link leaves."""
    target: Annotated[Ints, Indices("nodes")]
    """The node that it leads to."""
    bandwidth: Amounts
    """The link's bandwidth. Symbol: B_l. Unit: Gb/s."""

    def _validate(self) -> None:
        super()._validate()
        check_links(self.source, self.target)


class Ingress(Table):
    """The nodes with a radio network."""

    node: Annotated[Ints, Indices("nodes")]
    """The node at which the traffic enters. Symbol: k."""
    capacity: Amounts
    """The capacity of its radio network. Symbol: C_k. Unit: Gb/s."""

    def _validate(self) -> None:
        super()._validate()
        first = np.unique(self.node, return_index=True)[1]
        refuse(~np.isin(np.arange(len(self)), first), self.node, "must not repeat an earlier node", "node")


class Instance(BaseInstance):
    """One period's network and traffic."""

    problem = "slicing"
    nonempty = ("nodes", "ingress", "max_latency", "levels")

    nodes: Nodes
    """The edge nodes."""
    links: Links
    """The directed links between them."""
    ingress: Ingress
    """The nodes at which traffic enters by radio."""
    rate: Annotated[Floats, Numbers(per=("ingress", "types"))]
    """The traffic, by ingress node and type. A flow of rate 0 still needs its slices. Symbol: λ^{kn}. Unit: Gb/s."""
    max_latency: Positives
    """For each type, its latency limit. Symbol: τ_n. Unit: ms."""
    levels: Positives
    """The computing capacities that a node can have besides 0, in rising order. Symbol: D_a. Unit: Gb/s."""
    budget: Amount
    """The most computing capacity in all. Symbol: P. Unit: Gb/s."""
    weight: Amount
    """The latency that one unit of cost is worth. Symbol: w. Unit: ms."""

    @property
    def types(self) -> range:
        return range(len(self.max_latency))

    def _validate(self) -> None:
        super()._validate()
        check_levels(self.levels)


class Pieces(Rows):
    """The parts of the flows, each processed at the last node of its path."""

    ingress: Annotated[Ints, Indices("ingress")]
    """Where the piece's traffic enters, as a row of the instance's `ingress`. Symbol: k."""
    type: Annotated[Ints, Indices("types")]
    """The type of its traffic. Symbol: n."""
    path: Annotated[IndexLists, Lists("nodes", repeats=True)]
    """The nodes from the ingress node to the one that processes the piece. Symbol: R^{kn}_i."""
    fraction: Amounts
    """The piece's share of the flow. Symbol: α^{kn}_i."""
    cpu: Amounts
    """Its slice of the node's capacity: an amount, where the paper has a share. Symbol: u^{kn}_i. Unit: Gb/s."""


class Plan(BasePlan):
    """Capacities, slices and routes."""

    problem = "slicing"

    capacity: Annotated[Floats, Numbers(per=("nodes",))]
    """For each node, its computing capacity. Symbol: S_i. Unit: Gb/s."""
    radio: Annotated[Floats, Numbers(per=("ingress", "types"))]
    """By ingress node and type, the slice of the radio. Symbol: c^{kn}. Unit: Gb/s."""
    pieces: Pieces
    """The parts of the flows, and where they are processed."""


def check_levels(levels: Floats) -> None:
    if not len(levels):
        raise FieldError("needs at least one level", "levels")
    refuse(np.diff(levels, prepend=0.0) <= 0, levels, "must be above the level before it", "levels")


def idle_plan(instance: Instance) -> Plan:
    """No capacity and no slices. It is never feasible, since all traffic must be served."""
    pieces = Pieces(ingress=[], type=[], path=[], fraction=[], cpu=[])  # type: ignore[arg-type]
    return Plan(capacity=np.zeros(len(instance.nodes)), radio=np.zeros(instance.rate.shape), pieces=pieces)


def failure_objective(instance: Instance) -> float:
    """What a period without a feasible plan counts as: a tenth above the upper bounds on T and J of section 4.3."""
    capacity = min(instance.budget, len(instance.nodes) * float(instance.levels[-1]))
    return 1.1 * (float(instance.max_latency.sum()) + instance.weight * float(instance.nodes.cost.max()) * capacity)


def evaluate(instance: Instance, plan: Plan) -> Evaluation:
    """T + wJ. Where a queue is unstable or traffic has nowhere to go, T has no value and `failure_objective` stands."""
    plan.fit(instance)
    pieces, links, rate = plan.pieces, instance.links, instance.rate
    node = label("node", instance.nodes.name)

    def ingress(row: int) -> str:
        return f"ingress {row}, {node(int(instance.ingress.node[row]))}"

    def flow(row: int, kind: int) -> str:
        return f"{ingress(row)}, type {kind}"

    def piece(row: int) -> str:
        return f"piece {row} ({flow(int(pieces.ingress[row]), int(pieces.type[row]))})"

    def link(row: int) -> str:
        return f"the link from {node(int(links.source[row]))} to {node(int(links.target[row]))}"

    flows = (pieces.ingress, pieces.type)
    routes = _routes(instance, pieces)
    violations = [Violation("path (8)", piece(row), 1.0) for row, route in enumerate(routes) if route is None]
    routed = np.array([route is not None for route in routes], dtype=bool)
    active = np.flatnonzero(routed & (pieces.fraction > 0))
    host = np.array([path[-1] if len(path) else 0 for path in pieces.path], dtype=np.int64)
    traffic = pieces.fraction * rate[flows]

    # Planning, (1)-(5).
    off_level = np.abs(plan.capacity[:, None] - np.r_[0.0, instance.levels]).min(axis=1)
    unused = ~np.isin(np.arange(len(instance.nodes)), host[active])
    least = instance.levels[0]  # a trace of it counts as no capacity, but only at a node that serves nothing
    violations += exceeding("level (1)", off_level, 0.0, node, np.maximum(plan.capacity, least * unused))
    violations += exceeding("unused capacity (3)", plan.capacity * unused, 0.0, node, least)
    violations += exceeding("budget (4)", plan.capacity.sum(), instance.budget, lambda: "all nodes")
    cost = float(instance.nodes.cost @ plan.capacity)

    # Routing, (6)-(8) and (14).
    paths_to = Counter((int(pieces.ingress[row]), int(pieces.type[row]), int(host[row])) for row in active)
    for (row, kind, place), count in paths_to.items():
        if count > 1:
            violations.append(Violation("single path (6)", f"{flow(row, kind)}, to {node(place)}", count - 1.0))
    served = np.zeros(rate.shape)
    np.add.at(served, flows, pieces.fraction)
    violations += exceeding("fractions (14)", np.abs(served - 1), 0.0, flow, 1.0)
    link_load, crossed = np.zeros(len(links)), np.zeros(len(links), dtype=bool)
    for row in active.tolist():
        link_load[routes[row]] += traffic[row]
        crossed[routes[row]] = True

    # Slices, (10), (13) and (15).
    violations += exceeding("radio capacity (10)", plan.radio.sum(axis=1), instance.ingress.capacity, ingress)
    violations += exceeding("unused slice (13)", pieces.cpu * (pieces.fraction == 0), 0.0, piece, least)
    sliced = np.bincount(host[routed], pieces.cpu[routed], minlength=len(instance.nodes))
    violations += exceeding("cpu capacity (15)", sliced, plan.capacity, node, least * unused)

    # The queues. Their inequalities are strict, so no tolerance applies.
    for row in np.flatnonzero(crossed & (link_load >= links.bandwidth)).tolist():
        violations.append(Violation("bandwidth (7)", link(row), float(link_load[row] - links.bandwidth[row])))
    for row, kind in np.argwhere(plan.radio <= rate).tolist():
        violations.append(Violation("radio slice (11)", flow(row, kind), float((rate - plan.radio)[row, kind])))
    for row in active[pieces.cpu[active] <= traffic[active]].tolist():
        violations.append(Violation("cpu slice (13)", piece(row), float(traffic[row] - pieces.cpu[row])))

    # Latency, (9), (12) and (16)-(19).
    wireless = _waiting(plan.radio, rate)
    processing = _waiting(pieces.cpu, traffic)
    per_link = _waiting(links.bandwidth, link_load)
    outsourcing, in_links = np.zeros(rate.shape), np.zeros(rate.shape)
    for row in active.tolist():
        at, travel = (pieces.ingress[row], pieces.type[row]), per_link[routes[row]].sum()
        if processing[row] + travel > outsourcing[at]:
            outsourcing[at], in_links[at] = processing[row] + travel, travel
    latency = wireless + np.where(outsourcing > 0, outsourcing, np.inf)
    violations += exceeding("latency (18)", np.where(latency < np.inf, latency, 0.0), instance.max_latency, flow)
    total = float(latency.max(axis=0).sum())
    if total == np.inf and not violations:  # a slice so thin that its latency overflows
        violations.append(Violation("latency (18)", flow(*np.argwhere(latency == np.inf)[0].tolist()), 1.0))

    metrics = {"latency": total} if total < np.inf else {}
    metrics |= {
        "cost": cost,
        "capacity": float(plan.capacity.sum()),
        "open_nodes": float(np.count_nonzero(plan.capacity)),
        "pieces": float(len(active)),
    }
    details = {
        "latency": latency,
        "wireless_latency": wireless,
        "link_latency": in_links,
        "link_load": link_load,
        "node_load": np.bincount(host[active], traffic[active], minlength=len(instance.nodes)),
    }
    objective = total + instance.weight * cost if total < np.inf else failure_objective(instance)
    return Evaluation(objective, metrics, tuple(violations), details)


def _routes(instance: Instance, pieces: Pieces) -> list[list[int] | None]:
    """The links of each piece; None unless its path leaves the ingress node along links and never returns."""
    links = instance.links
    rows = {ends: row for row, ends in enumerate(zip(links.source.tolist(), links.target.tolist(), strict=True))}
    routes: list[list[int] | None] = []
    for origin, path in zip(instance.ingress.node[pieces.ingress].tolist(), pieces.path.tolist(), strict=True):
        sound = path[:1] == [origin] and len(set(path)) == len(path) and all(hop in rows for hop in pairwise(path))
        routes.append([rows[hop] for hop in pairwise(path)] if sound else None)
    return routes


def _waiting(capacity: Floats, load: Floats) -> Floats:
    """The latency of M/M/1 queues; infinite where one is unstable."""
    spare = capacity - load
    latency: Floats = np.divide(1.0, spare, out=np.full(spare.shape, np.inf), where=spare > 1e-200)
    return latency
