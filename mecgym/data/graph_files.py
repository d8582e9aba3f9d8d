"""Graph files as networkx graphs. The content tells the format, not the file's name."""

from __future__ import annotations

import re
import warnings
from typing import Any

import networkx as nx
from defusedxml import DefusedXmlException, ElementTree

from ..core.errors import InputError, assume, needs_extra
from ..core.files import PathLike, decode, parse_json, read_bytes
from . import sndlib
from .tables import NUMBER, find_table

_EDGE_COLUMNS = {
    "source": ("source", "src", "from", "u", "node1"),
    "target": ("target", "dst", "destination", "to", "v", "node2"),
    "bandwidth": ("bandwidth", "capacity", "speed"),
}


def read_graph(path: PathLike) -> Any:
    data = read_bytes(path)
    text = "" if data.startswith(b"PK\x03\x04") else decode(path, data)
    start = text.lstrip()
    gml = re.search(r"^[ \t]*graph\s*\[", text, re.MULTILINE)
    try:
        if start.startswith("<"):
            return _from_xml(re.sub(r"^<\?xml[^>]*>", "", start))
        if start.startswith("{"):
            return _from_node_link(parse_json(path, text))
        if start.startswith("?SNDlib") or re.search(r"^NODES\s*\(", text, re.MULTILINE):
            return sndlib.parse_native(text)
        if gml:
            # networkx refuses parallel edges that the file does not declare, and repeated labels.
            declared = re.search(r"\bmultigraph\s+1", text)
            return nx.parse_gml(text if declared else f"{text[: gml.end()]} multigraph 1 {text[gml.end() :]}", "id")
    except InputError:
        raise
    except DefusedXmlException:
        raise InputError(f"{path}: declares XML entities, which mecgym does not expand") from None
    except RecursionError:
        raise InputError(f"{path}: is nested too deeply") from None
    except Exception as error:  # networkx's parsers raise a dozen kinds for a damaged file
        cause = f"{error} is missing" if isinstance(error, KeyError) else str(error)[:200]
        raise InputError(f"{path}: is not a network that can be read: {cause}") from None
    return _from_edge_list(path, text)


def read_topohub(name: str) -> Any:
    with needs_extra("topohub"):
        import topohub
    try:
        with warnings.catch_warnings(action="ignore", category=ResourceWarning):
            graph = _from_node_link(topohub.get(name))
    except KeyError:
        raise InputError(f"{name}: is neither a file nor a network of topohub, such as topozoo/Abilene") from None
    graph.graph["geographic"] = False if name.startswith("gabriel/") else None
    return graph


def _from_xml(text: str) -> Any:
    root = ElementTree.fromstring(text)
    kind = root.tag.rpartition("}")[2]
    if kind == "graphml":
        with warnings.catch_warnings(action="ignore"):
            return nx.parse_graphml(text, force_multigraph=True, edge_key_type=lambda _: object())
    if kind == "network":
        return sndlib.parse_xml(root)
    raise ValueError(f"its XML is <{kind}>, neither GraphML nor SNDlib")


def _from_node_link(data: dict[str, Any]) -> Any:
    graph = nx.MultiDiGraph() if data.get("directed") else nx.MultiGraph()
    demands = {str(node): row for node, row in dict(data.get("graph") or {}).get("demands", {}).items()}
    for place, node in enumerate(data["nodes"]):
        identity = str(node.get("id", place))
        graph.add_nodes_from(
            [(identity, node | ({"demand": sum(demands[identity].values())} if identity in demands else {}))]
        )
    for link in data["links" if "links" in data else "edges"]:
        ends = str(link["source"]), str(link["target"])
        if absent := [end for end in ends if end not in graph]:
            raise ValueError(f"a link ends at {absent[0]!r}, which is not a node")
        graph.add_edges_from([(*ends, link)])
    return graph


def _from_edge_list(path: PathLike, text: str) -> Any:
    """Undirected, unless every pair is listed in both directions."""
    edges: list[tuple[str, str, dict[str, float]]] = []
    if table := find_table(path, _EDGE_COLUMNS, lambda found: found >= {"source", "target"}):
        edges = [(*ends, {}) for ends in zip(table.labels("source"), table.labels("target"), strict=True)]
        if "bandwidth" in table.cells:
            for (_, _, attributes), speed in zip(edges, table.numbers("bandwidth", 0), strict=True):
                attributes["bandwidth"] = speed
    else:
        edges = _bare_edges(path, text)
    pairs = {edge[:2] for edge in edges}
    graph = nx.MultiDiGraph() if all(pair[::-1] in pairs for pair in pairs) else nx.MultiGraph()
    graph.add_edges_from(edges)
    return graph


def _bare_edges(path: PathLike, text: str) -> list[tuple[str, str, dict[str, float]]]:
    """Lines of two nodes and perhaps a bandwidth. networkx's {attributes} are Python, and are not evaluated."""
    rows = [(line, re.split("[#{]", content)[0].strip()) for line, content in enumerate(text.splitlines(), start=1)]
    rows = [(line, content) for line, content in rows if content.strip(",;")]
    delimiter = next((mark for mark in ";\t," if rows and mark in rows[-1][1]), None)
    edges = []
    for line, content in rows:
        words = [word.strip().strip('"') for word in content.rstrip(",;").split(delimiter)]
        if len(words) not in (2, 3) or not all(words) or (words[2:] and not NUMBER.fullmatch(words[2])):
            raise InputError(
                f"{path}, line {line}: is not GraphML, GML, node-link JSON or SNDlib, and an edge list needs two "
                f"nodes and perhaps a bandwidth on each line, got {content[:60]!r}"
            )
        edges.append((words[0], words[1], {"bandwidth": float(words[2].replace(",", "."))} if words[2:] else {}))
    if re.search(r"\{[^}]", text):
        assume(path, "the attributes in braces are ignored")
    return edges
