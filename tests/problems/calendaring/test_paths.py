"""The shared path search, against networkx's enumeration of all simple paths."""

import networkx as nx
import numpy as np
import pytest

from mecgym.networks.paths import Graph


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("seed", range(12))
def test_a_shortest_path_is_the_shortest_of_all_simple_paths(seed, weighted):
    rng = np.random.default_rng(seed)
    pairs = rng.permutation(np.argwhere((rng.random((7, 7)) < 0.5) & ~np.eye(7, dtype=bool)))
    weights = rng.random(len(pairs)) if weighted else np.ones(len(pairs))
    graph, reference = Graph(7, *pairs.T), nx.empty_graph(7, nx.DiGraph)
    reference.add_weighted_edges_from(zip(*pairs.T.tolist(), weights, strict=True))
    for destination in range(1, 7):
        every = list(nx.all_simple_paths(reference, 0, destination))
        path = graph.shortest(0, destination, weights if weighted else None)
        assert (path is None) == (not every)
        if every:
            assert weights[path].sum() == pytest.approx(min(nx.path_weight(reference, way, "weight") for way in every))
            assert graph.nodes(0, path) in every
            assert graph.links(graph.nodes(0, path)).tolist() == path.tolist()


def test_trees_with_closed_links_and_unreachable_nodes():
    graph = Graph(4, np.array([2, 0, 0, 3]), np.array([1, 2, 1, 0]))
    trees = graph.trees([0, 1], np.array([1.0, 2.0, np.inf, 1.0]))
    assert trees.distance[0].tolist() == [0, 3, 2, np.inf]
    assert trees.nearest.tolist() == [[0, 2, 1, -1], [1, -1, -1, -1]]
    assert graph.trace(trees.last_link[0], 1).tolist() == [1, 0]
    assert graph.shortest(0, 3) is None
    assert graph.shortest(2, 2).tolist() == []
    assert graph.links([0, 1, 2]).tolist() == [2, -1]
