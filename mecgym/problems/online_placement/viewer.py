"""Placement's picture of the moment of the last admission, with the requests present over time."""

from __future__ import annotations

import numpy as np
from matplotlib.figure import Figure

from ...drawing.colours import BLUE, INK, NOTE, ORANGE
from ...drawing.maps import positions_of
from ...drawing.panels import Mark, Panel, also_upright, page
from ...schema.arrays import CLOUD, Bools, IndexLists
from ..placement import model as placement
from ..placement.viewer import draw_map, draw_services
from .model import Instance, Plan, evaluate

_POINTS = 300


@also_upright
def draw(figure: Figure, instance: Instance, plan: Plan) -> None:
    evaluation, requests = evaluate(instance, plan), instance.requests
    metrics, first = evaluation.metrics, len(instance.settled)
    last = int(np.flatnonzero(plan.routing != CLOUD).max(initial=first))
    title = f"{metrics['served']:,.0f} of the first {last + 1 - first:,} requests served at the edge"
    detail = f"They earn {metrics['earned']:,.1f}, less {metrics['fetch_cost']:,.1f} for fetches"
    left, right = page(figure, title, f"{detail} and {metrics['handover_cost']:,.1f} for handovers.", evaluation)
    present = np.append(np.flatnonzero(requests.end[:last] > requests.arrival[last]), last)
    users = placement.Users.unchecked(**vars(requests.take(present)))
    now = placement.Instance.unchecked(
        stations=instance.stations, services=instance.services, users=users, radius=instance.radius
    )
    stored = IndexLists.from_mask(evaluation.details["stored"])
    routes = placement.Plan.unchecked(placement=stored, routing=plan.routing[present])
    upper, lower = right.split(0.6)
    draw_map(left, now, routes, positions_of(requests))  # so that an animation keeps its scale
    draw_services(upper, now, routes)
    _draw_course(lower, instance, plan.routing != CLOUD, last)


def _draw_course(panel: Panel, instance: Instance, served: Bools, last: int) -> None:
    requests = instance.requests
    key: dict[str, Mark | str] = {"at a station": BLUE, "in the cloud": ORANGE, "last admission": Mark(INK, "|", 10)}
    area = panel.titled("Requests present over time").legend(key).inset(left=0.45, top=0.08, bottom=0.35)
    begin, end = requests.arrival[len(instance.settled)], requests.arrival[-1]
    times = np.linspace(begin, requests.arrival[last], _POINTS)
    asked, at_edge = (
        np.searchsorted(requests.arrival[rows], times, "right")
        - np.searchsorted(np.sort(requests.end[rows]), times, "right")
        for rows in (slice(None), served)
    )
    x, top = area.left + area.width * (times - begin) / ((end - begin) or 1.0), max(int(asked.max()), 1)
    for counts, colour in ((asked, ORANGE), (at_edge, BLUE)):
        outline = np.stack([np.r_[x[0], x, x[-1]], area.bottom - area.height * np.r_[0, counts, 0] / top], axis=1)
        area.shapes(outline[None], colour)
    area.lines([[x[-1], area.top]], [[x[-1], area.bottom]], INK, 1.4, zorder=4)
    area.lines([[area.left, area.bottom]], [[area.right, area.bottom]], NOTE, 0.7)
    for height, count in ((area.top, top), (area.bottom, 0)):
        area.text(area.left - 0.06, height, f"{count:,}", ha="right", color=NOTE)
    for place, text, side in ((area.left, f"{begin:,.2f}", "left"), (area.right, f"{end:,.2f}", "right")):
        area.text(place, area.bottom + 0.14, text, ha=side, color=NOTE)
    area.text((area.left + area.right) / 2, area.bottom + 0.14, "time", ha="center", color=NOTE)
