"""The capacities, delays and positions that a file states are those of the instance."""

import networkx as nx
import pytest
from reading import quiet, refused, told, written

import mecgym

pytestmark = quiet

SITES = "x,y,cpu (GHz),storage (TB),uplink (Mb/s)\n0,0,3,1,70\n10,0,4,2,80\n900,0,5,4,90\n"
TABLES = {"profit": "stations", "calendaring": "nodes", "qoe": "servers"}


@pytest.mark.parametrize("problem", ["placement", "online-placement"])
def test_stations_have_the_capacities_of_their_sites(tmp_path, problem):
    stations = mecgym.generate(problem, "small", sites=written(tmp_path, SITES), num_stations=2).stations
    assert stations.matrix().tolist() == [[1000, 3, 70, 50], [2000, 4, 80, 50]]


def test_a_cluster_has_the_sum_of_its_sites(tmp_path):
    with told("not used: 'uplink (Mb/s)'"):
        stations = mecgym.generate("profit", "small", sites=written(tmp_path, SITES), num_stations=2).stations
    assert sorted(zip(stations.cpu, stations.storage, strict=True)) == [(5, 4000), (7, 3000)]


@pytest.mark.parametrize(("problem", "gigahertz"), [("profit", 1), ("calendaring", 1), ("qoe", 1e9)])
def test_nodes_have_their_own_capacities_and_else_the_presets(problem, gigahertz):
    graph = nx.path_graph(3)
    nx.set_node_attributes(graph, {0: {"cpu": "2500 MHz"}, 1: {"cpu_ghz": 7}})
    nodes = getattr(mecgym.generate(problem, "small", topology=graph, cpu=9), TABLES[problem])
    assert nodes.cpu / gigahertz == pytest.approx([2.5, 7, 9])


def test_profits_round_trips_are_twice_the_stated_delays(tmp_path):
    table = written(tmp_path, "source,target,delay (ms)\na,b,2\nb,c,\n")
    graph = nx.Graph([("a", "b", {"delay": "2ms"}), ("b", "c")])
    for topology in (table, graph):
        links = mecgym.generate("profit", "small", topology=topology, link_propagation=0.5).links
        assert links.propagation[:4].tolist() == [0.004, 0.004, 0.5, 0.5]


def test_they_need_a_unit_where_the_model_uses_them(tmp_path):
    links, sites = written(tmp_path, "source,target,delay\na,b,2\n", "links"), written(tmp_path, "x,y,cpu\n0,0,8")
    with refused('State it with --columns "topology.delay=delay (UNIT)", or add --columns "topology.delay="'):
        mecgym.generate("profit", "small", topology=links)
    with refused("cpu of 0: needs a unit"):
        graph = nx.path_graph(2)
        nx.set_node_attributes(graph, 8, "cpu")
        mecgym.generate("profit", "small", topology=graph)
    with told("not used: 'delay'"):
        mecgym.generate("calendaring", "small", topology=links)
    assert mecgym.generate("profit", "small", topology=links, columns="delay=delay (s)").links.propagation[0] == 4
    stated, preset = (
        mecgym.generate("placement", "small", sites=sites, columns=columns).stations.cpu.tolist()
        for columns in ("cpu=cpu (GHz)", "cpu=")
    )
    assert (stated, preset) == ([8], [4])


def test_requests_arrive_where_the_trace_has_them(tmp_path):
    rows = "".join(f"{time},web,880,30\n" for time in range(500))
    files = {"sites": written(tmp_path, SITES, "sites"), "trace": written(tmp_path, f"time,service,x,y\n{rows}")}
    users = mecgym.generate("placement", "small", **files).users
    requests = mecgym.generate("online-placement", "small", **files).requests
    for table in (users, requests):
        assert set(zip(table.x, table.y, strict=True)) == {(880, 30)}
    instance = mecgym.generate("profit", "small", num_stations=2, **files)
    assert instance.stations.x[instance.demand.any(axis=1)].tolist() == [900]


@pytest.mark.parametrize(
    ("problem", "parameter"),
    [("placement", "cpu"), ("profit", "cpu"), ("qoe", "cpu"), ("online-offloading", "server_ghz")],
)
def test_a_capacity_that_the_sites_override_cannot_be_set(tmp_path, problem, parameter):
    sites = tmp_path / "sites.csv"
    sites.write_text("x,y,cpu (GHz)\n0,0,7\n100,0,8\n0,100,9\n")
    with pytest.raises(mecgym.InputError, match=f'{parameter}: would have no effect.*--columns "sites.cpu="'):
        mecgym.generate(problem, "small", sites=sites, **{parameter: 5})
    low, high = (mecgym.generate(problem, "small", sites=sites, columns="cpu=", **{parameter: ghz}) for ghz in (5, 6))
    assert low != high


def test_a_missing_capacity_names_its_line_and_the_remedy(tmp_path):
    sites = tmp_path / "sites.csv"
    sites.write_text("x,y,cpu (GHz)\n0,0,7\n100,0,\n0,100,9\n")
    with pytest.raises(mecgym.InputError, match=r'line 3.*for every site unless you ignore it with --columns "'):
        mecgym.generate("placement", sites=sites)
