"""The network at its busiest, beside a timeline of the bookings and of each node's load."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ...drawing.figures import headline, literal
from ...drawing.networks import draw_network, layout
from ...schema.arrays import Floats, Ints
from .model import Instance, Plan, evaluate

_LABELLED = 16  # the most nodes that the load chart names


def draw(figure: Figure, instance: Instance, plan: Plan) -> None:
    evaluation = evaluate(instance, plan)
    nodes, links = instance.nodes, instance.links
    cpu_use = evaluation.details["cpu"] / np.maximum(nodes.cpu, 1e-9)[:, None]
    link_use = evaluation.details["bandwidth"] / np.maximum(links.bandwidth, 1e-9)[:, None]
    grid = figure.add_gridspec(2, 2, width_ratios=(5, 6), height_ratios=(2, 1))
    network = figure.add_subplot(grid[:, 0])
    draw_network(
        network,
        layout(len(nodes), links.source, links.target, nodes.x, nodes.y),
        links.source,
        links.target,
        link_use.max(axis=1),
        cpu_use.max(axis=1),
        nodes.name,
        instance.requests.source,
        "share of CPU or bandwidth reserved",
    )
    network.set_title("each at its peak; squares are sources", fontsize=10)
    timeline = figure.add_subplot(grid[0, 1])
    _draw_bookings(timeline, instance, plan, evaluation.details["end"])
    _draw_load(figure.add_subplot(grid[1, 1], sharex=timeline), instance, cpu_use)
    served = f"{evaluation.metrics['served']:.0f} of {len(instance.requests)} requests served"
    headline(figure, f"profit {evaluation.objective:.1f}: {served}", evaluation)


def _draw_bookings(axes: Axes, instance: Instance, plan: Plan, end: Ints) -> None:
    requests = instance.requests
    start = np.array([0 if booking is None else booking.start for booking in plan.bookings])
    pieces = np.array([0 if booking is None else len(booking.pieces) for booking in plan.bookings])
    booked, sent = end >= 0, start + requests.duration
    thickness = float(np.clip(170 / len(requests), 0.6, 12))
    for name, colour, rows, first, stop in (
        ("window", "0.87", booked, requests.earliest, requests.deadline),
        ("not served", "#f4b6b2", ~booked, requests.earliest, requests.deadline),
        ("on one node", "tab:blue", pieces == 1, start, sent),
        ("split", "tab:green", pieces > 1, start, sent),
        ("latency", "tab:orange", booked, sent, end),
    ):
        axes.hlines(np.flatnonzero(rows), first[rows], stop[rows], colors=colour, linewidth=thickness)
        axes.plot([], [], color=colour, linewidth=6, label=name)
    axes.set(ylabel="request", xlim=(0, instance.horizon), ylim=(len(requests) - 0.3, -0.7))
    axes.yaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.tick_params(labelbottom=False)
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=5, frameon=False, fontsize=9, handlelength=1)


def _draw_load(axes: Axes, instance: Instance, cpu_use: Floats) -> None:
    """One row for each node that is ever used."""
    used = np.flatnonzero(cpu_use.any(axis=1))
    if len(used):
        shown = np.where(cpu_use[used] > 0, cpu_use[used], np.nan)
        extent = (0, instance.horizon, len(used) - 0.5, -0.5)
        axes.imshow(shown, cmap="plasma_r", vmin=0, vmax=1, aspect="auto", extent=extent, interpolation="nearest")
    rows, names = range(0, len(used), len(used) // (_LABELLED + 1) + 1), instance.nodes.name
    axes.set_yticks(rows, [literal(names[used[row]][:12]) if names else str(used[row]) for row in rows], fontsize=7)
    axes.set(xlabel="slot", ylabel="CPU of node")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
