"""Users' files reach every problem in which they have a meaning."""

import networkx as nx
import numpy as np
import pytest
from support import make, make_vec, shared

import mecgym
from mecgym.bench import compare

pytestmark = pytest.mark.filterwarnings("ignore::mecgym.DataWarning")

NETWORKED = ["profit", "qoe", "calendaring", "slicing"]


def runs(problem, **files):
    (result,) = compare(problem, ["first-fit"], preset="small", episodes=1, **files).results
    return set(result["statuses"]) <= {"feasible", "not-found"}


@pytest.mark.parametrize("problem", NETWORKED)
def test_a_graphs_names_reach_the_instance_and_the_picture(problem):
    names = ["$a^$", "b", "c", "d"]
    env = make(problem, preset="small", topology=nx.cycle_graph(names), render_mode="rgb_array")
    env.reset(seed=0)
    tables = env.unwrapped.instance.to_json().values()
    assert names in [table.get("name") for table in tables if isinstance(table, dict)]
    assert env.render().ndim == 3


def test_speeds_are_played_as_stated_unless_they_are_scaled():
    graph = nx.Graph([(0, 1, {"capacity": 1}), (1, 2, {"capacity": 2}), (2, 3, {"capacity": 8})])
    assert set(mecgym.generate("slicing", topology=graph).links.bandwidth) == {1, 2, 8}
    assert set(mecgym.generate("slicing", topology=graph, scale_speeds=True).links.bandwidth) == {50, 100, 400}
    assert {1000, 2000, 8000} <= set(mecgym.generate("profit", "small", topology=graph).links.bandwidth)  # in Mb/s
    assert mecgym.generate("qoe", "small", topology=graph).servers.backhaul.tolist() == [1e9, 3e9, 10e9, 8e9]
    graph.add_edge(3, 0, capacity=0)
    assert set(mecgym.generate("calendaring", "small", topology=graph).links.bandwidth) == {0, 1, 2, 8}


def test_sites_and_a_trace(problem, tmp_path):
    rng = np.random.default_rng(0)
    (tmp_path / "sites.csv").write_text(
        "x,y\n" + "".join(f"{x:.1f},{y:.1f}\n" for x, y in rng.uniform(0, 900, (40, 2)))
    )
    (tmp_path / "trace.csv").write_text(
        "time,service,place\n" + "".join(f"{t},s{t % 3},p{t % 2}\n" for t in range(500))
    )
    plain = mecgym.generate(problem, "small")
    for name in ("sites", "trace"):
        file = {name: tmp_path / f"{name}.csv"}
        assert mecgym.generate(problem, "small", **file) != plain
        assert runs(problem, periods=2, **file)


def test_huge_parameters_are_refused(problem):
    counts = {"placement": "num_users", "slicing": "num_types", "calendaring": "num_requests"}
    name = (counts | {"online-offloading": "num_devices"}).get(problem, "num_services")
    with pytest.raises(mecgym.InputError, match="must be at most"):
        mecgym.generate(problem, **{name: 10**9})
    with pytest.raises(mecgym.InputError, match="the limit is"):
        mecgym.generate(problem, periods=10**5, **{name: 10**6})


@pytest.mark.parametrize("problem", NETWORKED)
def test_every_public_network_runs(problem):
    data = shared("data")
    files = [*data.glob("topology-zoo/*.g*"), *data.glob("sndlib/*"), *data.glob("topo4edge*/*/")]
    assert len(files) == 30
    assert [file.name for file in files if not runs(problem, topology=file)] == []


def test_every_public_table_runs(problem):
    data = shared("data")
    assert all(runs(problem, sites=file) for file in (*data.glob("opencellid/*"), *data.glob("eua/site*")))
    assert all(runs(problem, trace=file, periods=3) for file in data.glob("azure-functions/*.csv"))


def test_bench_replays_no_row_of_a_trace(tmp_path):
    (tmp_path / "trace.csv").write_text("time\n" + "".join(f"{time}\n" for time in range(1001)))
    setting = {"preset": "small", "trace": tmp_path / "trace.csv", "period_seconds": 50}
    assert compare("placement", ["first-fit"], **setting).settings["episodes"] == 4
    with pytest.raises(mecgym.InputError, match="holds only 4 that share no row"):
        compare("placement", ["first-fit"], episodes=5, **setting)


@pytest.mark.parametrize("problem", ["placement", "calendaring", "online-placement"])
def test_a_batch_takes_windows_of_any_size(problem, tmp_path):
    times = np.random.default_rng(0).integers(100, size=150) * 10 + np.arange(150) / 100
    (tmp_path / "trace.csv").write_text("time\n" + "".join(f"{time}\n" for time in times))
    batch = make_vec(problem, 3, preset="small", trace=tmp_path / "trace.csv", periods=3)
    observation, ended = batch.reset(seed=0)[0], 0
    for _ in range(200):
        observation, _, over, _, _ = batch.step(observation["action_mask"].argmax(axis=1))
        ended += over.sum()
    assert ended > 5
