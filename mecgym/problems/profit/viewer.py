"""The stations and their links, beside where each station's requests go and what it has in use."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from ...drawing.figures import headline
from ...drawing.networks import draw_network, layout
from ...schema.arrays import CLOUD, Floats
from .model import Instance, Plan, evaluate


def draw(figure: Figure, instance: Instance, plan: Plan) -> None:
    evaluation = evaluate(instance, plan)
    stations, links, details = instance.stations, instance.links, evaluation.details
    use = {name: details[name] / np.maximum(getattr(stations, name), 1e-9) for name in ("storage", "cpu", "bandwidth")}
    link_use, between = details["link_load"] / links.bandwidth, links.target != CLOUD
    use["link to cloud"] = np.bincount(links.source[~between], link_use[~between], len(stations))

    grid = figure.add_gridspec(len(use) + 1, 2, height_ratios=(2.2, *[1] * len(use)))
    source, target = links.source[between], links.target[between]
    positions = layout(len(stations), source, target, stations.x, stations.y)
    network = figure.add_subplot(grid[:, 0])
    scale = "share in use: a station's CPU, a link's bandwidth"
    draw_network(network, positions, source, target, link_use[between], use["cpu"], stations.name, scale=scale)
    _draw_requests(figure.add_subplot(grid[0, 1]), instance, plan)
    for row, (name, shares) in enumerate(use.items(), start=1):
        axes = figure.add_subplot(grid[row, 1])
        _draw_use(axes, name, shares)
    axes.set_xlabel("station")
    metrics = evaluation.metrics
    text = f"profit {evaluation.objective:,.1f} an hour, {metrics['admission_rate']:.0%} of requests admitted"
    headline(figure, f"{text}, mean delay {1000 * metrics['mean_delay']:.0f} ms", evaluation)


def _draw_requests(axes: Axes, instance: Instance, plan: Plan) -> None:
    flows, count = plan.flows, len(instance.stations)
    rate = instance.demand[flows.station, flows.service] * flows.fraction
    here, cloud = flows.server == flows.station, flows.server == CLOUD
    axes.bar(range(count), instance.demand.sum(axis=1), color="0.85", label="rejected")
    bottom = np.zeros(count)
    for name, rows, colour in (("here", here, "C0"), ("neighbour", ~here & ~cloud, "C2"), ("cloud", cloud, "C1")):
        height = np.bincount(flows.station[rows], rate[rows], count)
        axes.bar(range(count), height, bottom=bottom, color=colour, label=name)
        bottom += height
    axes.set_ylabel("requests/s")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=4, frameon=False)


def _draw_use(axes: Axes, name: str, shares: Floats) -> None:
    axes.bar(range(len(shares)), shares, color=np.where(shares > 1.0001, "tab:red", "tab:blue"))
    axes.axhline(1, color="0.3", linewidth=0.8, linestyle="--")
    axes.set(ylabel=name, ylim=(0, min(max(1.1, 1.05 * shares.max()), 3)))
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
