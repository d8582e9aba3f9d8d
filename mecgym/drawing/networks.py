"""Networks in pictures."""

from __future__ import annotations

import functools
from typing import Any

import networkx as nx
import numpy as np

from ..schema.arrays import CLOUD, Floats, Ints, frozen
from .colours import GREY, INK, shades, shares_key
from .maps import Map, positions_of
from .panels import Mark, Panel

_CLOUD_ROOM = 0.85  # inches, like the next
_CLOUD_CORE = (0.54, 0.22)
_CLEARANCE = 0.06  # of a layout's height
_ROOMY = 45  # nodes, which can all keep it
_FEW = 15  # sites, among which the cloud may find a gap


def layout(nodes: Any, source: Ints, target: Ints) -> Floats:
    """Node × (x, y): the table's positions if it has any, or else a layout that is the same every time."""
    if (positions := positions_of(nodes)) is not None:
        return positions
    return _arranged(len(nodes), tuple(zip(source.tolist(), target.tolist(), strict=True)))


@functools.lru_cache(maxsize=4)  # every frame of an episode asks for the same
def _arranged(size: int, links: tuple[tuple[int, int], ...]) -> Floats:
    graph = nx.empty_graph(size)
    graph.add_edges_from(links)
    tidy = 2 < size <= 200 and nx.is_connected(graph)
    places = nx.kamada_kawai_layout(graph) if tidy else nx.spring_layout(graph, seed=0, iterations=30)
    points: Floats = np.array([places[node] for node in range(size)])
    spread = np.ptp(points, axis=0)
    points *= (1.2, 1.0) / np.maximum(spread, 0.4 * spread.max() or 1.0)  # to fill a panel
    return frozen(_clear_of_links(points, np.array(links)) if size <= _ROOMY and links else points)


def _clear_of_links(points: Floats, links: Ints) -> Floats:
    """Move nodes off the links that pass them, which would seem to end there."""
    passing = (links != np.arange(len(points))[:, None, None]).all(axis=2)  # node × link
    for _ in range(8):
        away = _offset(points[:, None], points[links[:, 0]], points[links[:, 1]])
        distance = np.where(passing, np.linalg.norm(away, axis=2), np.inf)
        nearest = (np.arange(len(points)), distance.argmin(axis=1))
        lacking = np.maximum(_CLEARANCE / np.maximum(distance[nearest], 1e-9) - 1, 0)
        points = points + 0.5 * lacking[:, None] * away[nearest]
    return points


def draw_network(
    panel: Panel,
    nodes: Any,
    links: Any,
    node_use: Floats,
    link_use: Floats,
    noun: str = "node",
    marked: tuple[str, Ints] | None = None,
    cloud: bool = False,
) -> None:
    """Nodes and directed links, coloured by the share of them in use.

    `marked` says what the squares are, and which nodes. With `cloud`, links may lead there.
    """
    symbols = {noun: Mark("white", "o", 9, INK)} | ({marked[0]: Mark("white", "s", 9, INK)} if marked else {})
    symbols |= {"link in use": Mark(INK, ">", 6), "idle link": Mark(GREY, "-", 1)}
    panel = panel.legend(symbols).legend(shares_key(node_use, link_use), "In use:")
    between = links.target != CLOUD
    positions = layout(nodes, links.source[between], links.target[between])
    chart = Map(panel.inset(top=_CLOUD_ROOM * cloud), positions, positions_of(nodes) is not None)
    start, end = chart.sites[links.source], chart.sites[links.target]
    if cloud:
        sky = _place_for_cloud(panel, chart.sites, start[between], end[between])
        chart.draw_cloud(*sky)
        towards = start[~between] - sky
        end[~between] = sky + towards / np.linalg.norm(towards / _CLOUD_CORE, axis=1)[:, None]
    # A link is drawn as idle only if neither direction is in use.
    pair = np.minimum(links.source, links.target) * (len(nodes) + 1) + np.maximum(links.source, links.target)
    idle = ~np.isin(pair, pair[link_use > 0])
    panel.lines(start[idle], end[idle], GREY, 0.9 if len(links) < 300 else 0.3)
    busy = np.argsort(link_use, kind="stable")[np.count_nonzero(link_use <= 0) :]
    crowded = np.count_nonzero(~between) > _FEW
    widths = np.where(between[busy] | (not crowded), 1.0, 0.4)  # or the cloud's links would cover the others
    chart.draw_arrows(start[busy], end[busy], shades(link_use[busy]), widths)
    chart.draw_sites(nodes.name, shades(node_use), np.isin(np.arange(len(nodes)), marked[1] if marked else ()))


def _place_for_cloud(panel: Panel, sites: Floats, start: Floats, end: Floats) -> Floats:
    """Above the sites, or in the gap from which the links to the cloud best avoid them and their own links."""
    above = np.array([(panel.left + panel.right) / 2, panel.top + 0.42])
    if not 1 < len(sites) <= _FEW:
        return above
    x, y = np.linspace(panel.left + 0.6, panel.right - 0.6, 11), np.linspace(above[1], panel.bottom - 0.6, 11)
    spots = np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2)
    away = _offset(spots[:, None], np.concatenate([sites, start]), np.concatenate([sites, end]))
    spots = np.concatenate([[above], spots[np.linalg.norm(away, axis=-1).min(axis=1) > 0.95]])
    passing = np.linalg.norm(_offset(sites[:, None], sites, spots[:, None, None]), axis=-1)  # spot × site × link
    clearance = np.where(np.eye(len(sites), dtype=np.bool_), np.inf, passing).min(axis=(1, 2))
    best: Floats = spots[np.minimum(clearance, 0.35).argmax()]
    return best


def _offset(points: Floats, start: Floats, end: Floats) -> Floats:
    """To points from the nearest places on line segments, with (x, y) on the last axis."""
    along = end - start
    reach = ((points - start) * along).sum(axis=-1) / np.maximum((along**2).sum(axis=-1), 1e-12)
    offsets: Floats = points - start - reach.clip(0, 1)[..., None] * along
    return offsets
