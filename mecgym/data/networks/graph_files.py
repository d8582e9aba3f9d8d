"""Graph files as networkx graphs. The content tells the format, not the file's name."""

from __future__ import annotations

import re
import warnings
from typing import Any

import networkx as nx
from defusedxml import DefusedXmlException, ElementTree

from ...schema.errors import InputError, needs_extra
from ...schema.files import PathLike, decode, parse_json, read_bytes
from ..tables.columns import Naming
from ..tables.sheets import is_workbook, sheets_of
from . import edge_lists, gml, sndlib
from .attributes import add_link
from .graphml import parse_graphml

_FOREIGN = {
    "a Rocketfuel map (cch)": r"^-?\d+ @\S+ .*->",
    "Graphviz DOT": r"^\s*(strict\s+)?(di)?graph(\s+(\w+|\"[^\"\n]*\"))?\s*\{",
    "a Pajek network": r"^\*vertices\s",
    "a Matrix Market file": r"\A%%MatrixMarket",
    "a DIMACS graph": r"^p (edge|col|sp|max|min) \d+ \d+\s*$",
    "a BRITE topology": r"^Topology: \( \d+ Nodes",
    "a LEMON graph": r"^@nodes\s*$",
    "a UCINET DL file": r"\Adl\s+n\s*=",
    "a GDF graph": r"\Anodedef>",
    "a list of CAIDA's AS relationships": r"^\d+\|\d+\|-1(\|\w+)?$",
}


def read_graph(path: PathLike, naming: Naming) -> Any:
    data = read_bytes(path)
    if is_workbook(data):
        return edge_lists.from_sheets(path, sheets_of(path, data), naming)
    text = decode(path, data)
    start = text.lstrip()
    try:
        if start.startswith("<"):
            return _from_xml(re.sub(r"^<\?xml[^>]*>", "", start))
        if start.startswith("{"):
            return _from_node_link(parse_json(path, text))
        if start.startswith("?SNDlib") or re.search(r"^NODES\s*\(", text, re.MULTILINE):
            return sndlib.parse_native(text)
        for name, mark in _FOREIGN.items():
            if re.search(mark, start[:10_000], re.MULTILINE | re.IGNORECASE):
                remedy = "Convert it to GraphML, GML or an edge list"
                raise InputError(f"{path}: the file is {name}, which mecgym does not read. {remedy}")
        if gml.START.search(text):
            return gml.parse_gml(text)
    except InputError:
        raise
    except DefusedXmlException:
        raise InputError(f"{path}: the file declares XML entities, which mecgym does not expand") from None
    except RecursionError:
        raise InputError(f"{path}: the file is nested too deeply") from None
    except Exception as error:  # networkx's parsers raise a dozen kinds for a damaged file
        cause = f"{error} is missing" if isinstance(error, KeyError) else str(error)[:200]
        raise InputError(f"{path}: the file is not a network that can be read: {cause}") from None
    return edge_lists.from_text(path, text, naming)


def read_topohub(name: str) -> Any:
    with needs_extra("topohub"):
        import topohub
    try:
        with warnings.catch_warnings(action="ignore", category=ResourceWarning):
            graph = _from_node_link(topohub.get(name))
    except KeyError:
        raise InputError(f"{name} is neither a file nor a network of topohub, such as topozoo/Abilene") from None
    graph.graph["geographic"] = False if name.startswith("gabriel/") else None
    return graph


def _from_xml(text: str) -> Any:
    root = ElementTree.fromstring(text)
    kind = root.tag.rpartition("}")[2]
    if kind == "graphml":
        return parse_graphml(root)
    if kind == "network":
        return sndlib.parse_xml(root)
    raise ValueError(f"its XML is <{kind}>, neither GraphML nor SNDlib")


def _from_node_link(data: dict[str, Any]) -> Any:
    if data.get("directed") not in (None, True, False):
        raise ValueError("directed must be true or false")
    graph = nx.MultiDiGraph() if data.get("directed") else nx.MultiGraph()
    graph.graph.update(data.get("graph") or {})
    demands = {str(node): row for node, row in graph.graph.get("demands", {}).items()}
    for place, node in enumerate(data["nodes"]):
        identity = str(node.get("id", place))
        if identity in graph:
            raise ValueError(f"two nodes have the id {identity!r}")
        graph.add_nodes_from(
            [(identity, node | ({"demand": sum(demands[identity].values())} if identity in demands else {}))]
        )
    for link in data["links" if "links" in data else "edges"]:
        add_link(graph, str(link["source"]), str(link["target"]), link)
    return graph
