"""Greedy (section 6.1): process traffic where it enters, and send the rest to the nearest nodes."""

from __future__ import annotations

from typing import Annotated

import numpy as np

from mecgym import Result
from mecgym.problems.slicing import Instance
from mecgym.schema.fields import Number, Positive

from ..clock import Clock
from .incumbent import Incumbent
from .layouts import Route, layout_of
from .neighbours import Neighbours
from .units import usual_units

_STEP = 0.05


@usual_units
def greedy(
    instance: Instance,
    *,
    time_limit: Positive = 30.0,
    fill: Annotated[float, Number(positive=True, maximum=1)] = 0.75,
) -> Result:
    """The paper's baseline in which each ingress node fills itself, and then the nodes nearest to it.

    The types with the strictest latency limits are placed first, so they stay nearest.

    Args:
        fill: The share of the top level at which a node counts as full. The paper leaves this open, and a node that is
            filled to the top would have an endless queue. If the plan is infeasible, the nearest other shares are
            tried, in steps of 0.05.
    """
    clock, best, neighbours = Clock(time_limit), Incumbent(instance), Neighbours(instance)
    fills = sorted(fill + _STEP * np.arange(-8, 9), key=lambda other: round(abs(other - fill), 6))
    tried: list[list[tuple[int, int, float | None]]] = []
    for share in (share for share in fills if 0 < share <= 1):
        routes = _overflow(instance, neighbours, share * instance.levels[-1])
        if routes is not None and (key := [(flow, node, fraction) for flow, node, _, fraction in routes]) not in tried:
            tried.append(key)
            best.complete(layout_of(routes), clock)
        if best.plan is not None or clock.over:
            break
    return best.result(len(tried))


def _overflow(instance: Instance, neighbours: Neighbours, full: float) -> list[Route] | None:
    """Each ingress fills its own node and then its nearest ones, with the strictest types first."""
    room = np.full(len(instance.nodes), full)
    room[instance.ingress.node] = np.maximum(full - instance.rate.sum(axis=1), 0.0)  # what others may use
    routes = []
    for ingress, rates in enumerate(instance.rate):
        nodes = iter(neighbours.nearest(ingress))
        node: int | None = next(nodes)
        room[node] += min(full, rates.sum())
        for kind in np.argsort(instance.max_latency, kind="stable").tolist():
            left = 1.0
            while left > 0:
                if node is None:
                    return None
                fraction = left if left * rates[kind] <= room[node] + 1e-9 else room[node] / rates[kind]
                if fraction == left or fraction > 1e-6:
                    routes.append(neighbours.route(ingress, kind, node, fraction))
                    room[node] -= fraction * rates[kind]
                    left -= fraction
                if left > 0:
                    node = next(nodes, None)
    return routes
