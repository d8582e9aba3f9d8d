"""A map of servers, users and forwarded tasks, beside each server's load and gain."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from ...drawing.figures import headline, literal
from ...drawing.networks import layout
from ...schema.arrays import Floats
from .model import Instance, Plan, evaluate

_LABELLED = 15  # with more servers than this, labels would hide the map
_LISTED = 8  # the most services in a label


def draw(figure: Figure, instance: Instance, plan: Plan) -> None:
    evaluation = evaluate(instance, plan)
    servers, details = instance.servers, evaluation.details
    limits = {"storage": servers.storage, "cpu": servers.cpu, "backhaul": servers.backhaul}
    grid = figure.add_gridspec(len(limits) + 1, 2, width_ratios=(2, 1))
    _draw_map(figure.add_subplot(grid[:, 0]), instance, plan)
    for row, name in enumerate((*limits, "gain")):
        axes = figure.add_subplot(grid[row, 1])
        if name in limits:
            use = details[name] / np.maximum(limits[name], 1e-9)
            axes.bar(range(len(use)), use, color=np.where(use > 1.0001, "tab:red", "tab:blue"))
            axes.axhline(1, color="0.3", linewidth=0.8, linestyle="--")
            axes.set_ylim(0, min(max(1.1, 1.05 * use.max()), 3))
            axes.yaxis.set_major_formatter(PercentFormatter(1))
        else:
            axes.bar(range(len(servers)), details[name], color="tab:green")
            axes.set_xlabel("server")
        axes.set_ylabel(name)
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    offloaded = evaluation.metrics["offloaded_share"]
    headline(figure, f"gain {evaluation.objective:,.0f}, with {offloaded:.0%} of the tasks offloaded", evaluation)


def _draw_map(axes: Axes, instance: Instance, plan: Plan) -> None:
    servers, users, demand, offload = instance.servers, instance.users, instance.demand, plan.offload
    sites, people, in_metres = _positions(instance)
    source, target = servers.neighbors.pairs()
    axes.add_collection(LineCollection(list(np.stack([sites[source], sites[target]], axis=1)), colors="0.85", zorder=1))

    user, tasks = demand.user[offload.demand], demand.rate[offload.demand] * offload.probability.clip(0, 1)
    asked = np.bincount(demand.user, demand.rate, len(users))
    sent = np.bincount(user, tasks, len(users)) / np.maximum(asked, 1e-300)
    few = len(sites) <= _LABELLED
    size = (6 + 300 * plan.bandwidth_share.clip(0, 1)) * (1 if few else 0.3)
    (x, y), busy = people.T, asked > 0
    axes.scatter(x[~busy], y[~busy], s=5, marker="x", color="0.7", linewidths=0.6)
    dots = axes.scatter(x[busy], y[busy], size[busy], sent[busy], cmap="viridis_r", clim=(0, 1))
    scale = "share of the user's tasks offloaded (area: share of the band)"
    axes.figure.colorbar(dots, ax=axes, label=scale, location="bottom", shrink=0.6, aspect=40, pad=0.01)

    forwarded = np.zeros((len(sites), len(sites)))
    np.add.at(forwarded, (users.server[user], offload.server), tasks)
    np.fill_diagonal(forwarded, 0)
    for home, host in np.argwhere(forwarded > 0).tolist():
        width = 0.4 + 2.6 * forwarded[home, host] / forwarded.max()
        arrow = {"arrowstyle": "->", "color": "tab:orange", "linewidth": width, "connectionstyle": "arc3,rad=0.15"}
        axes.annotate("", tuple(sites[host]), tuple(sites[home]), arrowprops=arrow | {"shrinkB": 7 if few else 2})
    axes.plot([], [], color="tab:orange", label="forwarded tasks")
    x, y = sites.T
    axes.scatter(x, y, s=90 if few else 15, marker="^", color="black", zorder=4, label="server: cached services")
    for server, site in enumerate(sites if few else ()):
        cached = plan.placement[server].tolist()
        listed = " ".join(map(str, cached)) if len(cached) <= _LISTED else f"{len(cached)} services"
        name = servers.name[server][:16] if servers.name and servers.name[server] else server
        box = {"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 1}
        text = literal(f"{name}: {listed}")
        axes.annotate(text, tuple(site), (0, -16), textcoords="offset points", ha="center", fontsize=8, bbox=box)
    axes.set_aspect("equal", adjustable="datalim")
    axes.set(**({"xlabel": "metres"} if in_metres else {"xticks": [], "yticks": [], "xlabel": "schematic"}))
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False)


def _positions(instance: Instance) -> tuple[Floats, Floats, bool]:
    """Servers, users, and whether these are real. Otherwise users stand in a ring around their server."""
    servers, users = instance.servers, instance.users
    sites = layout(len(servers), *servers.neighbors.pairs(), servers.x, servers.y)
    if servers.x is not None and servers.y is not None and users.x is not None and users.y is not None:
        return sites, np.stack([users.x, users.y], axis=1), True
    gaps = np.linalg.norm(sites[:, None] - sites, axis=2)
    radius = 0.35 * gaps[gaps > 0].min() if gaps.any() else 1.0
    turn = np.arange(len(users)) * 2.4  # the golden angle spreads users who share a server
    return sites, sites[users.server] + radius * np.stack([np.cos(turn), np.sin(turn)], axis=1), False
