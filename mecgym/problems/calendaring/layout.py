"""The kernel's state, and the meaning of the columns in its tables."""

from __future__ import annotations

from typing import NamedTuple

from ...core.arrays import Floats, Ints

ROUTES = 10
"""The routes from each source."""
STARTS = 16
"""The most starts that a request is offered."""

# The columns of `State.cursor`, `totals`, `request`, `amount`, `route` and `resource`.
CURRENT, COUNT, KNOWN, FINISHED, SET_ASIDE, NODES, ONLINE, WIDTH = range(8)
REMAINDER, SPENT, KNOWN_REVENUE, KNOWN_WORK, WAITING_REVENUE, WAITING_WORK = range(6)
INDEX, ORIGIN, SOURCE, ARRIVAL, EARLIEST, DEADLINE, DURATION, START, STATUS = range(9)
RATE, LOAD, STORAGE, REVENUE, WORK = range(5)
NODE, HOPS, LINK_SLOTS, CPU_SLOTS, LINKS = range(5)
CAPACITY, PRICE, SEEN, OUTLET = range(4)
# The columns of `State.terms` and `offer`.
CPU_HEADROOM, LINK_HEADROOM, LINK_PRICE, WEIGHT = range(4)
FRACTION, LATENCY, COST = range(3)
# The columns of `State.pieces`. The needs are those of CPU, storage and each link.
ACTION, PART, UNIT_COST, FROM, BY, SENDING, SENT, HOSTING, HOSTED, NEEDS = range(10)
# The values of `STATUS`.
OPEN, POSTPONED, DECIDED = range(3)


class State(NamedTuple):
    """One period in play. Requests are in the order of their turns.

    The *resources* are the nodes' CPU, their storage, the links, and the nodes' *outlets*. An outlet limits nothing:
    it is the sum of a node's CPU and outgoing links, through which all that enters there must pass.
    """

    cursor: Ints
    """The current request; the numbers of requests, of those that are known, decided, and postponed but undecided,
    and of nodes; whether requests arrive online; and the number of candidates."""
    totals: Floats
    """The unbooked fraction of the current request and the cost of its pieces; then the revenue and the work of the
    known requests, and of those that wait behind the current one."""
    request: Ints
    """Request × (its row in the instance, its source's row in `route`, its source and times, start or -1, status)."""
    amount: Floats
    """Request × (λ, ηλ, m, μ, work). Work is the slots times the shares of an average node's CPU and storage."""
    fraction: Floats
    """Request × route: what is booked."""
    latency: Ints
    """Request × route: the slots of processing latency of what is booked."""
    route: Ints
    """Source × route × (the node or -1, the hops, the two latencies in slots, then each link as a resource)."""
    terms: Floats
    """Source × route × (the node's headroom for a latency of one slot, each link's headroom, the links' summed price,
    and the share of the source's demand that is expected to take the route)."""
    resource: Floats
    """Resource × (capacity, price, the volume that all known requests are expected to ask of it, its outlet)."""
    left: Floats
    """Resource × slot, with spare slots at the end so that `Lanes` may begin at any real one."""
    to_come: Floats
    """Resource × slot: what the known requests behind the current one are expected to ask."""
    offer: Floats
    """(Fraction, processing latency, cost) × route × start, as `observe` found them. The starts have spares too."""
    pieces: Floats
    """v1's scratch space: the pieces on offer, and then one rival's options. Each has its action, fraction and cost of
    a unit, its place in `route`, the first slot and the stop on its links and on its node, and its needs."""
    wanted: Floats
    """v1's scratch space, resource × slot: the rivals' expected demand."""
