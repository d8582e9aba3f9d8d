"""Networks in pictures."""

from __future__ import annotations

from typing import Any

import networkx as nx
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from ..schema.arrays import Floats, Ints
from .figures import literal

_LABELLED = 45  # with more nodes than this, labels would hide the network


def layout(size: int, source: Ints, target: Ints, x: Floats | None = None, y: Floats | None = None) -> Floats:
    """Node × (x, y): the real positions if there are any, or else a layout that is the same every time."""
    if x is not None and y is not None:
        return np.stack([x, y], axis=1)
    graph = nx.empty_graph(size)
    graph.add_edges_from(zip(source.tolist(), target.tolist(), strict=True))
    tidy = 2 < size <= 200 and nx.is_connected(graph)
    places = nx.kamada_kawai_layout(graph) if tidy else nx.spring_layout(graph, seed=0)
    return np.array([places[node] for node in range(size)])


def draw_network(
    axes: Axes,
    positions: Floats,
    source: Ints,
    target: Ints,
    link_use: Floats,
    node_use: Floats,
    names: tuple[str, ...] | None = None,
    marked: Any = (),
    scale: str = "share in use",
) -> None:
    """Links and nodes coloured by the share of them in use, and grey where idle. `marked` nodes are squares."""
    style: dict[str, Any] = {"cmap": "plasma_r", "clim": (0, 1)}
    segments = np.stack([positions[source], positions[target]], axis=1)
    axes.add_collection(LineCollection(list(segments), colors="0.85", linewidths=1, zorder=1))
    busy = np.argsort(link_use)[np.count_nonzero(link_use <= 0) :]
    lines = LineCollection(list(segments[busy]), array=link_use[busy], linewidths=3, zorder=2, **style)
    axes.add_collection(lines)
    few = len(positions) <= _LABELLED
    colours = np.where(node_use[:, None] > 0, lines.to_rgba(node_use), (0.92, 0.92, 0.92, 1.0))
    square = np.isin(np.arange(len(positions)), marked)
    for shape, rows in (("o", ~square), ("s", square)):
        x, y = positions[rows].T
        axes.scatter(x, y, 130 if few else 40, colours[rows], marker=shape, edgecolors="0.3", zorder=3)
    for node in np.flatnonzero(few | square).tolist():
        text = literal(names[node][:16] if names and names[node] else str(node))
        axes.annotate(text, tuple(positions[node]), (7, 6), textcoords="offset points", fontsize=8, zorder=4)
    axes.figure.colorbar(lines, ax=axes, label=scale, shrink=0.6, pad=0.01)
    axes.margins(0.08)
    axes.set_axis_off()
