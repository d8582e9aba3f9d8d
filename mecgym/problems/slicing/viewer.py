"""The network with its loads, beside each open node's slices and each flow's latency."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from ...drawing.figures import headline, literal
from ...drawing.networks import draw_network, layout
from ...schema.evaluation import Evaluation
from .model import Instance, Plan, evaluate

_LABELLED = 16  # with more bars than this, labels would run together


def draw(figure: Figure, instance: Instance, plan: Plan) -> None:
    evaluation = evaluate(instance, plan)
    nodes, links, details = instance.nodes, instance.links, evaluation.details
    grid = figure.add_gridspec(2, 2, width_ratios=(4, 3))
    axes = figure.add_subplot(grid[:, 0])
    draw_network(
        axes,
        layout(len(nodes), links.source, links.target, nodes.x, nodes.y),
        links.source,
        links.target,
        details["link_load"] / np.maximum(links.bandwidth, 1e-9),
        details["node_load"] / np.maximum(plan.capacity, 1e-9),
        nodes.name,
        marked=instance.ingress.node,
    )
    axes.set_title("squares are ingress nodes", fontsize=9)
    _draw_slices(figure.add_subplot(grid[0, 1]), instance, plan)
    _draw_latency(figure.add_subplot(grid[1, 1]), instance, evaluation)
    metrics = evaluation.metrics
    text = f"{metrics['capacity']:g} of {instance.budget:g} Gb/s at {metrics['open_nodes']:.0f} nodes"
    if "latency" in metrics:
        text = f"T + wJ = {evaluation.objective:.3f}, with T = {metrics['latency']:.3f} ms and {text}"
    headline(figure, text, evaluation)


def _draw_slices(axes: Axes, instance: Instance, plan: Plan) -> None:
    pieces, names = plan.pieces, instance.nodes.name
    opened = np.flatnonzero(plan.capacity).tolist()
    filled = np.zeros(len(opened))
    for row, path in enumerate(pieces.path.tolist()):
        if path and path[-1] in opened:
            bar, colour = opened.index(path[-1]), f"C{pieces.type[row] % 10}"
            traffic = pieces.fraction[row] * instance.rate[pieces.ingress[row], pieces.type[row]]
            axes.bar(bar, pieces.cpu[row], bottom=filled[bar], color=colour, alpha=0.3)
            axes.bar(bar, traffic, bottom=filled[bar], color=colour)
            filled[bar] += pieces.cpu[row]
    axes.bar(range(len(opened)), plan.capacity[opened], fill=False, edgecolor="0.2", linewidth=0.8)
    labels = [literal(names[node][:8] if names and names[node] else str(node)) for node in opened]
    labels = labels if len(labels) <= _LABELLED else []
    axes.set_xticks(range(len(labels)), labels, fontsize=8)
    axes.set(xlabel="open node", ylabel="CPU slices, Gb/s (pale: slack)", ylim=(0, 1.05 * instance.levels[-1]))
    types = [Patch(color=f"C{kind}", label=f"type {kind}") for kind in instance.types[:10]]
    axes.legend(handles=types, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=5, frameon=False, fontsize=8)


def _draw_latency(axes: Axes, instance: Instance, evaluation: Evaluation) -> None:
    rows, types = instance.rate.shape
    known = evaluation.details["latency"] < np.inf
    total, radio, links = (
        np.where(known, evaluation.details[name], 0.0).ravel()
        for name in ("latency", "wireless_latency", "link_latency")
    )
    places = (np.arange(types) + 0.8 * ((np.arange(rows)[:, None] + 0.5) / rows - 0.5)).ravel()
    width = 0.72 / rows
    axes.bar(places, radio, width, color="0.75", label="radio")
    axes.bar(places, links, width, bottom=radio, color="tab:pink", label="links")
    axes.bar(places, total - radio - links, width, bottom=radio + links, color="0.35", label="CPU")
    axes.hlines(instance.max_latency, np.arange(types) - 0.45, np.arange(types) + 0.45, "tab:red", label="limit")
    axes.set_xticks(range(types) if types <= _LABELLED else [])
    axes.set(xlabel="type, with one bar for each ingress", ylabel="latency, ms")
    axes.set_ylim(0, 1.1 * min(2 * total.max() or np.inf, max(instance.max_latency.max(), total.max())))
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=4, frameon=False, fontsize=8)
