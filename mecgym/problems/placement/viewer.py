"""A map of stations, coverage and routing, beside each station's load."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PatchCollection
from matplotlib.figure import Figure
from matplotlib.patches import Circle
from matplotlib.ticker import MaxNLocator, PercentFormatter

from ...drawing.figures import headline, literal
from ...schema.arrays import CLOUD, Floats
from .model import RESOURCES, Instance, Plan, evaluate

_LABELLED = 25  # with more stations than this, labels would hide the map


def draw(figure: Figure, instance: Instance, plan: Plan) -> None:
    evaluation = evaluate(instance, plan)
    grid = figure.add_gridspec(len(RESOURCES), 2, width_ratios=(3, 2))
    _draw_map(figure.add_subplot(grid[:, 0]), instance, plan)
    for row, resource in enumerate(RESOURCES):
        axes = figure.add_subplot(grid[row, 1])
        use = evaluation.details[resource] / np.maximum(getattr(instance.stations, resource), 1e-9)
        axes.bar(range(len(use)), use, color=np.where(use > 1.0001, "tab:red", "tab:blue"))
        axes.axhline(1, color="0.3", linewidth=0.8, linestyle="--")
        axes.set(ylabel=resource, ylim=(0, min(max(1.1, 1.05 * use.max()), 3)))
        axes.yaxis.set_major_formatter(PercentFormatter(1))
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.set_xlabel("station")
    served = f"{evaluation.metrics['served']:.0f} of {len(instance.users)} requests served at the edge"
    headline(figure, served, evaluation)


def _draw_map(axes: Axes, instance: Instance, plan: Plan) -> None:
    sites, people, in_metres = _positions(instance)
    served = plan.routing != CLOUD
    if in_metres and instance.radius is not None:
        discs = [Circle(tuple(site), instance.radius) for site in sites]
        axes.add_collection(PatchCollection(discs, facecolor=(0.12, 0.47, 0.71, 0.04), edgecolor="0.8"))
    colours = np.array([f"C{station % 10}" for station in plan.routing[served]], dtype=str).tolist()
    routes = np.stack([people[served], sites[plan.routing[served]]], axis=1)
    axes.add_collection(LineCollection(list(routes), colors=colours, linewidths=0.5, alpha=0.5))
    axes.scatter(
        people[~served, 0],
        people[~served, 1],
        s=12,
        marker="x",
        color="0.55",
        linewidths=0.6,
        label="sent to the cloud",
    )
    axes.scatter(people[served, 0], people[served, 1], s=8, color=colours or "C0", label="served at the edge")
    few = len(sites) <= _LABELLED
    axes.scatter(sites[:, 0], sites[:, 1], s=110 if few else 25, marker="^", color="black", zorder=3, label="station")
    for station, site in enumerate(sites if few else ()):
        name = f" {instance.stations.name[station][:18]}" if instance.stations.name else ""
        box = {"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 1}
        axes.annotate(literal(f"{station}{name}"), tuple(site), (7, 5), textcoords="offset points", bbox=box)
    axes.set_aspect("equal", adjustable="datalim")
    axes.set(**({"xlabel": "metres"} if in_metres else {"xticks": [], "yticks": [], "xlabel": "schematic"}))
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, frameon=False)


def _positions(instance: Instance) -> tuple[Floats, Floats, bool]:
    """Stations, users, and whether these are real. Otherwise users stand among the stations that reach them."""
    stations, users = instance.stations, instance.users
    if stations.x is not None and stations.y is not None and users.x is not None and users.y is not None:
        return np.stack([stations.x, stations.y], axis=1), np.stack([users.x, users.y], axis=1), True
    columns = int(np.ceil(np.sqrt(len(stations))))
    sites = np.stack(np.divmod(np.arange(len(stations)), columns)[::-1], axis=1).astype(float)
    centres = np.array([sites[near].mean(axis=0) if len(near) else (-1.0, 0.0) for near in users.coverage])
    turn = np.arange(len(users)) * 2.4  # the golden angle spreads users who share a centre
    spread = 0.25 * np.sqrt(np.linspace(0.1, 1, len(users)))
    return sites, centres + spread[:, None] * np.stack([np.cos(turn), np.sin(turn)], axis=1), False
