"""A map of who is served where, beside the services that each station stores and the capacity that it uses."""

from __future__ import annotations

import numpy as np
from matplotlib.figure import Figure

from ...drawing.charts import draw_meters, draw_storage
from ...drawing.colours import BLUE, GREY, ORANGE, SKY, share
from ...drawing.maps import SITE, Map, positions_of, spiral
from ...drawing.panels import Mark, Panel, also_upright, page
from ...schema.arrays import CLOUD, Floats
from .model import Instance, Plan, evaluate

_REQUESTS = {"5 or more": "#08306b", "2 to 4": BLUE, "1": "#a6d4f2", "none": GREY}
_METERS = {"CPU": "cpu", "uplink": "uplink", "downlink": "downlink"}


@also_upright
def draw(figure: Figure, instance: Instance, plan: Plan) -> None:
    evaluation = evaluate(instance, plan)
    stations, metrics = instance.stations, evaluation.metrics
    title = f"{metrics['served']:,.0f} of {len(instance.users):,} requests served at the edge"
    detail = "A station serves a user in its range only if it stores the service."
    if evaluation.objective != metrics["served"]:
        detail = f"Their weights add up to {evaluation.objective:,.6g}, which is the objective."
    if instance.previous_placement is not None:
        detail += f" Newly stored: {metrics['migrated_gb']:,.0f} GB."
    first, second = page(figure, title, detail, evaluation)
    draw_map(first, instance, plan)
    upper, lower = second.split(0.6)
    draw_services(upper, instance, plan)
    use = {label: share(evaluation.details[name], getattr(stations, name)) for label, name in _METERS.items()}
    draw_meters(lower, "station", stations, use)


def draw_services(panel: Panel, instance: Instance, plan: Plan) -> None:
    station, service = plan.placement.pairs()
    count = len(instance.services)
    asked = np.sort(plan.routing * count + instance.users.service)
    replicas = station * count + service
    served = np.searchsorted(asked, replicas, "right") - np.searchsorted(asked, replicas, "left")
    kinds = np.digitize(served, (5, 2, 1))
    sizes = instance.services.storage
    draw_storage(panel, "station", instance.stations, plan.placement, sizes, kinds, _REQUESTS, "Requests served:")


def draw_map(panel: Panel, instance: Instance, plan: Plan, frame: Floats | None = None) -> None:
    """`frame` has the positions that the map must hold, if those are more than the users'."""
    sites, people, in_metres = _positions(instance)
    radius = instance.radius if in_metres else None
    edge, cloud = Mark(BLUE, "o", 3), Mark(ORANGE, "x", 4)
    key = {"station": SITE} | ({"its range": Mark("white", "o", 10, GREY)} if radius else {})
    key |= {"user served by a station": edge, "user left to the cloud": cloud}
    panel = panel.titled("Where each user's request goes").legend(key)
    chart = Map(panel, sites, in_metres, frame if in_metres and frame is not None else people)
    if radius:
        chart.draw_ranges(radius)
    places, served = chart.at(people), plan.routing != CLOUD
    scale = float(np.clip(np.sqrt(700 / len(people)), 0.15, 1))
    panel.lines(places[served], chart.sites[plan.routing[served]], SKY, 0.8 * scale)
    panel.marks(places[~served], cloud._replace(size=cloud.size * scale))
    panel.marks(places[served], edge._replace(size=edge.size * scale))
    chart.draw_sites(instance.stations.name)


def _positions(instance: Instance) -> tuple[Floats, Floats, bool]:
    """Stations, users, and whether these are real. Otherwise users stand among the stations that reach them."""
    stations, users = instance.stations, instance.users
    sites, people = positions_of(stations), positions_of(users)
    if sites is not None and people is not None:
        return sites, people, True
    columns = int(np.ceil(np.sqrt(len(stations))))
    sites = np.stack(np.divmod(np.arange(len(stations)), columns)[::-1], axis=1).astype(float)
    centres = np.array([sites[near].mean(axis=0) if len(near) else (-1.0, 0.0) for near in users.coverage])
    spread = 0.25 * np.sqrt(np.linspace(0.1, 1, len(users)))
    return sites, centres + spread[:, None] * spiral(len(users)), False
