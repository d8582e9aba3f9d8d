import networkx as nx
import numpy as np
import pytest
from support import any_legal, finish, make, shared, solve

import mecgym
from mecgym.drawing.figures import picture, pixels
from mecgym.episodes.source import Source
from mecgym.problems.profit import PROBLEM, Instance


def test_the_paper_preset_has_the_papers_numbers():
    instance = mecgym.generate("profit", "paper", 0)
    stations, links, services = instance.stations, instance.links, instance.services
    assert instance == Instance.from_json(instance.to_json())
    assert instance.demand.shape == (10, 3000)
    assert instance.demand.sum(axis=1) == pytest.approx(10)
    assert services.revenue == pytest.approx(3 * services.data)
    assert ((stations.cpu_price >= 4 * 0.4) & (stations.cpu_price <= 7 * 0.4)).all()
    assert stations.storage_price == pytest.approx(stations.cpu_price / 0.4 * 0.2 / 720)
    video, gzip = np.isclose(services.cycles, 1e-7, atol=0), services.storage == 0.02
    assert [video.mean(), gzip.mean()] == pytest.approx([0.25, 0.25], abs=0.03)
    assert (services.data[video].max(), services.data[gzip].max()) == pytest.approx((25, 6), rel=0.01)
    ranked = -np.sort(-instance.demand[:, gzip])
    assert ranked[:, :9] / ranked[:, :1] == pytest.approx(np.tile(np.arange(1, 10) ** -0.8, (10, 1)))
    assert ranked.sum(axis=1) == pytest.approx(2.5)
    assert len(set(instance.demand[:, gzip].argmax(axis=1))) > 5
    distance = np.hypot(stations.x - stations.x[:, None], stations.y - stations.y[:, None])
    near = {(e, n) for e, n in np.argwhere(distance < 150).tolist() if e != n}
    assert set(zip(links.source, links.target, strict=True)) == near | {(e, -1) for e in range(10)}


@pytest.mark.parametrize("changes", [{}, {"side": 10}, {"num_stations": 1}, {"max_neighbours": 0}])
def test_the_width_holds_for_every_seed(changes):
    source = Source("profit", "default", num_services=2, **changes)
    for seed in range(40):
        (instance,) = source.episode(seed)
        assert PROBLEM.kernel.width(instance) <= source.view.width
        pairs = set(zip(instance.links.source, instance.links.target, strict=True))
        assert all((n, e) in pairs for e, n in pairs if n >= 0)


def test_a_revenue_spread_adds_a_factor_for_each_station_and_changes_nothing_else():
    plain, spread = (Source("profit", "dynamic", num_stations=60, revenue_spread=one).episode(0) for one in (0, 0.5))
    factors = spread[0].revenue_factor
    assert plain[0].revenue_factor is None
    assert [one.replace(revenue_factor=factors) for one in plain] == list(spread)
    assert (factors == factors[:, :1]).all()
    assert 0.5 <= factors.min() < 0.6 < 1.4 < factors.max() <= 1.5
    with pytest.raises(mecgym.InputError, match="revenue_spread"):
        mecgym.generate("profit", revenue_spread=1.5)


def test_demand_drifts_and_new_replicas_are_paid_for():
    env = make("profit", preset="dynamic", num_services=30)
    env.reset(seed=0)
    finish(env, any_legal(0))
    (first, plan), (second, next_plan), *_ = env.unwrapped.history()
    assert (first.demand != second.demand).any()
    assert np.sort(first.demand) == pytest.approx(np.sort(second.demand))
    assert second.previous_placement == plan.placement
    assert mecgym.evaluate(first, plan).metrics["fetch_cost"] == 0
    assert mecgym.evaluate(second, next_plan).metrics["fetch_cost"] > 0
    still = Source("profit", "dynamic", drift=0).episode(0)
    assert still[0] == still[-1]


@pytest.mark.filterwarnings("ignore::mecgym.schema.errors.DataWarning")
def test_a_users_graph_gives_the_stations_and_their_links():
    graph = nx.star_graph(["hub", "a", "b", "c", "d"])
    instance = mecgym.generate("profit", "small", 0, topology=graph)
    assert instance.stations.name == ("hub", "a", "b", "c", "d")
    assert (len(instance.links), PROBLEM.kernel.width(instance)) == (8 + 5, 4 + 3)
    result, _ = solve(instance, "first-fit")
    assert pixels(picture(PROBLEM, instance, result.plan)).std() > 0
    with pytest.raises(mecgym.InputError, match="has 5 nodes"):
        mecgym.generate("profit", "small", 0, topology=graph, num_stations=4)


def test_a_topo4edge_folder_keeps_its_speeds():
    instance = mecgym.generate("profit", "small", 0, topology=shared("data/topo4edge/5N5E"))
    assert instance == Instance.from_json(instance.to_json())
    assert instance.links.bandwidth[instance.links.target >= 0].min() >= 1000
    solve(instance, "cspr")


def test_a_trace_drives_the_demand(tmp_path):
    rows = [f"{second},{'a' if second % 4 else 'b'}" for second in range(4000)]
    (tmp_path / "trace.csv").write_text("\n".join(["time,service", *rows]))
    instance = mecgym.generate("profit", "small", 0, trace=tmp_path / "trace.csv")
    assert instance.demand.sum(axis=0)[:3] == pytest.approx([0.75, 0.25, 0], rel=0.03)
