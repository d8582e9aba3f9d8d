"""Where servers and users are: the paper's networks, users around their stations, and their movement."""

from __future__ import annotations

import dataclasses
import itertools
import math

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph
from scipy.spatial import KDTree

from ...networks.topologies import Network
from ...schema.arrays import Floats, Ints

NETWORKS = ("line", "hexagon", "triangle", "abilene")

_ABILENE = {
    "Seattle": (-122.3, 47.6),
    "Sunnyvale": (-122.0, 37.4),
    "Los Angeles": (-118.2, 34.1),
    "Denver": (-105.0, 39.7),
    "Kansas City": (-94.6, 39.1),
    "Houston": (-95.4, 29.8),
    "Chicago": (-87.7, 41.9),
    "Indianapolis": (-86.2, 39.8),
    "Atlanta": (-84.4, 33.7),
    "Washington": (-77.0, 38.9),
    "New York": (-74.0, 40.7),
}
_ABILENE_LINKS = (0, 1, 0, 3, 1, 2, 1, 3, 2, 5, 3, 4, 4, 5, 4, 7, 5, 8, 6, 7, 6, 10, 7, 8, 8, 9, 9, 10)


def paper_network(shape: str, size: int | None, spacing: float) -> Network:
    """A network of figure 3, or Abilene, scaled so that the two closest servers are `spacing` metres apart.

    `size` lengthens the line, or makes a ring of the hexagon.
    """
    names = None
    if shape == "line":
        size = size or 5
        points = np.stack([np.arange(size), np.zeros(size)], axis=1)
        edges = list(itertools.pairwise(range(size)))
    elif shape == "hexagon":
        size = size or 6
        points = _circle(size)
        edges = list(itertools.pairwise([*range(size), 0]))
    elif shape == "triangle":
        square = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]])
        points = (np.array([[0, 0], [8, 0], [4, 6]])[:, None] + square).reshape(-1, 2)
        edges = [pair for first in (0, 4, 8) for pair in itertools.combinations(range(first, first + 4), 2)]
        edges += [(1, 4), (2, 8), (7, 9)]
    else:
        names, points = tuple(_ABILENE), np.array(list(_ABILENE.values())) * (0.77, 1.0)
        edges = list(zip(_ABILENE_LINKS[::2], _ABILENE_LINKS[1::2], strict=True))
    return Network.undirected(len(points), edges, names=names, positions=_spaced(points.astype(float), spacing))


def with_positions(network: Network, spacing: float) -> Network:
    """The network itself, or if it has no positions, with its nodes on a circle in depth-first order."""
    if network.positions is not None:
        return network
    links = sparse.csr_array((np.ones(len(network.source)), (network.source, network.target)), (network.size,) * 2)
    reached = csgraph.depth_first_order(links, 0, directed=False, return_predecessors=False)
    order = np.r_[reached, np.setdiff1d(np.arange(network.size), reached)]
    return dataclasses.replace(network, positions=_spaced(_circle(network.size), spacing)[np.argsort(order)])


def _circle(size: int) -> Floats:
    angle = np.arange(size) * (2 * math.pi / size)
    return np.stack([np.cos(angle), np.sin(angle)], axis=1)


def _spaced(points: Floats, spacing: float) -> Floats:
    closest = KDTree(points).query(points, 2)[0][:, 1].min() if len(points) > 1 else 1.0
    return np.round(points * (spacing / closest), 6)


def scatter(rng: np.random.Generator, sites: Floats, server: Ints, reach: tuple[float, float]) -> tuple[Floats, Floats]:
    """A position for each user, at a distance within `reach` of its `server`, and that distance."""
    draws = rng.random((2, len(server)))
    distance = reach[0] + (reach[1] - reach[0]) * draws[0]
    offset = distance * np.exp(2j * math.pi * draws[1])
    return sites.take(server, axis=0) + offset.view(np.float64).reshape(-1, 2), distance


def attach(sites: KDTree, positions: Floats, reach: tuple[float, float]) -> tuple[Ints, Floats]:
    """Each user's nearest server, and the distance for its path loss, which is kept within `reach`."""
    distance, server = sites.query(positions)
    return server.astype(np.int64), distance.clip(*reach)
