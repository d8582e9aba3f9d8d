"""GraphML as a networkx graph.

networkx's own reader leaves out defaults, nested graphs and all graphs but the first, and it makes one link of
parallel ones that share a `key`.
"""

from __future__ import annotations

from typing import Any

import networkx as nx

from .attributes import add_link

_TRUTH = {"true": True, "1": True, "false": False, "0": False}
_EDGE_DEFAULTS = {"directed": True, "undirected": False}


def _attributes(element: Any, kind: str, keys: dict[str, Any]) -> dict[str, str]:
    """An element's data over the keys' defaults, as text."""
    values = {
        name: default
        for name, key in keys.items()
        if key.get("for", "all") in (kind, "all") and (default := key.findtext("{*}default")) is not None
    }
    drawn: dict[str, str] = {}
    for data in element.iterfind("{*}data"):
        if data.get("key") not in keys:
            raise ValueError(f"its data has the key {data.get('key')!r}, which is not declared")
        if not len(data):
            values[data.get("key")] = data.text or ""
        if (geometry := data.find("*/{*}Geometry")) is not None:  # yEd's drawing
            drawn |= {axis: geometry.get(axis, "") for axis in "xy"}
        if label := data.findtext("*/{*}NodeLabel", "").strip():
            drawn["label"] = label
    named = {keys[name].get("attr.name", name): value.strip() for name, value in values.items()}
    return drawn | {name: value for name, value in named.items() if value}


def _is_directed(graph: Any, edge: Any) -> bool:
    stated, default = edge.get("directed"), graph.get("edgedefault", "undirected")
    try:
        return _EDGE_DEFAULTS[default.strip().lower()] if stated is None else _TRUTH[stated.strip().lower()]
    except KeyError:
        raise ValueError(f"{stated or default!r} does not say whether a link is directed") from None


def parse_graphml(root: Any) -> Any:
    """Nested graphs are part of the network. Where some links are directed, the others go both ways."""
    if len(tops := root.findall("{*}graph")) != 1:
        raise ValueError(f"it has {len(tops)} graphs; give a file with one")
    for kind in ("hyperedge", "locator"):
        if root.find(f".//{{*}}{kind}") is not None:
            raise ValueError(f"it has a {kind}, and mecgym reads only links between two nodes of this file")
    keys = {key.attrib["id"]: key for key in root.iterfind("{*}key")}
    edges = [
        (edge, _is_directed(part, edge)) for part in root.iterfind(".//{*}graph") for edge in part.iterfind("{*}edge")
    ]
    graph = nx.MultiDiGraph() if any(directed for _, directed in edges) else nx.MultiGraph()
    graph.graph.update(_attributes(tops[0], "graph", keys))
    for node in tops[0].iterfind(".//{*}node"):
        if node.attrib["id"] in graph:
            raise ValueError(f"two nodes have the id {node.get('id')!r}")
        graph.add_nodes_from([(node.get("id"), _attributes(node, "node", keys))])
    for edge, directed in edges:
        ends, attributes = (edge.attrib["source"], edge.attrib["target"]), _attributes(edge, "edge", keys)
        add_link(graph, *ends, attributes)
        if graph.is_directed() and not directed:
            add_link(graph, *ends[::-1], attributes)
    return graph
