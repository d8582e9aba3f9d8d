"""The kernel's state, and the fields of its tables.

Its tables are arrays of records: compiled code reads `state.nodes[3].load`, and Python `state.nodes["load"][3]`.
The *slack* of a queue is its capacity less its load, so its latency is 1 / slack.
"""

from __future__ import annotations

from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ...core.arrays import Floats, Ints

WHOLE_OFFERS = 12
"""The first actions: all that is left of the flow, at one of this many nodes."""
PART_OFFERS = 6
"""The next actions: a part of it."""
LAST = WHOLE_OFFERS + PART_OFFERS
"""The action that repeats the first legal one, or gives up."""
MOST_HOPS = 16

Records: TypeAlias = NDArray[Any]


def _record(whole: str, real: str) -> np.dtype[Any]:
    fields = [(name, np.int64) for name in whole.split()] + [(name, np.float64) for name in real.split()]
    return np.dtype(fields, align=True)


TALLY = _record(
    "flows ingress types levels flow parts pieces opened settled searches",
    "budget budget_left mean_price failure paid left to_come slack_price",
)
NODE = _record(
    "first_link end_link ingress last_flow search hops via",
    "price capacity load reserved wanted best waste claims transit",
)
LINK = _record("source target", "bandwidth load")
INGRESS = _record("node", "headroom to_come claims")
TYPE = _record("", "limit weight worst moment")
FLOW = _record("ingress type most_parts", "rate allowance wanted claim slack")
PIECE = _record("flow node hops", "fraction rate transit claim slack latency")
OFFER = _record("node hops", "fraction transit capacity")
NEIGHBOUR = _record("ingress", "closeness")


class State(NamedTuple):
    """One period in play."""

    tally: Records
    """One row. The sizes of the tables; the current `flow`, the `parts` of it that are placed and the fraction
    that is `left`; the nodes that are `opened`, and `settled` on a level; the rates and wanted slack `to_come`;
    and the milliseconds that one more unit of CPU slack would save (`slack_price`)."""
    levels: Floats
    nodes: Records
    """`price` is wκ. `load`, `reserved` and `wanted` add up over a node's pieces. `capacity` is the least level
    that holds load and reserves until the node is settled, and `best` the level with the least `waste`.
    `search`, `hops`, `via` and `transit` belong to the path search."""
    links: Records
    """Sorted by source: those of a node run from its `first_link` to before its `end_link`."""
    ingress: Records
    """`headroom` is the radio capacity less the traffic."""
    types: Records
    flows: Records
    """In the order of play. `allowance` is the latency that the radio leaves for links and CPU, `wanted` the CPU
    slack that would be worth its price, and `slack` that of the radio slice."""
    pieces: Records
    """`transit` is the latency in links, and `slack` that of the CPU slice."""
    offers: Records
    """What each routing action would do; `node` is -1 for one that is masked."""
    paths: NDArray[np.int32]
    """The links of each offer, and after these of each piece."""
    neighbours: Records
    """Node × the nearest ingress rows, with a `closeness` that halves with each hop."""
    opened: Ints
    """The nodes in use, in the order in which they opened."""
    frontier: Ints
    """Scratch space for the path search."""
