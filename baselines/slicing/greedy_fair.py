"""Greedy-Fair (section 6.1): open all the nodes that the budget covers, and spread every flow over them."""

from __future__ import annotations

import numpy as np

from mecgym import Result
from mecgym.problems.slicing import Instance
from mecgym.schema.fields import Flag, Positive

from ..clock import Clock
from .incumbent import Incumbent
from .layouts import layout_of
from .neighbours import Neighbours
from .units import usual_units


@usual_units
def greedy_fair(instance: Instance, *, time_limit: Positive = 30.0, local: Flag = True) -> Result:
    """The paper's baseline that opens as many nodes as the budget covers at the mean level, and spreads each flow.

    Each ingress node gets nodes of its own. Their number is in proportion to its traffic, rounded by the largest
    remainder. It sends each of them a share of every flow, in proportion to 1 / (hops + 1).

    Args:
        local: Whether all traffic stays where it enters if that is better, as light traffic does in the paper's section
            6.5.5. With false, traffic always spreads, as section 6.1 says.
    """
    clock, best, neighbours = Clock(time_limit), Incumbent(instance), Neighbours(instance)
    traffic = instance.rate.sum(axis=1)
    if local and traffic.max() < instance.levels[-1]:
        entries = enumerate(instance.ingress.node.tolist())
        best.complete(
            layout_of(neighbours.route(row, kind, node) for row, node in entries for kind in instance.types), clock
        )
    total = int(min(instance.budget / instance.levels.mean(), len(instance.nodes)))
    due = total * traffic / max(traffic.sum(), 1e-100)
    chosen = [[node] for node in instance.ingress.node.tolist()]
    taken = set(instance.ingress.node.tolist())
    for _ in range(total - len(chosen)):
        ingress = int(np.argmax(due - [len(nodes) for nodes in chosen]))
        chosen[ingress] += [node for node in neighbours.nearest(ingress) if node not in taken][:1]
        taken.update(chosen[ingress])

    routes = []
    for ingress, nodes in enumerate(chosen):
        weights = 1 / (neighbours.hops[ingress, nodes] + 1)
        for node, fraction in zip(nodes, weights / weights.sum(), strict=True):
            routes += [neighbours.route(ingress, kind, node, fraction) for kind in instance.types]
    best.complete(layout_of(routes), clock)
    return best.result()
