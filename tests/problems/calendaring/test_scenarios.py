"""The generators, against the paper's tables."""

import networkx as nx
import numpy as np
import pytest
from support import make, make_vec, shared, solve

import mecgym

RATES, REVENUES = [50, 40, 45, 35, 55, 30], [200, 100, 200, 300, 250, 150]


@pytest.mark.parametrize(
    ("preset", "nodes", "edges", "ingress", "requests"),
    [
        ("5N5E3R", 5, [5], 3, 3),
        ("30N50E30R", 30, [50], 5, 30),
        ("CittaStudi6R", 30, range(29, 45), 6, 6),
        ("CittaStudi30R", 30, range(29, 45), 6, 30),
    ],
)
def test_the_papers_scenarios_follow_tables_4_to_6(preset, nodes, edges, ingress, requests):
    instance = mecgym.generate("calendaring", preset, 1)
    graph = nx.DiGraph(zip(instance.links.source.tolist(), instance.links.target.tolist(), strict=True))
    assert (len(graph), len(instance.requests)) == (nodes, requests)
    assert nx.is_strongly_connected(graph)
    assert len(instance.links) / 2 in edges
    table = instance.requests
    assert len(set(table.source)) == ingress
    assert table.revenue.reshape(ingress, -1).sum(axis=1) == pytest.approx(REVENUES[:ingress])
    assert table.rate.reshape(ingress, -1).sum(axis=1) == pytest.approx(RATES[:ingress], abs=2)
    assert len(set(table.rate)) == requests
    assert table.deadline[:: requests // ingress].tolist() == [12, 8, 20, 16, 18, 22][:ingress]
    assert not instance.has_secrets


def test_scales_change_nothing_else():
    plain = mecgym.generate("calendaring", "paper", 3)
    scales = {"rate_scale": 2, "revenue_scale": 3, "bandwidth_scale": 0.5, "cpu_scale": 0.25}
    expected = plain.replace(
        requests=plain.requests.replace(rate=2 * plain.requests.rate, revenue=3 * plain.requests.revenue),
        links=plain.links.replace(bandwidth=plain.links.bandwidth / 2),
        nodes=plain.nodes.replace(cpu=plain.nodes.cpu / 4),
    )
    assert mecgym.generate("calendaring", "paper", 3, **scales) == expected


def test_dynamic_has_more_demand_than_capacity_so_that_refusing_pays():
    instances = [mecgym.generate("calendaring", "dynamic", seed) for seed in range(3)]
    for instance in instances:
        requests = instance.requests
        assert len(requests) >= 100
        assert (requests.arrival == requests.earliest).all()
        assert requests.rate @ (requests.duration + 1) > instance.nodes.cpu.sum() * instance.horizon
    profit = {
        reserve: sum(solve(instance, "online", reserve=reserve, moves=20)[1].objective for instance in instances)
        for reserve in (0, 0.3)
    }
    assert profit[0.3] > profit[0]


def test_a_directed_topology_keeps_its_names_speeds_and_ingress(tmp_path):
    (tmp_path / "graph.txt").write_text("1,2,20\n2,3,50\n")
    (tmp_path / "ingress.txt").write_text("1 3\n")
    instance = mecgym.generate("calendaring", "default", topology=tmp_path)
    assert instance.nodes.name == ("1", "2", "3")
    assert instance.links.bandwidth.tolist() == [20, 50]
    assert set(instance.requests.source) == {0, 2}
    assert solve(instance, "first-fit")[1].objective > 0
    assert len(np.unique(mecgym.generate("calendaring", topology=tmp_path, num_ingress=1).requests.source)) == 1


def test_the_authors_network():
    instance = mecgym.generate("calendaring", "paper", topology=shared("data/topo4edge/CittaStudi"))
    assert (len(instance.nodes), len(instance.links)) == (30, 70)
    assert np.unique(instance.requests.source).tolist() == [0, 1, 11, 21, 23, 29]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [({"num_ingress": 13}, "only 12 nodes"), ({"num_edges": 3}, "from 11 to 66"), ({"num_slots": 10**7}, "calendar")],
)
def test_impossible_parameters(arguments, message):
    with pytest.raises(mecgym.InputError, match=message):
        make("calendaring", **arguments)


def test_a_trace_gives_the_places_of_requests(tmp_path):
    (tmp_path / "graph.txt").write_text("1,2,20\n2,3,50\n")
    (tmp_path / "ingress.txt").write_text("1 3\n")
    (tmp_path / "trace.csv").write_text("time,service,place\n" + "".join(f"{time},web,3\n" for time in range(5000)))
    requests = mecgym.generate("calendaring", "dynamic", topology=tmp_path, trace=tmp_path / "trace.csv").requests
    assert set(requests.source) == {2}
    assert len(requests) == 100  # a tenth of the last fifth
    assert requests.arrival.min() < 3 < 20 < requests.arrival.max() < 24


def test_an_exponential_split_keeps_each_revenue_and_is_less_even():
    even, uneven = (
        mecgym.generate("calendaring", "paper", request_split=name).requests for name in ("uniform", "exponential")
    )
    assert uneven.revenue.reshape(6, 5).sum(axis=1) == pytest.approx([200, 100, 200, 300, 250, 150])
    parts = np.array([even.revenue, uneven.revenue]).reshape(2, 6, 5)
    widest = (parts.max(axis=2) / parts.min(axis=2)).max(axis=1)
    assert widest[0] <= 3 < widest[1]


def test_listed_ingress_nodes_get_the_rows_of_table_5_in_their_order():
    requests = mecgym.generate("calendaring", "5N5E3R", ingress=[4, 0, 2]).requests
    assert (requests.source.tolist(), requests.revenue.tolist()) == ([4, 0, 2], [200, 100, 200])
    batch = make_vec("calendaring", 2, ingress=[7])
    single = make("calendaring", ingress=[7])
    assert (batch.reset(seed=0)[0]["candidates"][0] == single.reset(seed=0)[0]["candidates"]).all()
    for wrong in ([], [5], [-1]):
        with pytest.raises(mecgym.InputError, match="ingress"):
            mecgym.generate("calendaring", "5N5E3R", ingress=wrong)
