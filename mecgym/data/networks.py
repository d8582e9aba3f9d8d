"""A user's network, whatever its format, and the rules for what real files leave open."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np

from ..core.arrays import Floats
from ..core.errors import InputError, assume
from ..core.network import MAX_NODES, Network
from .graph_files import read_graph, read_topohub
from .places import Places
from .topo4edge import read_folder

_TOPOHUB = re.compile(r"(topozoo|sndlib|gabriel|backbone|caida)(/[\w-]+)+")
_SPEEDS = {"bandwidth": 1.0, "capacity": 1.0, "linkspeedraw": 1e-9}  # in Gb/s


def is_folder(topology: Any) -> bool:
    return not isinstance(topology, nx.Graph) and Path(topology).is_dir()


def read_network(topology: Any) -> Network:
    """A networkx graph, a graph file, a Topo4Edge folder, or a name from topohub."""
    if isinstance(topology, nx.Graph):
        return _tidy("topology", topology)
    if is_folder(topology):
        return read_folder(topology)
    listed = not Path(topology).exists() and _TOPOHUB.fullmatch(str(topology))
    return _tidy(topology, read_topohub(str(topology)) if listed else read_graph(topology))


def _number(path: object, owner: str, attributes: Mapping[Any, Any], *keys: str, signed: bool = False) -> float | None:
    """The first of some attributes, in any letter case; None if there is none."""
    lowered = {str(key).lower(): value for key, value in attributes.items()}
    for key in (key for key in keys if lowered.get(key) not in (None, "")):
        try:
            value = float(lowered[key])
        except (TypeError, ValueError, OverflowError):
            value = math.nan
        if not (-1e18 if signed else 0) <= value <= 1e18:
            kind = "a number" if signed else "a number that is not negative"
            raise InputError(f"{path}: {key} of {owner} must be {kind}, got {str(lowered[key])[:40]!r}")
        return value * _SPEEDS.get(key, 1.0)
    return None


def _tidy(path: Any, graph: Any) -> Network:
    if len(graph) > MAX_NODES:
        raise InputError(f"{path}: has {len(graph)} nodes; the limit is {MAX_NODES}")
    plain = nx.Graph(graph.edges())
    plain.add_nodes_from(graph)
    kept: set[Any] = max(nx.connected_components(plain), key=len, default=set())
    if len(kept) < 2:
        raise InputError(f"{path}: has no link between two nodes, so it cannot serve as a network")
    if len(kept) < len(graph):
        assume(path, f"it is not connected; only its largest part is used, {len(kept)} of {len(graph)} nodes")
    index = {node: place for place, node in enumerate(node for node in graph if node in kept)}
    names = _names(path, graph, list(index))
    source, target, bandwidth = _links(path, graph, index, names)
    demand = np.array(
        [_number(path, name, graph.nodes[node], "demand") or 0.0 for node, name in zip(index, names, strict=True)]
    )
    positions = _positions(path, graph, plain, index, names)
    return Network(len(index), source, target, bandwidth, names, positions, demand=demand if demand.any() else None)


def _names(path: object, graph: Any, nodes: list[Any]) -> tuple[str, ...]:
    labels = [str(graph.nodes[node].get("label") or graph.nodes[node].get("name") or node).strip() for node in nodes]
    uses = Counter(labels)
    if len(uses) < len(labels):
        assume(path, f"{sum(count for count in uses.values() if count > 1)} nodes share labels; their ids are added")
    return tuple(f"{label} #{node}" if uses[label] > 1 else label for label, node in zip(labels, nodes, strict=True))


def _links(path: object, graph: Any, index: dict[Any, int], names: tuple[str, ...]) -> tuple[Any, Any, Floats | None]:
    edges = [(index[one], index[other], more) for one, other, more in graph.edges(data=True) if one in index]
    if loops := sum(one == other for one, other, _ in edges):
        assume(path, f"{loops} links from a node to itself are dropped")
    edges = [edge for edge in edges if edge[0] != edge[1]]
    speeds = np.array([_number(path, f"{names[a]} - {names[b]}", more, *_SPEEDS) or 0.0 for a, b, more in edges])
    if not speeds.any():
        assume(path, "it gives no link speeds; all links get the preset's")
    elif not speeds.all():
        assume(path, f"{np.count_nonzero(speeds == 0)} links have no speed; they get the median of the others")
        speeds[speeds == 0] = np.median(speeds[speeds > 0])
    ends = np.array([edge[:2] for edge in edges])
    ways = 1 if graph.is_directed() else 2
    keys, link = np.unique(
        np.r_[ends @ [len(index), 1], ends @ [1, len(index)]][: ways * len(ends)], return_inverse=True
    )
    if parallel := len(ends) - len(keys) // ways:
        assume(path, f"{parallel} parallel links are merged, and their speeds added")
    bandwidth = np.bincount(link, np.tile(speeds, ways)).astype(np.float64)
    return *np.divmod(keys, len(index)), bandwidth if speeds.any() else None


def _positions(path: Any, graph: Any, plain: Any, index: dict[Any, int], names: tuple[str, ...]) -> Floats | None:
    """Metres. `pos` counts as longitude and latitude if it can be, unless the file says otherwise."""
    layouts = ((("longitude", "lon", "lng"), ("latitude", "lat")), (("pos0",), ("pos1",)), (("x",), ("y",)))
    nodes = []
    for node in index:
        pos = graph.nodes[node].get("pos")
        pair = isinstance(pos, list | tuple | np.ndarray) and len(pos) == 2
        nodes.append(graph.nodes[node] | ({"pos0": pos[0], "pos1": pos[1]} if pair else {}))
    for axes in layouts:
        values = [
            [_number(path, name, node, *keys, signed=True) for keys in axes]
            for node, name in zip(nodes, names, strict=True)
        ]
        points = np.array(values, dtype=float)
        known = ~np.isnan(points).any(axis=1)
        if 2 * known.sum() >= len(points):
            break
    else:
        assume(path, "it has no coordinates for most nodes; pictures use a layout of their own")
        return None
    on_earth = bool((np.abs(points[known]) <= (180, 90)).all())
    if axes is layouts[0] and not on_earth:
        raise InputError(f"{path}: a latitude is outside -90 to 90, or a longitude outside -180 to 180")
    geographic = axes is layouts[0] or (axes is layouts[1] and on_earth and graph.graph.get("geographic") is not False)
    points[known] = Places(path, points[known], geographic, None).metres()
    if not known.all():
        assume(path, f"{np.count_nonzero(~known)} nodes have no coordinates; they are put among their neighbours")
        for layer in list(nx.bfs_layers(plain, [node for node in index if known[index[node]]]))[1:]:
            for node in layer:
                points[index[node]] = np.nanmean(points[[index[other] for other in plain[node]]], axis=0)
    return points
