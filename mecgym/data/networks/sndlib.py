"""SNDlib networks, native and XML, as networkx graphs with a `demand` at each node."""

from __future__ import annotations

import re
from typing import Any

import networkx as nx

from ..tables.units import SPEED, scaled
from .attributes import add_link

_SECTION = re.compile(r"([A-Za-z_]+)\s*\(")


def _add_link(graph: Any, source: str, target: str, installed: float, modules: list[float]) -> None:
    """Where nothing is installed, the link has its smallest module. The unit is Mb/s unless the file names another."""
    if (size := SPEED.size(unit := graph.graph.get("unit") or "Mb/s")) is None:
        raise ValueError(SPEED.unknown(unit))
    capacity = installed or min(modules, default=0.0)
    add_link(graph, source, target, {"bandwidth (Gb/s)": scaled(capacity, size) if capacity else None})


def _add_demand(graph: Any, source: str, value: float) -> None:
    if source not in graph:
        raise ValueError(f"a demand begins at {source!r}, which is not a node")
    graph.nodes[source]["demand"] = graph.nodes[source].get("demand", 0.0) + value


def parse_native(text: str) -> Any:
    graph, section = nx.MultiGraph(), ""
    for line, content in enumerate(text.splitlines(), start=1):
        content = content.partition("#")[0].strip()
        words = re.findall(r"[^\s()]+", content)
        try:
            if not section:
                section = match[1].upper() if (match := _SECTION.fullmatch(content)) else ""
            elif content == ")":
                section = ""
            elif section == "META" and (unit := re.fullmatch(r"unit\s*=\s*(.*)", content)):
                graph.graph["unit"] = unit[1]
            elif words and section == "NODES":
                graph.add_node(words[0], **({"pos": (float(words[1]), float(words[2]))} if words[1:] else {}))
            elif words and section == "LINKS":
                _add_link(graph, words[1], words[2], float(words[3]), [float(word) for word in words[7::2]])
            elif words and section == "DEMANDS":
                _add_demand(graph, words[1], float(words[4]))
        except (IndexError, ValueError) as error:
            raise ValueError(f"line {line}: {'too few values' if isinstance(error, IndexError) else error}") from None
    if section:
        raise ValueError(f"it ends inside the section {section}")
    return graph


def parse_xml(root: Any) -> Any:
    def text(element: Any, name: str, default: str = "") -> str:
        return str(element.findtext("/".join(f"{{*}}{part}" for part in name.split("/")), default)).strip()

    graph = nx.MultiGraph()
    graph.graph["geographic"] = root.find(".//{*}nodes").get("coordinatesType") == "geographical"
    graph.graph["unit"] = text(root, "meta/unit")
    for node in root.iterfind(".//{*}nodes/{*}node"):
        x, y = text(node, "coordinates/x"), text(node, "coordinates/y")
        graph.add_node(node.attrib["id"], **({"pos": (float(x), float(y))} if x else {}))
    for link in root.iterfind(".//{*}links/{*}link"):
        modules = [float(text(module, "capacity")) for module in link.iterfind(".//{*}addModule")]
        installed = float(text(link, "preInstalledModule/capacity", "0"))
        _add_link(graph, text(link, "source"), text(link, "target"), installed, modules)
    for demand in root.iterfind(".//{*}demands/{*}demand"):
        _add_demand(graph, text(demand, "source"), float(text(demand, "demandValue")))
    return graph
