"""A user's network, whatever its format, and the rules for what real files leave open."""

from __future__ import annotations

import re
from collections import Counter
from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np

from ...networks.topologies import MAX_NODES, Network
from ...schema.arrays import Floats, Ints
from ...schema.errors import InputError, assume
from ..capacities import NODE_CAPACITIES
from ..places import POSITION_ROLES, Places, degrees_in_doubt
from ..tables.columns import NO_NAMING, Naming, Role
from .attributes import Attributes, link_delays, link_speeds
from .graph_files import read_graph, read_topohub
from .stated import UsersNetwork
from .topo4edge import read_folder

_TOPOHUB = re.compile(r"(topozoo|sndlib|gabriel|backbone|caida)(/[\w-]+)+")
_AXES = {
    "degrees": (POSITION_ROLES["longitude"], POSITION_ROLES["latitude"]),
    "pos": (Role("pos0"), Role("pos1")),
    "metres": (POSITION_ROLES["x"], POSITION_ROLES["y"]),
}


def read_network(topology: Any, naming: Naming = NO_NAMING) -> Network:
    """A networkx graph, a graph file, a Topo4Edge folder, or a name from topohub."""
    if isinstance(topology, nx.Graph):
        return _tidy("topology", topology, naming)
    if Path(topology).is_dir():
        if any(naming.titles.values()):
            raise InputError(f"{topology}: a Topo4Edge folder has no columns to name, so leave out --columns")
        return read_folder(topology)
    listed = not Path(topology).exists() and _TOPOHUB.fullmatch(str(topology))
    return _tidy(topology, read_topohub(str(topology)) if listed else read_graph(topology, naming), naming)


def _tidy(path: Any, graph: Any, naming: Naming) -> Network:
    if len(graph) > MAX_NODES:
        raise InputError(f"{path}: the network has {len(graph)} nodes, and the limit is {MAX_NODES}")
    plain = nx.Graph(graph.edges())
    plain.add_nodes_from(graph)
    kept: set[Any] = max(nx.connected_components(plain), key=len, default=set())
    if len(kept) < 2:
        raise InputError(f"{path}: the network has no link between two nodes")
    if len(kept) < len(graph):
        assume(path, f"it is not connected, so only its largest part is used, with {len(kept)} of {len(graph)} nodes")
    index = {node: place for place, node in enumerate(node for node in graph if node in kept)}
    names = _names(path, graph, list(index))
    source, target, bandwidth, delay = _links(path, graph, index, names, naming)
    nodes = Attributes(path, names, [_with_pos(graph.nodes[node]) for node in index], graph.graph, naming)
    demand = np.nan_to_num(nodes.read("demand", Role("demand"))[0])
    positions = _positions(nodes, plain, index)
    stated = {name: nodes.read(name, role)[0] for name, role in NODE_CAPACITIES.items()} | {"delay": delay}
    weights = demand if demand.any() else None
    return UsersNetwork(len(index), source, target, bandwidth, names, positions, demand=weights, stated=stated)


def _names(path: object, graph: Any, nodes: list[Any]) -> tuple[str, ...]:
    choices = ((graph.nodes[node].get("label"), graph.nodes[node].get("name"), node) for node in nodes)
    labels = [str(next((one for one in choice if one not in (None, "")), "")).strip() for choice in choices]
    uses = Counter(labels)
    if len(uses) < len(labels):
        assume(path, f"{sum(count for count in uses.values() if count > 1)} nodes share labels; their ids are added")
    return tuple(f"{label} #{node}" if uses[label] > 1 else label for label, node in zip(labels, nodes, strict=True))


def _links(
    path: object, graph: Any, index: dict[Any, int], names: tuple[str, ...], naming: Naming
) -> tuple[Ints, Ints, Floats | None, Floats]:
    """Each link's source, target, speed and delay."""
    edges = [(index[one], index[other], more) for one, other, more in graph.edges(data=True) if one in index]
    if loops := sum(one == other for one, other, _ in edges):
        assume(path, f"{loops} links from a node to itself are dropped")
    edges = [edge for edge in edges if edge[0] != edge[1]]
    owners = [f"{names[one]} - {names[other]}" for one, other, _ in edges]
    links = Attributes(path, owners, [more for _, _, more in edges], graph.graph, naming)
    speeds = link_speeds(links)
    missing = np.isnan(speeds)
    if missing.all():
        assume(path, "it gives no link speeds; all links get the preset's")
    elif missing.any():
        assume(path, f"{missing.sum()} links have no speed; they get the median of the others")
        speeds[missing] = np.median(speeds[~missing])
    ends = np.array([edge[:2] for edge in edges])
    ways = 1 if graph.is_directed() else 2
    keys, link = np.unique(
        np.r_[ends @ [len(index), 1], ends @ [1, len(index)]][: ways * len(ends)], return_inverse=True
    )
    if parallel := len(ends) - len(keys) // ways:
        assume(path, f"{parallel} parallel links are merged, and their speeds added")
    bandwidth = np.bincount(link, np.tile(speeds, ways)).astype(np.float64)
    delay = np.full(len(keys), np.nan)
    np.fmax.at(delay, link, np.tile(link_delays(links), ways))
    return *np.divmod(keys, len(index)), None if missing.all() else bandwidth, delay


def _with_pos(attributes: dict[Any, Any]) -> dict[Any, Any]:
    pos = attributes.get("pos")
    if isinstance(pos, list | tuple | np.ndarray) and len(pos) == 2:
        return attributes | {"pos0": pos[0], "pos1": pos[1]}
    return attributes


def _is_geographic(nodes: Attributes, layout: str, points: Floats, has_unit: bool) -> bool:
    """`pos` counts as longitude and latitude if it can be, unless the file says otherwise."""
    on_earth, stated = bool((np.abs(points) <= (180, 90)).all()), nodes.shared.get("geographic")
    if layout == "degrees":
        if not on_earth:
            raise InputError(f"{nodes.path}: a latitude is outside -90 to 90, or a longitude outside -180 to 180")
        return True
    if layout == "pos":
        if on_earth and stated is None:
            assume(nodes.path, "the nodes' positions are read as longitude and latitude")
        return on_earth and stated is not False
    if not has_unit and degrees_in_doubt(points) != "no":
        advice = "If they are, rename them to longitude and latitude; if not, to x_m and y_m"
        assume(nodes.path, f"the nodes' x and y are read as metres, though they look like degrees. {advice}")
    return False


def _positions(nodes: Attributes, plain: Any, index: dict[Any, int]) -> Floats | None:
    """Metres, from the first layout that most nodes have."""
    path: Any = nodes.path
    for layout, roles in _AXES.items():
        (x, columns), (y, _) = (nodes.read(layout, role, signed=True) for role in roles)
        points = np.stack([x, y], axis=1)
        known = ~np.isnan(points).any(axis=1)
        if 2 * known.sum() >= len(points):
            geographic = _is_geographic(nodes, layout, points[known], bool(columns[0].unit))
            break
    else:
        assume(path, "it has no coordinates for most nodes; pictures use a layout of their own")
        return None
    points[known] = Places(path, points[known], geographic, None).metres()
    if not known.all():
        assume(path, f"{np.count_nonzero(~known)} nodes have no coordinates; they are put among their neighbours")
        # By number: networkx puts the sources in a set, where the order of names differs from process to process.
        near = {place: [index[other] for other in plain[node]] for node, place in index.items()}
        for layer in list(nx.bfs_layers(nx.DiGraph(near), np.flatnonzero(known).tolist()))[1:]:
            for place in layer:
                points[place] = np.nanmean(points[near[place]], axis=0)
    return points
