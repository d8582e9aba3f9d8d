"""Resource calendaring: the model (1)-(16) and its objective (P0).

Xiang, Elias, Martignon and Di Nitto, "Resource Calendaring for Mobile Edge Computing: Centralized and Decentralized
Optimization Approaches".
"""

from __future__ import annotations

import itertools
import math
from typing import Annotated, TypeAlias

import numpy as np

from ...schema.arrays import Floats, Ints
from ...schema.documents import BaseInstance, BasePlan
from ...schema.errors import FieldError
from ...schema.evaluation import TOLERANCE, Evaluation, Violation, exceeding, label
from ...schema.fields import (
    Amount,
    Amounts,
    AmountSpan,
    Count,
    Each,
    Flag,
    Indices,
    Names,
    Number,
    Numbers,
    Positive,
    Reals,
    Span,
    Whole,
    check_links,
    refuse,
)
from ...schema.records import Nested, Record, Table

MOST_SLOTS = 10**6
MOST_CELLS = 5 * 10**7
"""The largest calendar: slots × (two for each node and one for each link)."""

Slots: TypeAlias = Annotated[Ints, Numbers(maximum=MOST_SLOTS, whole=True)]
SlotSpan: TypeAlias = Annotated[tuple[int, int], Span(Number(minimum=1, maximum=MOST_SLOTS, whole=True))]


class Nodes(Table):
    """The edge nodes."""

    cpu: Amounts
    """The node's CPU. Symbol: D_v. Unit: gigacycles/s."""
    storage: Amounts
    """The node's storage. Symbol: S_v. Unit: GB."""
    cpu_price: Amounts
    """The price of one gigacycle/s for one slot. Symbol: θ_v."""
    storage_price: Amounts
    """The price of one GB for one slot. Symbol: φ_v."""
    name: Names | None = None
    """A label for messages and pictures."""
    x: Reals | None = None
    """The position from west to east, for pictures only. Unit: m."""
    y: Reals | None = None
    """The position from south to north, for pictures only. Unit: m."""


class Links(Table):
    """Directed links, at most one from any node to another."""

    source: Annotated[Ints, Indices("nodes")]
    """The node that the link leaves. No two links have the same source and target."""
    target: Annotated[Ints, Indices("nodes")]
    """The node that it leads to."""
    bandwidth: Amounts
    """The link's bandwidth. Symbol: B_e. Unit: Gb/s."""
    price: Amounts
    """The price of one Gb/s for one slot. Symbol: ψ_e."""

    def _validate(self) -> None:
        super()._validate()
        check_links(self.source, self.target)


class Requests(Table):
    """The calendar of requests. Times are in slots."""

    source: Annotated[Ints, Indices("nodes")]
    """The node at which the request enters. Symbol: s^k."""
    earliest: Slots
    """The first slot in which it may start. Symbol: α^k. Unit: slot."""
    deadline: Slots
    """It may use no slot from this one on. Symbol: β^k. Unit: slot."""
    duration: Annotated[Ints, Numbers(minimum=1, maximum=MOST_SLOTS, whole=True)]
    """How long it lasts, without latencies. Symbol: d^k. Unit: slots."""
    rate: Amounts
    """Its data rate. Symbol: λ^k. Unit: Gb/s."""
    density: Amounts
    """The work for each bit. Symbol: η^k. Unit: cycles/bit."""
    storage: Amounts
    """What it takes on each node that processes a piece of it. Symbol: m^k. Unit: GB."""
    revenue: Amounts
    """What it earns if it is admitted. Symbol: μ^k."""
    arrival: Slots | None = None
    """The slot in which it becomes known and must be accepted or rejected. Without it, all requests are known at once.
    Unit: slot."""

    def _validate(self) -> None:
        super()._validate()
        if self.arrival is not None:
            refuse(self.arrival > self.earliest, self.arrival, "must not be after the earliest start", "arrival")


class Held(Record):
    """What requests from before the calendar hold in its first slots. They have paid for it."""

    cpu: Annotated[Floats, Numbers(per=("nodes", None))]
    """Node × slot. Unit: gigacycles/s."""
    storage: Annotated[Floats, Numbers(per=("nodes", None))]
    """Node × slot. Unit: GB."""
    bandwidth: Annotated[Floats, Numbers(per=("links", None))]
    """Link × slot. Unit: Gb/s."""


class Public(Record):
    """What every online policy knows of the requests before they arrive: the horizon, their number and their law.

    Each request is drawn by itself, and uniformly from each range [low, high]. It may start as soon as it arrives.
    """

    slots: Annotated[int, Number(minimum=1, maximum=MOST_SLOTS, whole=True)]
    """The requests arrive in the first so many slots, each of which is equally likely. Unit: slots."""
    count: Count
    """The number of requests that arrive in these slots."""
    ingress: Annotated[Ints, Indices("nodes")]
    """The nodes at which they enter. Each entry is equally likely, so a busier node can be listed several times."""
    duration: SlotSpan
    """The range of a request's duration. Unit: slots."""
    slack: SlotSpan
    """The range of how much longer than its duration its window is. Unit: slots."""
    rate: AmountSpan
    """The range of its data rate. Unit: Gb/s."""
    density: AmountSpan
    """The range of its work for each bit. Unit: cycles/bit."""
    storage: AmountSpan
    """The range of what it takes on each node that processes a piece of it. Unit: GB."""
    revenue: AmountSpan
    """The range of its revenue."""
    endless: Flag = False
    """Whether the requests go on at the same rate after these slots."""

    def _validate(self) -> None:
        if not len(self.ingress):
            raise FieldError("needs at least one node", "ingress")


class Instance(BaseInstance):
    """A network and one calendar of requests."""

    problem = "calendaring"
    nonempty = ("nodes", "requests")

    slot_length: Positive
    """The length of a slot. Symbol: τ. Unit: s."""
    nodes: Nodes
    """The edge nodes."""
    links: Links
    """The directed links between them."""
    requests: Requests
    """The requests."""
    held: Held | None = None
    """What earlier windows of an endless stream still hold."""
    public: Public | None = None
    """What online policies know of the requests in advance. Without it they expect more of what they have seen."""

    def _validate(self) -> None:
        super()._validate()
        check_horizon(self.horizon, len(self.nodes), len(self.links), "requests.deadline")
        if (public := self.public) is not None:
            last_deadline = public.slots + public.duration[1] + public.slack[1]
            check_horizon(last_deadline, len(self.nodes), len(self.links), "public.slots")

    @property
    def horizon(self) -> int:
        """The number of slots: up to the last deadline."""
        return max(int(self.requests.deadline.max()), 1)

    @property
    def has_secrets(self) -> bool:
        return self.requests.arrival is not None

    def held_over(self, resource: str, slots: int) -> Floats:
        """`held` for so many slots."""
        amounts = np.zeros((len(self.links if resource == "bandwidth" else self.nodes), slots))
        if self.held is not None:
            given = getattr(self.held, resource)[:, :slots]
            amounts[:, : given.shape[1]] = given
        return amounts


def check_horizon(slots: int, nodes: int, links: int, field: str) -> None:
    if slots > (most := min(MOST_CELLS // (2 * nodes + links), MOST_SLOTS)):
        raise FieldError(f"gives a calendar of {slots} slots, but this network's can have at most {most}", field)


class Piece(Record):
    """The part of a request that one node processes."""

    path: Annotated[Ints, Indices("nodes")]
    """The nodes from the request's source to the one that processes the piece. Symbol: R^{kv}."""
    fraction: Amount
    """The piece's share of the request. Symbol: q^{kv}."""
    cpu: Amount
    """The CPU reserved for it: an amount, where the paper has a share. Symbol: c^{kv}. Unit: gigacycles/s."""
    bandwidth: Amounts
    """The bandwidth reserved for it on each link of the path, likewise an amount. Symbol: b^{kv}_e. Unit: Gb/s."""

    def _validate(self) -> None:
        if not len(self.path):
            raise FieldError("needs at least the request's source", "path")
        if len(self.bandwidth) != (hops := len(self.path) - 1):
            raise FieldError(f"has {len(self.bandwidth)} entries, but the path has {hops} hops", "bandwidth")


class Booking(Record):
    """An admitted request."""

    start: Whole
    """The slot in which all of the request's pieces start. Symbol: ξ^k. Unit: slot."""
    pieces: Annotated[tuple[Piece, ...], Each(Nested(Piece))]
    """The parts of the request, each at a different node."""


class Plan(BasePlan):
    """Which requests are admitted, and when and where they run."""

    problem = "calendaring"

    bookings: Annotated[tuple[Booking | None, ...], Each(Nested(Booking), per="requests", nullable=True)]
    """For each request, its booking, or None (null in a file) if it is rejected. Symbol: z^k."""


def idle_plan(instance: Instance) -> Plan:
    """Reject every request."""
    return Plan.unchecked(bookings=(None,) * len(instance.requests))


def evaluate(instance: Instance, plan: Plan) -> Evaluation:
    """The profit (P0): the revenue of the admitted requests, less the cost of all that is reserved for them.

    `details` holds what is reserved (`cpu`, `storage` and `bandwidth`: node or link × slot), and for each request
    the slot in which its last piece has ended (`end`, -1 if it is rejected).
    """
    plan.fit(instance)
    nodes, links, requests = instance.nodes, instance.links, instance.requests
    booked = {request: booking for request, booking in enumerate(plan.bookings) if booking is not None}
    with np.errstate(over="ignore", invalid="ignore"):
        ledger = _Ledger(instance)
        for request, booking in booked.items():
            ledger.book(request, booking)
        reserved, violations, node = ledger.reserved, ledger.violations, ledger.node_label

        def at_node(index: int, slot: int) -> str:
            return f"{node(index)}, slot {slot}"

        def at_link(index: int, slot: int) -> str:
            return f"link from {node(links.source[index])} to {node(links.target[index])}, slot {slot}"

        revenue = float(requests.revenue[list(booked)].sum())
        metrics = {"revenue": revenue, "served": float(len(booked)), "serving_rate": len(booked) / len(requests)}
        metrics["pieces"] = float(sum(len(booking.pieces) for booking in booked.values()))
        profit = revenue
        for resource, equation, capacity, price, place in (
            ("cpu", 14, nodes.cpu, nodes.cpu_price, at_node),
            ("storage", 16, nodes.storage, nodes.storage_price, at_node),
            ("bandwidth", 9, links.bandwidth, links.price, at_link),
        ):
            used = reserved[resource] + instance.held_over(resource, instance.horizon)
            violations += exceeding(f"{resource} ({equation})", used, capacity[:, None], place)
            metrics[f"{resource}_cost"] = float(price @ reserved[resource].sum(axis=1))
            offered = capacity.sum() * instance.horizon
            metrics[f"{resource}_use"] = float(reserved[resource].sum() / offered) if offered else 0.0
            profit -= metrics[f"{resource}_cost"]
    return Evaluation(profit, metrics, tuple(violations), reserved | {"end": ledger.end})


class _Ledger:
    """What the bookings reserve in each slot, and what is wrong with each on its own."""

    def __init__(self, instance: Instance) -> None:
        self.instance = instance
        nodes, links = instance.nodes, instance.links
        rows = {"cpu": len(nodes), "storage": len(nodes), "bandwidth": len(links)}
        self.reserved = {resource: np.zeros((count, instance.horizon)) for resource, count in rows.items()}
        self.end = np.full(len(instance.requests), -1)
        self.violations: list[Violation] = []
        self.node_label = label("node", nodes.name)
        self.link_between = {
            ends: link for link, ends in enumerate(zip(links.source.tolist(), links.target.tolist(), strict=True))
        }

    def refuse(self, constraint: str, place: str, amount: float = 1.0) -> None:
        self.violations.append(Violation(constraint, place, float(amount)))

    def book(self, request: int, booking: Booking) -> None:
        place = f"request {request}"
        if (early := self.instance.requests.earliest[request] - booking.start) > 0:
            self.refuse("start (1)", place, early)
        if (missing := abs(sum(piece.fraction for piece in booking.pieces) - 1)) > TOLERANCE:
            self.refuse("fractions (13)", place, missing)
        used = set()
        for piece in booking.pieces:
            where = f"{place}, {self.node_label(node := int(piece.path[-1]))}"
            if node in used:
                self.refuse("one piece a node (5)", where)
            used.add(node)
            self.reserve(request, booking.start, piece, where)

    def reserve(self, request: int, start: int, piece: Piece, place: str) -> None:
        requests, path = self.instance.requests, piece.path.tolist()
        hops = [self.link_between.get(ends) for ends in itertools.pairwise(path)]
        if path[0] != requests.source[request] or None in hops or len(set(path)) < len(path):
            self.refuse("path (6)", place)
        if piece.fraction == 0:
            self.refuse("empty piece (12)", place)

        flow = piece.fraction * requests.rate[request]
        spare_cpu = piece.cpu - requests.density[request] * flow
        link_slots = self.latency((piece.bandwidth - flow).tolist(), "link queue (8)", place)  # (7)
        cpu_slots = self.latency([float(spare_cpu)], "processing queue (12)", place)  # (11)
        duration = int(requests.duration[request])
        end = start + duration + link_slots + cpu_slots  # (3)
        if end > requests.deadline[request]:
            self.refuse("deadline (4)", place, end - requests.deadline[request])
        self.end[request] = max(self.end[request], end)

        for link, bandwidth in zip(hops, piece.bandwidth, strict=True):
            if link is not None:
                self.reserved["bandwidth"][link, start : start + duration + link_slots] += bandwidth  # (10)
        self.reserved["cpu"][path[-1], start + link_slots : end] += piece.cpu  # (15)
        self.reserved["storage"][path[-1], start + link_slots : end] += requests.storage[request]

    def latency(self, spare: list[float], constraint: str, place: str) -> int:
        """The whole slots spent in M/M/1 queues, each with this much more capacity than load."""
        if not spare:
            return 0
        if not all(amount > 0 for amount in spare):
            self.refuse(constraint, place, abs(min(spare)))
            return 1
        slots = min(sum(1 / amount for amount in spare) / self.instance.slot_length, 2.0 * MOST_SLOTS)
        whole = math.floor(slots)
        return whole if whole and slots <= whole * (1 + TOLERANCE) else whole + 1
