import gzip
import json
import warnings

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import damaged

import mecgym
from mecgym.data.networks.reader import read_network
from mecgym.networks.topologies import city_network, clustered_network, random_network

pytestmark = pytest.mark.filterwarnings("ignore::mecgym.DataWarning")

NODES = {"Köln": (6.96, 50.94), "Bonn": (7.1, 50.73), "Essen": (7.01, 51.46)}
GML = (
    "graph [\n"
    + "".join(
        f'node [ id {n} label "{name}" Longitude {x} Latitude {y} ]\n' for n, (name, (x, y)) in enumerate(NODES.items())
    )
    + "edge [ source 0 target 1 LinkSpeedRaw 1000000000.0 ]\nedge [ source 0 target 2 capacity 2.5 ]\n]"
)
GRAPHML = """<?xml version="1.0" encoding="utf-8"?><graphml xmlns="http://graphml.graphdrawing.org/xmlns">
<key id="b" for="edge" attr.name="bandwidth" attr.type="double"/><graph edgedefault="undirected">
<node id="Köln"/><node id="Bonn"/><node id="Essen"/><edge source="Köln" target="Bonn"><data key="b">1</data></edge>
<edge source="Essen" target="Köln"><data key="b">2.5</data></edge></graph></graphml>"""
NATIVE = """?SNDlib native format; type: network; version: 1.0
NODES (
  Köln ( 6.96 50.94 )
  Bonn ( 7.1 50.73 )
  Essen ( 7.01 51.46 )
)
LINKS (
  a ( Köln Bonn ) 1000.00 0.00 0.00 0.00 ( 40000.00 1.00 )
  b ( Köln Essen ) 0.00 0.00 0.00 0.00 ( 2500.00 9.00 10000.00 20.00 )
)
DEMANDS (
  c ( Bonn Essen ) 1 3.00 UNLIMITED
  d ( Bonn Köln ) 1 4.00 UNLIMITED
)"""
SNDLIB_XML = """<network xmlns="http://sndlib.zib.de/network"><networkStructure><nodes coordinatesType="pixel">
<node id="Köln"/><node id="Bonn"/><node id="Essen"/></nodes><links>
<link><source>Köln</source><target>Bonn</target><preInstalledModule><capacity>1000</capacity></preInstalledModule></link>
<link><source>Köln</source><target>Essen</target><additionalModules><addModule><capacity>2500</capacity></addModule>
</additionalModules></link></links></networkStructure><demands>
<demand><source>Bonn</source><target>Essen</target><demandValue>7</demandValue></demand></demands></network>"""
NODE_LINK = json.dumps(
    {
        "nodes": [{"id": name, "pos": pos} for name, pos in NODES.items()],
        "links": [
            {"source": "Köln", "target": "Bonn", "bandwidth": 1},
            {"source": "Essen", "target": "Köln", "bandwidth": 2.5},
        ],
    }
)
FORMATS = {
    "gml": GML,
    "graphml": GRAPHML,
    "native": NATIVE,
    "xml": SNDLIB_XML,
    "json": NODE_LINK,
    "table": "Our links\nFrom;To;Capacity (Gb/s)\nKöln;Bonn;1\nKöln;Essen;2,5\n",
    "bare": "# links\nKöln Bonn 1\nKöln Essen 2.5\n",
    "both-ways": "Köln,Bonn,1\nBonn,Köln,1\nKöln,Essen,2.5\nEssen,Köln,2.5\n",
}


def links(network):
    return list(zip(network.source.tolist(), network.target.tolist(), network.bandwidth.tolist(), strict=True))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252", "gzip"])
@pytest.mark.parametrize("kind", FORMATS)
def test_every_format_gives_the_same_network(tmp_path, kind, encoding):
    text = FORMATS[kind].replace("\n", "\r\n")
    (tmp_path / "net").write_bytes(gzip.compress(text.encode()) if encoding == "gzip" else text.encode(encoding))
    network = read_network(tmp_path / "net")
    assert network.names == tuple(NODES)
    assert links(network) == [(0, 1, 1), (0, 2, 2.5), (1, 0, 1), (2, 0, 2.5)]
    if kind in ("gml", "native", "json"):
        assert np.linalg.norm(network.positions[0] - network.positions[2]) == pytest.approx(57_927, abs=5)
    if kind in ("native", "xml"):
        assert network.demand.tolist() == [0, 7, 0]


def test_each_flaw_has_a_rule_and_a_warning(tmp_path):
    nodes = ['label "A" x 0 y 0', 'label "A" x 4 y 0', "", 'label "island" x 9 y 9']
    edges = ["0 target 1 capacity 1", "1 target 0 capacity 3", "1 target 1", "1 target 2", "0 target 2 capacity 9"]
    parts = [f"node [ id {n} {more} ]" for n, more in enumerate(nodes)] + [f"edge [ source {edge} ]" for edge in edges]
    (tmp_path / "net.gml").write_text(f"graph [ {' '.join(parts)} ]")
    with warnings.catch_warnings(record=True, action="always") as told:
        network = read_network(tmp_path / "net.gml")
    assert network.names == ("A #0", "A #1", "2")
    assert links(network) == [(0, 1, 4), (0, 2, 9), (1, 0, 4), (1, 2, 3), (2, 0, 9), (2, 1, 3)]
    assert network.positions.tolist() == [[0, 0], [4, 0], [2, 0]]
    expected = ["3 of 4 nodes", "share labels", "itself", "median", "parallel", "no coordinates"]
    assert all(words in str(warning.message) for words, warning in zip(expected, told, strict=True))


def test_a_graph_object_and_topohub():
    assert read_network(nx.path_graph("abc")).names == ("a", "b", "c")
    abilene = read_network("topozoo/Abilene")
    assert (abilene.size, len(abilene.source), abilene.names[0]) == (11, 28, "New York")
    with pytest.raises(mecgym.InputError, match="neither a file nor a network of topohub"):
        read_network("topozoo/Nowhere")


@pytest.mark.parametrize("first", [0, 1])
def test_a_topo4edge_folder(tmp_path, first):
    (tmp_path / "graph.txt").write_text(f"{first + 1};{first};30,0\n{first} {first + 1} 20\n")
    (tmp_path / "ingress.txt").write_text(f"# ingress nodes\n{first + 1}\n")
    network = read_network(tmp_path)
    assert (links(network), network.ingress.tolist()) == ([(0, 1, 20), (1, 0, 30)], [1])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('<!DOCTYPE g [<!ENTITY a "aaaa">]><graphml>&a;</graphml>', "declares XML entities"),
        ("graph [ node [ id 0 ] ]", "has no link between two nodes"),
        (GML.replace("2.5", "-1"), "capacity of Köln - Essen must be a number that is not negative"),
        (NATIVE.replace("a ( Köln", "a ( Ulm"), "line 8: a link ends at 'Ulm'"),
        (NATIVE[:-1], "ends inside the section DEMANDS"),
        ("a b\nthis is prose, really it is\nb c", "line 2: the file is not GraphML"),
        ("graph [ " + "a [ " * 5000, "nested too deeply"),
        ("\n".join(f"{n} {n + 1}" for n in range(5001)), "the limit is 5000"),
    ],
    ids=range(8),
)
def test_bad_networks(tmp_path, text, message):
    (tmp_path / "net").write_text(text)
    with pytest.raises(mecgym.InputError, match=message):
        read_network(tmp_path / "net")


@settings(max_examples=400)
@given(st.sampled_from(list(FORMATS.values())), st.data())
def test_damage_raises_only_our_error(tmp_path, text, data):
    (tmp_path / "net").write_bytes(data.draw(damaged(text.encode())))
    try:
        network = read_network(tmp_path / "net")
    except mecgym.InputError as error:
        assert str(tmp_path) in str(error)
    else:
        assert max(network.source.max(), network.target.max()) < network.size == len(network.names)


@given(st.integers(0, 99), st.integers(2, 12), st.floats(0, 1))
def test_random_networks_are_connected_and_have_the_size_asked_for(seed, nodes, density):
    edges = round(nodes - 1 + density * (nodes - 1) * (nodes - 2) / 2)
    network = random_network(np.random.default_rng(seed), nodes, edges)
    graph = nx.Graph(zip(network.source, network.target, strict=True))
    assert (len(graph), graph.number_of_edges(), len(network.source)) == (nodes, edges, 2 * edges)
    assert nx.is_connected(graph)


def test_clustering():
    cells = np.array([[0, 0], [0, 2], [1000, 0], [1000, 4], [1000, 8], [5000, 0.0]])
    network = clustered_network(cells, 3)
    clusters = sorted(
        zip(network.positions.tolist(), network.demand.tolist(), np.bincount(network.source), strict=True)
    )
    assert clusters == [([0, 1], 2, 1), ([1000, 4], 3, 2), ([5000, 0], 1, 1)]
    degrees = [len(city_network(np.random.default_rng(seed), 30).source) / 30 for seed in range(10)]
    assert np.mean(degrees) == pytest.approx(2.33, abs=0.3)  # the mean degree of the papers' Città Studi
