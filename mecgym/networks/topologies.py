"""Backhaul networks, as read from a file or generated."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..engine.compiled import compiled
from ..engine.sorting import stable_order
from ..schema.arrays import Floats, Ints
from ..schema.errors import FieldError, InputError

MAX_NODES = 5000
_MAX_CELLS = 20_000  # Ward's method takes memory for every pair


@dataclass(frozen=True, eq=False)
class Network:
    """Nodes 0 to size - 1 and directed links, sorted by source and target, with no loops and no repeats."""

    size: int
    source: Ints
    target: Ints
    bandwidth: Floats | None = None
    """Gb/s for each link, where the file gives it."""
    names: tuple[str, ...] | None = None
    positions: Floats | None = None
    """Node × (x, y) in metres."""
    ingress: Ints | None = None
    """The nodes at which traffic enters, where the file names them."""
    demand: Floats | None = None
    """The traffic that begins at each node, in any unit: from a file's demands, or the cells in a cluster."""

    @classmethod
    def undirected(cls, size: int, edges: Any, **more: Any) -> Network:
        """Both directions of each pair in `edges`."""
        pairs = np.asarray(edges, dtype=np.int64).reshape(-1, 2)
        pairs = pairs[pairs[:, 0] != pairs[:, 1]]
        return cls(size, *np.divmod(np.unique(np.r_[pairs @ [size, 1], pairs @ [1, size]]), size), **more)


def draw_nodes(rng: np.random.Generator, size: int, count: int, demand: Floats | None) -> Ints:
    """`count` different nodes, with odds in proportion to their demand, or else even."""
    waits = rng.standard_exponential(size)
    return (waits if demand is None else waits / np.maximum(demand, 1e-100)).argsort()[:count]


def check_edges(nodes: int, edges: int) -> None:
    most = nodes * (nodes - 1) // 2
    if not nodes - 1 <= edges <= most:
        raise FieldError(f"must be from {nodes - 1} to {most} for {nodes} nodes, got {edges}", "num_edges")


def random_network(rng: np.random.Generator, nodes: int, edges: int) -> Network:
    """A connected random graph with exactly this many nodes and edges: a random tree, and then even extra edges."""
    check_edges(nodes, edges)
    links = _tree(rng.permutation(nodes), rng.random(nodes - 1))
    while links.shape[1] < 2 * edges:
        links = _joined(links, rng.random((edges - links.shape[1] // 2, 2)), nodes)
    return Network(nodes, *links)


@compiled
def _tree(order: Ints, draws: Floats) -> Ints:
    """Each node is joined to one that is earlier in `order`."""
    keys = np.zeros(2 * len(draws))
    for place, draw in enumerate(draws):
        one, other = order[place + 1], order[int(draw * (place + 1))]
        keys[2 * place], keys[2 * place + 1] = one * len(order) + other, other * len(order) + one
    return distinct_links(keys, len(order))


@compiled
def _joined(links: Ints, draws: Floats, nodes: int) -> Ints:
    """The links, and those between the two nodes that each row of draws picks."""
    keys = np.zeros(links.shape[1] + draws.size)
    for link in range(links.shape[1]):
        keys[draws.size + link] = links[0, link] * nodes + links[1, link]
    for row in range(len(draws)):
        one, other = int(draws[row, 0] * nodes), int(draws[row, 1] * nodes)
        keys[2 * row], keys[2 * row + 1] = one * nodes + other, other * nodes + one
    return distinct_links(keys, nodes)


@compiled
def distinct_links(keys: Floats, nodes: int) -> Ints:
    """From source × nodes + target to the two rows: sorted, with no loops and no repeats."""
    links, count, last = np.zeros((2, len(keys)), np.int64), 0, -1.0
    for place in stable_order(keys):
        links[0, count], links[1, count] = divmod(int(keys[place]), nodes)
        count, last = count + (links[0, count] != links[1, count] and keys[place] != last), keys[place]
    return links[:, :count].copy()


def clustered_network(cells: Floats, nodes: int, reach: float = 800.0, hub_cells: int = 5) -> Network:
    """Cluster cell sites into a fat-tree-like backhaul, after the calendaring and slicing papers.

    Ward's method makes the clusters. Their centres are joined by the minimum spanning tree, with lengths divided
    by the larger cluster's size. A cluster of up to `hub_cells` cells is also joined to a second hub, where two
    are within `reach` metres.
    """
    from scipy.cluster import hierarchy  # SciPy is slow to import, and most presets do without it
    from scipy.sparse import csgraph

    if len(cells) > _MAX_CELLS:
        raise InputError(f"cannot cluster {len(cells)} sites; the limit is {_MAX_CELLS}, so set a smaller bbox")
    if nodes > (distinct := len(np.unique(cells, axis=0))):
        raise InputError(f"cannot make {nodes} nodes from {distinct} distinct sites")
    cluster = (
        hierarchy.fcluster(hierarchy.ward(cells), nodes, "maxclust") - 1 if nodes > 1 else np.zeros(len(cells), int)
    )
    sizes = np.bincount(cluster)
    centres = np.stack([np.bincount(cluster, axis) / sizes for axis in cells.T], axis=1)
    lengths = np.sqrt(np.square(centres[:, None] - centres).sum(axis=2))
    edges = list(zip(*csgraph.minimum_spanning_tree(lengths / np.maximum.outer(sizes, sizes)).nonzero(), strict=True))
    for leaf in np.flatnonzero(sizes <= hub_cells):
        hubs = np.flatnonzero((sizes > hub_cells) & (lengths[leaf] < reach))
        if len(hubs) > 1:
            edges += [(leaf, hub) for hub in hubs[np.argsort(lengths[leaf, hubs])[:2]]]
    return Network.undirected(len(sizes), edges, positions=centres, demand=sizes.astype(float))


def city_network(rng: np.random.Generator, nodes: int) -> Network:
    """A stand-in for Città Studi, where the papers cluster 133 cells into 30 nodes: cells that crowd at hot spots."""
    side = 3000.0 * np.sqrt(nodes / 30)
    count = round(nodes * 133 / 30)
    spots = rng.random((max(nodes // 4, 1), 2)) * side
    crowded = spots[rng.integers(len(spots), size=count // 2)] + rng.normal(0.0, 110.0, (count // 2, 2))
    return clustered_network(np.vstack([crowded, rng.random((count - count // 2, 2)) * side]), nodes)
