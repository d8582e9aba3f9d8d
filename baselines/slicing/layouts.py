"""The discrete part of a plan: which nodes are open, and by which paths the flows reach them."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

from mecgym.problems.slicing.annealing import graph_of, idle_latency
from mecgym.schema.arrays import Floats

__all__ = ["UNDECIDED", "Layout", "Piece", "Route", "Server", "graph_of", "idle_latency", "layout_of"]

UNDECIDED = -1


class Server(NamedTuple):
    """An open node."""

    node: int
    """An `UNDECIDED` one is priced as the cheapest that is free, so list such servers from the largest down."""
    level: float | None = None
    """None leaves the level to the program."""


class Piece(NamedTuple):
    flow: int
    """ingress × types + type."""
    server: int
    """An `UNDECIDED` piece draws on the capacity of all servers together."""
    links: tuple[int, ...] = ()
    fraction: float | None = None
    """None leaves the fraction to the program."""
    hops_left: int = 0
    """The least hops that an unfinished path still needs, and below their least latency."""
    transit_left: float = 0.0


class Layout(NamedTuple):
    """The discrete part of a plan. Whatever it leaves undecided is relaxed."""

    servers: tuple[Server, ...]
    pieces: tuple[Piece, ...]
    more_servers: bool = False


class Route(NamedTuple):
    """A piece that names its node."""

    flow: int
    node: int
    links: Iterable[int]
    fraction: float | None = None


def layout_of(routes: Iterable[Route], capacity: Floats | None = None) -> Layout:
    """Open the nodes that `routes` use, at `capacity` or at levels still to be chosen."""
    rows: dict[int, int] = {}
    pieces = tuple(
        Piece(int(flow), rows.setdefault(int(node), len(rows)), tuple(map(int, links)), fraction)
        for flow, node, links, fraction in routes
    )
    return Layout(tuple(Server(node, None if capacity is None else float(capacity[node])) for node in rows), pieces)
