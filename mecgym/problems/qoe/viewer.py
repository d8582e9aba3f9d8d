"""A map of who offloads and what is forwarded, beside the services that each server stores and the capacity it uses."""

from __future__ import annotations

import numpy as np
from matplotlib.figure import Figure
from scipy.spatial import KDTree

from ...drawing.charts import draw_meters, draw_shared_storage
from ...drawing.colours import GREY, NOTE, ORANGE, PALE, grade, share, shares_key
from ...drawing.lettering import amount
from ...drawing.maps import SITE, Map, positions_of, spiral
from ...drawing.networks import layout
from ...drawing.panels import Mark, Panel, also_upright, page
from ...schema.arrays import Floats, Ints
from .model import Instance, Plan, evaluate

_IN_LINE = 8  # the most servers that have room in one line


@also_upright
def draw(figure: Figure, instance: Instance, plan: Plan) -> None:
    evaluation = evaluate(instance, plan)
    servers, demand, offload, details = instance.servers, instance.demand, plan.offload, evaluation.details
    offloaded = evaluation.metrics["offloaded_share"]
    title = f"Gain {amount(evaluation.objective)}, with {offloaded:.0%} of the tasks offloaded"
    detail = "Gain: the share of delay and energy saved, summed over one second's tasks"
    first, second = page(figure, title, detail, evaluation)
    tasks = demand.rate[offload.demand] * offload.probability.clip(0, 1)
    _draw_map(first, instance, plan, tasks)

    upper, lower = second.split(0.58)
    row = offload.demand[tasks > 0]
    home, service = instance.users.server[demand.user[row]], instance.task_types.service[demand.task_type[row]]
    sent = (home, offload.server[tasks > 0], service)
    draw_shared_storage(upper, "server", servers, plan.placement, instance.services.storage, sent)
    use = {
        "CPU": share(details["cpu"], servers.cpu),
        "radio bandwidth": details["bandwidth"],
        "link from neighbours": share(details["backhaul"], servers.backhaul),
    }
    draw_meters(lower, "server", servers, use)


def _draw_map(panel: Panel, instance: Instance, plan: Plan, tasks: Floats) -> None:
    """`tasks` has the tasks a second of each row of the plan's `offload`."""
    servers, users, demand = instance.servers, instance.users, instance.demand
    user = demand.user[plan.offload.demand]
    asked = np.bincount(demand.user, demand.rate, len(users)).astype(float)
    grades = grade(share(np.bincount(user, tasks, len(users)).astype(float), asked).clip(0, 1))
    dots = {label: Mark(colour, "o", 6, NOTE if colour == PALE else None) for label, colour in shares_key().items()}
    ends = np.stack([users.server[user], plan.offload.server], axis=1)
    away = (ends[:, 0] != ends[:, 1]) & (tasks > 0)
    pairs, pair = np.unique(ends[away], axis=0, return_inverse=True)
    forwarded = np.bincount(pair.ravel(), tasks[away], len(pairs))

    idle = Mark(GREY, "x", 3.5)
    key = {"server": SITE, "link between servers": Mark(GREY, "-", 1.2), "user without tasks": idle}
    widest = f" (widest arrow: {forwarded.max():,.0f} a second)" if len(pairs) and forwarded.max() >= 1 else ""
    panel = panel.titled("Which users offload their tasks to a server").legend(key)
    panel = panel.legend({f"tasks forwarded to a neighbour{widest}": Mark(ORANGE, ">", 7)})
    panel = panel.legend(dots, "User offloads:")
    sites, people, in_metres = _positions(instance)
    chart = Map(panel, sites, in_metres, people)
    places, scale = chart.at(people), float(np.clip(np.sqrt(150 / len(people)), 0.3, 1))
    source, target = servers.neighbors.pairs()
    panel.lines(places[asked > 0], chart.sites[users.server[asked > 0]], PALE, 0.8 * scale)
    panel.lines(chart.sites[source], chart.sites[target], GREY, 1.2 * scale)
    panel.marks(places[asked <= 0], idle._replace(size=idle.size * scale))
    for step, dot in enumerate(dots.values()):
        panel.marks(places[(asked > 0) & (grades == step)], dot._replace(size=dot.size * scale))
    widths = 0.4 + 1.2 * forwarded / forwarded.max(initial=1e-300)
    chart.draw_arrows(chart.sites[pairs[:, 0]], chart.sites[pairs[:, 1]], ORANGE, widths, zorder=3.2)
    chart.draw_sites(servers.name)


def _positions(instance: Instance) -> tuple[Floats, Floats, bool]:
    """Servers, users, and whether these are real. Otherwise users stand around their server."""
    servers, users = instance.servers, instance.users
    sites, people = layout(servers, *servers.neighbors.pairs()), positions_of(users)
    spread = np.ptp(sites, axis=0)
    if len(sites) > _IN_LINE and spread.min() <= 0.1 * spread.max():
        sites = _folded(sites[:, spread.argmax()].argsort(kind="stable").argsort())
    elif positions_of(servers) is not None and people is not None:
        return sites, people, True
    apart = np.unique(sites, axis=0)
    radius = 0.35 * np.median(KDTree(apart).query(apart, 2)[0][:, 1]) if len(apart) > 1 else 1.0
    return sites, sites[users.server] + radius * spiral(len(users)), False


def _folded(places: Ints) -> Floats:
    """A long line of servers, by their places in it, as a snake that fills a square."""
    columns = int(np.ceil(np.sqrt(len(places))))
    row, column = np.divmod(places, columns)
    return np.stack([np.where(row % 2, columns - 1 - column, column), -row], axis=1).astype(float)
