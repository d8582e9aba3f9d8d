"""Re-planning (section 6.5.8, M∘NESF): keep the last period's routing, and choose the levels again."""

from __future__ import annotations

from mecgym import Result
from mecgym.problems.slicing import Instance, Plan
from mecgym.schema.fields import Flag, Positive

from ..clock import Clock
from .incumbent import Incumbent
from .layouts import Route, graph_of, layout_of
from .nesf import nesf
from .units import usual_units


@usual_units
def replan(
    instance: Instance, *, previous: Plan | None = None, time_limit: Positive = 30.0, fallback: Flag = True
) -> Result:
    """The paper's re-planning of section 6.5.8, which keeps the last period's routing and chooses the levels again.

    The pieces keep their nodes, paths and fractions. The paper lists the slices as kept too, but its own example
    outgrows a radio slice, so we size them again. Where there is no routing to keep, as in the first period, `nesf`
    makes the plan.

    Args:
        fallback: Whether `nesf` also takes over where the old routing is no longer feasible.
    """
    clock, best = Clock(time_limit), Incumbent(instance)
    if previous is not None and (routes := _routes(instance, previous)):
        best.complete(layout_of(routes), clock)
        if best.plan is not None or not fallback:
            return best.result()
    return nesf(instance, time_limit=clock.left)


def _routes(instance: Instance, plan: Plan) -> list[Route]:
    """The plan's pieces; none if it was made for another network."""
    if len(plan.capacity) != len(instance.nodes) or plan.radio.shape != instance.rate.shape:
        return []
    plan.fit(instance)
    graph, pieces, routes = graph_of(instance), plan.pieces, []
    for ingress, kind, path, fraction in zip(pieces.ingress, pieces.type, pieces.path, pieces.fraction, strict=True):
        links = graph.links(path)
        if path[:1].tolist() != [instance.ingress.node[ingress]] or (links < 0).any():
            return []
        if fraction > 0:
            served = pieces.fraction[(pieces.ingress == ingress) & (pieces.type == kind)].sum()
            routes.append(Route(ingress * len(instance.types) + kind, path[-1], links, fraction / served))
    return routes
