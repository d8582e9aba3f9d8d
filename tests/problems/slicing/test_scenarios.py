"""The generator, and the authors' folders."""

import networkx as nx
import numpy as np
import pytest
from support import case, shared, solve

import mecgym
from mecgym.episodes.source import Source

TRAFFIC = "# ingress\n3 1\n# radio\n50 60\n# types\n2\n# limits\n1.0 2.0\n# rates\n25 20\n15 35\n"
COMPUTING = "# levels\n2\n30 45\n# budget\n150\n"


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "graph.txt").write_text("1 2 80\n2 1 80\n2 3 90\n3 2 90\n")
    (tmp_path / "netw.txt").write_text(TRAFFIC)
    (tmp_path / "comp.txt").write_text(COMPUTING)
    return tmp_path


def test_the_paper_preset_is_table_4():
    instance = mecgym.generate("slicing", "paper", noise=0)
    assert (len(instance.nodes), len(instance.links), instance.budget, instance.weight) == (80, 240, 300, 0.1)
    assert instance.ingress.capacity.tolist() == [60, 50, 40]
    order = instance.max_latency.argsort()
    assert instance.max_latency[order].tolist() == [1, 1.5, 2, 3, 3.5]
    assert instance.rate[:, order].tolist() == [[5, 20, 7, 9, 15], [16, 4, 12, 8, 6], [7, 9, 3, 12, 5]]
    noise = [mecgym.generate("slicing", "paper", seed).rate - instance.rate for seed in range(40)]
    assert np.std(noise) == pytest.approx(0.1, rel=0.15)


def test_a_citys_links_follow_its_clusters():
    instance = mecgym.generate("slicing", "city")
    assert (len(instance.nodes), len(instance.ingress), instance.budget) == (30, 6, 600)
    assert set(instance.links.bandwidth % 12.5) == {0}
    assert len(set(instance.links.bandwidth)) > 2
    assert instance.nodes.x is not None


def test_traffic_changes_between_periods_within_the_radio():
    first, *later = Source("slicing", "dynamic").episode(0)
    assert len(later) == 5
    for instance in later:
        assert instance.replace(rate=first.rate) == first
        assert np.abs(instance.rate / first.rate - 1).mean() > 0.03
        assert (instance.rate.sum(axis=1) < instance.ingress.capacity).all()


def test_a_surge_reaches_only_the_last_flow_of_later_periods():
    calm, surged = (Source("slicing", "small", periods=3, surge=surge).episode(0) for surge in (0, 5))
    assert surged[0] == calm[0]
    for before, after in zip(calm[1:], surged[1:], strict=True):
        assert after == before.replace(rate=before.rate + np.array([[0, 0], [0, 5]]))


def test_a_trace_shares_out_the_traffic(tmp_path):
    rows = [f"{time},{service},{count}" for time in range(200) for service, count in (("a", 3), ("b", 1))]
    (tmp_path / "trace.csv").write_text("\n".join(["time,service,count", *rows]))
    for instance in Source("slicing", "small", periods=2, trace=tmp_path / "trace.csv").episode(0):
        assert instance.rate[:, 0] == pytest.approx(3 * instance.rate[:, 1])
        assert (instance.rate.sum(axis=1) < instance.ingress.capacity).all()


def test_a_folder_brings_its_traffic(folder):
    instance = mecgym.generate("slicing", topology=folder, rate_scale=0.5)
    assert instance.ingress.to_json() == {"node": [2, 0], "capacity": [50, 60]}
    assert instance.rate.tolist() == [[12.5, 10], [7.5, 17.5]]
    assert (instance.levels.tolist(), instance.budget, instance.nodes.name) == ([30, 45], 150, ("1", "2", "3"))
    assert instance.links.bandwidth.tolist() == [80, 80, 90, 90]
    assert mecgym.generate("slicing", topology=folder, num_ingress=1).rate.shape == (1, 5)


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("netw.txt", TRAFFIC.replace("3 1\n", "4 1\n"), "line 2: the ingress node 4 is not in graph.txt"),
        ("netw.txt", TRAFFIC.replace("25 20", "25"), "line 10: needs 2 numbers for an ingress node's rates, got 1"),
        ("netw.txt", TRAFFIC.replace("15 35\n", ""), "ends before an ingress node's rates"),
        ("netw.txt", TRAFFIC + "1 1\n", "line 12: this is one more line"),
        ("comp.txt", COMPUTING.replace("30", "0"), "line 3: the levels must be above 0"),
        ("comp.txt", None, "comp.txt: cannot be read"),
    ],
)
def test_bad_traffic_files(folder, name, text, message):
    (folder / name).unlink() if text is None else (folder / name).write_text(text)
    with pytest.raises(mecgym.InputError, match=message):
        mecgym.generate("slicing", topology=folder)


@pytest.mark.filterwarnings("ignore::mecgym.schema.errors.DataWarning")
def test_any_graph_gets_generated_traffic():
    graph = nx.petersen_graph()
    instance = mecgym.generate("slicing", topology=graph)
    assert (len(instance.nodes), instance.rate.shape) == (10, (3, 5))
    assert instance.replace() == instance
    with pytest.raises(mecgym.InputError, match="num_ingress: is 11, but the network has only 10 nodes"):
        mecgym.generate("slicing", topology=graph, num_ingress=11)


@pytest.mark.parametrize("name", ["10N20E", "80N120E"])
def test_the_authors_folders_give_the_reference_cases(name):
    instance = mecgym.generate("slicing", topology=shared(f"data/topo4edge-planning/{name}"))
    assert instance.replace(nodes=instance.nodes.replace(name=None)) == case(f"slicing-{name}")[0]


@pytest.mark.parametrize("name", ["20N30E", "40N60E", "50N50E", "60N90E", "100N150E", "citta_studi"])
def test_the_authors_other_networks_can_be_served(name):
    solve(mecgym.generate("slicing", topology=shared(f"data/topo4edge-planning/{name}")), "first-fit")
