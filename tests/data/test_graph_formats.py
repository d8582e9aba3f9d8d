"""The corners of edge lists, GML and GraphML."""

import networkx as nx
import pytest
from reading import network, quiet, refused, speeds, told, written

from mecgym.data.networks.reader import read_network

pytestmark = quiet


@pytest.mark.parametrize(
    "text",
    [
        "a b 1,5|b c 2000",
        "a b 1.5|b c 2,000",
        "a;b;1,5|b;c;2.000",
        "a\tb\t1,5|b\tc\t2 000",
        'a,b,"1,5"|b,c,2000,',
        "a  b\t1.5 # slow|% a note||b c 2e3",
        "source target bandwidth|a b 1.5|# a note|b c 2000",
        "# from to speed (Mb/s)|a b 1500|b c 2000000",
        "# links from to|a\u00a0b 1.5|b c 2000",
        "# links from here to there|a b 1.5|b c 2000",
        "# FromNodeId\tToNodeId\tcapacity|a\tb\t1.5|b\tc\t2000",
        "a b {'bandwidth': 1.5, 'colour': 'red'}|b c {'capacity': '2 Tb/s'}",
    ],
)
def test_edge_lists(tmp_path, text):
    assert speeds(tmp_path, text.replace("|", "\n")) == {"a-b": 1.5, "b-c": 2000}


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("Ulm,+DE Graz,+AT 4|Graz,+AT Bern,+CH 2", ["Ulm,+DE", "Graz,+AT", "Bern,+CH"]),
        ("Site 1,Site 2|Site 2,Site 3", ["Site 1", "Site 2", "Site 3"]),
        ("New York,Boston|Boston,Salt Lake City", ["New York", "Boston", "Salt Lake City"]),
        ('"New York" Boston 1|Boston "St. Paul, MN" 2', ["New York", "Boston", "St. Paul, MN"]),
        ("r#1 r#2|r#2 r#3", ["r#1", "r#2", "r#3"]),
        ("u,v|v,w", ["u", "v", "w"]),
        ("a A|A b", ["a", "A", "b"]),
        ("Ulm Graz|GRAZ Bern", ["Ulm", "Graz", "Bern"]),
        ("1 2|2.0 3.0", ["1", "2", "3.0"]),
        ("3 2|7 8 1|8 9 1", ["7", "8", "9"]),
    ],
)
def test_names_in_edge_lists(tmp_path, text, names):
    read = network(tmp_path, text.replace("|", "\n"))
    assert (list(read.names), len(read.source)) == (names, 4)


@pytest.mark.parametrize("blank", ["", "n/a"])
@pytest.mark.parametrize("header", ["", "source,target,bandwidth\n"])
def test_a_blank_speed_is_the_median(tmp_path, header, blank):
    with told("1 links have no speed; they get the median"):
        assert speeds(tmp_path, f"{header}a,b,2\nb,c,{blank}\nc,a,8") == {"a-b": 2, "b-c": 5, "a-c": 8}


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("a b 3,000|b c 12,500", "line 1, column 3: the ',' could mark decimals or thousands"),
        ("a b 3.000|b c 622", "line 1, column 3: the '.' could mark decimals or thousands"),
        ("a b 3.000|b c 12.500", "line 1, column 3: the '.' could mark decimals or thousands"),
        ("a,b,3|b,c,12,500", "line 2: the file is not GraphML"),
        ("a b 3|b c 12 500", "line 2: the file is not GraphML"),
        ("a b 3|b c -1", "line 2, column 3: must be from 0"),
        ('a,b|b,"c|c,d', "line 2: a quote is opened here"),
        ('source,target|a,"b|b,c"|c,d', "line 2: a quote is opened here"),
        ("left right|1 2|2 3", "header needs the titles source and target"),
        ("target,speed|a,1|b,1|a,2", "header needs the titles source and target"),
        ("1 -- 2|2 -- 3", "line 1: the file is not GraphML"),
        ("1: 2 3|2: 1 3", "line 1: the file is not GraphML"),
        ("0 1 1|1 0 1|1 1 0", "adjacency matrix"),
        ("first line\tof prose|second line\tof it", "no two of its lines would share a node"),
        ("7 @Ulm + bb\t(1) -> <8>  =r7 r0|8 @Graz +\t(1) -> <7>  =r8 r0", "is a Rocketfuel map"),
        ("digraph G {|graph [rankdir=LR]|a -> b|}", "is Graphviz DOT"),
        ("*Vertices 2|*Edges|1 2", "is a Pajek network"),
        ("%%MatrixMarket matrix coordinate|3 3 2|1 2 1|2 3 1", "is a Matrix Market file"),
    ],
)
def test_broken_ambiguous_and_foreign_text(tmp_path, text, words):
    with refused(words):
        network(tmp_path, text.replace("|", "\n"))


def test_thousands_in_a_topo4edge_folder(tmp_path):
    written(tmp_path, "1;2;1.200,5\n2;1;7", "graph.txt")
    assert read_network(tmp_path).bandwidth.tolist() == [1200.5, 7]
    written(tmp_path, "1;2;1,200\n2;1;7", "graph.txt")
    with refused("line 1: the ',' could mark decimals or thousands"):
        read_network(tmp_path)


def gml(edge="capacity 1", node='label "a"', start=""):
    return f'{start}graph [\nnode [ id 0 {node} ]\nnode [ id 1 label "b" ]\nedge [ source 0 target 1 {edge} ]\n]'


@pytest.mark.parametrize("number", ["4e+09", "4E9", "+4e9", "4.e9", ".4E+10", "40000000000e-1", '"4e9"', "4000000000"])
def test_gml_numbers(tmp_path, number):
    assert speeds(tmp_path, gml(f"LinkSpeedRaw {number}")) == {"a-b": pytest.approx(4)}


def test_gml_strings_and_comments(tmp_path):
    assert network(tmp_path, gml(node='label "1e9 # [&auml;]"')).names[0] == "1e9 # [ä]"
    assert network(tmp_path, gml(node='label "two\n\n  lines" Internal 1')).names[0].split() == ["two", "lines"]
    assert network(tmp_path, gml(node="label 0e0")).names[0] == "0.0"
    assert speeds(tmp_path, gml('# a 19" rack\ncapacity 3\nnote "x"\n', start='Creator "me" ')) == {"a-b": 3}
    twice = gml("capacity 1 key 0 ]\nedge [ source 0 target 1 capacity 2", start="# multigraph 1\n")
    assert speeds(tmp_path, twice) == {"a-b": 3}
    assert speeds(tmp_path, gml().replace("[", "[ directed 1", 1)) == {"a>b": 1}


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (gml(node='label "a'), "line 2: a quote is opened here"),
        (gml("capacity 1,000"), "could mark decimals or thousands"),
        (gml("capacity 1 capacity 2"), "must be a number that is not negative, got '[1, 2]'"),
        (gml() + gml(), "more than one graph"),
    ],
)
def test_bad_gml(tmp_path, text, words):
    with refused(words):
        network(tmp_path, text)


NODES = '<node id="a"/><node id="b"/><node id="c"/>'
AB, BC = '<edge source="a" target="b"><data key="k">7</data></edge>', '<edge source="b" target="c"/>'


def graphml(body=NODES + AB + BC, key='for="edge" attr.name="capacity"', more="", default="undirected"):
    keys = f'<key id="k" {key}><default>2</default></key>{more}'
    return f'<graphml>{keys}<graph edgedefault="{default}">{body}</graph></graphml>'


@pytest.mark.parametrize(
    "text",
    [
        graphml(),
        graphml(key='for="all" attr.name="capacity" attr.type="int"'),
        graphml(key='attr.name="capacity"'),
        graphml(key='for="edge"').replace('"k"', '"bandwidth"'),
        graphml(more='<key id="n" for="node" attr.name="bandwidth"><default>9</default></key>'),
        graphml(AB + BC + NODES),
        graphml(f'<node id="a"><graph><node id="b"/><node id="c"/>{BC}</graph></node>{AB}'),
        graphml().replace('id="a"/>', 'id="a"><port name="p"/></node>').replace('="b">', '="b" sourceport="p">'),
        graphml().replace(">7<", ">\n 7e0 <"),
    ],
    ids=range(9),
)
def test_graphml_defaults_nesting_and_ports(tmp_path, text):
    assert speeds(tmp_path, text) == {"a-b": 7, "b-c": 2}


def test_graphml_directions_and_parallel_links(tmp_path):
    assert speeds(tmp_path, graphml(NODES + AB + BC.replace("/>", ' directed="1"/>'))) == {"a-b": 7, "b>c": 2}
    mixed = graphml(NODES + AB + BC.replace("/>", ' directed="false"/>'), default="directed")
    assert speeds(tmp_path, mixed) == {"a>b": 7, "b-c": 2}
    keyed = BC.replace("/>", '><data key="n">0</data></edge>')
    assert speeds(tmp_path, graphml(NODES + AB + 2 * keyed, more='<key id="n" attr.name="key"/>'))["b-c"] == 4


def test_graphml_nodes(tmp_path):
    more = (
        '<key id="d" for="node" attr.name="demand"><default>5</default></key><key id="y" yfiles.type="nodegraphics"/>'
    )
    drawn = '<data key="y"><y:ShapeNode xmlns:y="y"><y:NodeLabel>Łódź</y:NodeLabel></y:ShapeNode></data>'
    text = graphml(more=more).replace('id="a"/>', f'id="a"><data key="d">1</data>{drawn}</node>')
    (tmp_path / "net").write_bytes(f'<?xml version="1.0" encoding="UTF-16"?>{text}'.encode("utf-16"))
    read = read_network(tmp_path / "net")
    assert (read.names, read.demand.tolist()) == (("Łódź", "b", "c"), [1, 5, 5])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (graphml().replace("</graphml>", "<graph/></graphml>"), "it has 2 graphs"),
        (graphml(NODES + AB + "<hyperedge/>"), "it has a hyperedge"),
        (graphml(NODES + AB + BC.replace('"c"', '"d"')), "a link ends at 'd'"),
        (graphml(2 * NODES + AB), "two nodes have the id 'a'"),
        (graphml(NODES + AB.replace('"k"', '"z"')), "the key 'z', which is not declared"),
        ('{"nodes": [{"id": 1}, {"id": "1"}], "links": []}', "two nodes have the id '1'"),
        ('{"directed": "false", "nodes": [], "links": []}', "directed must be true or false"),
    ],
    ids=range(7),
)
def test_bad_graphml_and_json(tmp_path, text, words):
    with refused(words):
        network(tmp_path, text)


@pytest.mark.parametrize("write", [nx.write_gml, nx.write_graphml, nx.write_edgelist])
def test_what_networkx_writes(tmp_path, write):
    write(nx.Graph([("a", "b", {"capacity": 2.488}), ("b", "c", {"capacity": 1e-05})]), tmp_path / "net")
    assert read_network(tmp_path / "net").bandwidth.tolist() == [2.488, 2.488, 1e-05, 1e-05]


def test_nodes_without_coordinates_do_not_depend_on_the_hashes_of_names():
    for names in ([f"{letter}{place}" for place in range(4)] for letter in "abcdefghijkl"):
        graph = nx.path_graph(names)
        nx.set_node_attributes(graph, {names[0]: {"x": 0, "y": 0}, names[3]: {"x": 400, "y": 0}})
        assert read_network(graph).positions[:, 0].tolist() == [0, 0, 200, 400]
