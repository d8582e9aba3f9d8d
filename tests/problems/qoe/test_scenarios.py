"""The generator, against section V-B of the paper."""

import networkx as nx
import numpy as np
import pytest
from support import any_legal, finish, make, solve

import mecgym
from mecgym.episodes.source import Source


def graph_of(instance):
    return nx.Graph(zip(*instance.servers.neighbors.pairs(), strict=True))


def test_the_papers_numbers():
    instance = mecgym.generate("qoe", "paper", 3)
    servers, users, types, demand = instance.servers, instance.users, instance.task_types, instance.demand
    home, service = users.server[demand.user], types.service[demand.task_type]
    distance = np.hypot(users.x - servers.x[users.server], users.y - servers.y[users.server])
    for values, low, high in [
        (servers.cpu, 50e9, 100e9),
        (servers.storage, 50, 100),
        (servers.backhaul, 5e9, 20e9),
        (servers.bandwidth, 40e6, 40e6),
        (instance.services.storage, 3, 10),
        (np.bincount(types.service), 1, 5),
        (np.bincount(users.server), 30, 50),
        (np.bincount(home, demand.rate), 5000, 10_000),
        (instance.quotas.share, 0.1, 0.3),
        (distance, 100, 150),
    ]:
        assert low <= values.min() <= values.max() <= high
    assert (len(instance.services), len(instance.quotas)) == (50, 3)
    assert set(types.bits) == {4e6, 16e6, 24e6, 40e6, 80e6}
    assert np.mean(users.channel_gain * distance**4 / 1e-4) == pytest.approx(1, abs=0.2)
    rates = np.sort(np.bincount(service[home == 0], demand.rate[home == 0]))[::-1]
    assert rates[rates > 0] / rates[0] == pytest.approx(np.arange(1, 14) ** -0.8)
    longest = demand.rate[(demand.user == 0) & (service == service[demand.user == 0][0])]
    assert longest / longest[0] == pytest.approx(np.arange(1, len(longest) + 1) ** -1.2)


@pytest.mark.parametrize(
    ("network", "nodes", "links", "diameter"),
    [("line", 5, 4, 4), ("hexagon", 6, 6, 3), ("triangle", 12, 21, 3), ("abilene", 11, 14, 5)],
)
def test_networks(network, nodes, links, diameter):
    graph = graph_of(mecgym.generate("qoe", "paper", network=network))
    assert (len(graph), graph.number_of_edges(), nx.diameter(graph)) == (nodes, links, diameter)


@pytest.mark.parametrize("preset", ["small", "default", "paper", "dynamic", "large", "power"])
def test_generated_instances_pass_the_checks(preset):
    for instance in Source("qoe", preset).episode(0):
        assert type(instance).from_json(instance.to_json()) == instance


def test_users_move_and_demand_drifts():
    first, *_, last = Source("qoe", "dynamic").episode(0)
    assert first == mecgym.generate("qoe", "default", 0, split="test")
    assert (first.servers, first.quotas) == (last.servers, last.quotas)
    distances = np.hypot(last.users.x[:, None] - last.servers.x, last.users.y[:, None] - last.servers.y)
    assert (distances.argmin(axis=1) == last.users.server).all()
    assert (first.users.server != last.users.server).any()
    assert set(first.demand.task_type) != set(last.demand.task_type)
    first, second = Source("qoe", periods=2, movement=0, drift=0).episode(0)
    assert first.demand == second.demand
    assert (first.users.channel_gain != second.users.channel_gain).all()


def test_a_sweep_changes_nothing_else():
    one, two = (mecgym.generate("qoe", "paper", 1, cpu=cpu) for cpu in (50, 75))
    assert set(two.servers.cpu) == {75e9}
    assert one == two.replace(servers=two.servers.replace(cpu=one.servers.cpu))


def test_a_directed_topology_keeps_its_names_and_links():
    graph = nx.DiGraph([("a", "b"), ("b", "a"), ("b", "c"), ("c", "a")])
    with pytest.warns(UserWarning, match="topology: "):
        instance = mecgym.generate("qoe", topology=graph)
    assert instance.servers.name == ("a", "b", "c")
    assert {(0, 1), (1, 2), (2, 0)} <= set(zip(*instance.servers.neighbors.pairs(), strict=True))
    solve(instance, "distributed", rounds=2)


def test_sites_users_and_traces(tmp_path):
    (sites := tmp_path / "sites.csv").write_text("x,y\n0,0\n1000,0\n0,1000\n")
    (users := tmp_path / "users.csv").write_text("x,y\n990,120\n10,0\n0,400\n")
    instance = mecgym.generate("qoe", sites=sites, users=users)
    servers = instance.servers
    homes = {(servers.x[home], servers.y[home]) for home in instance.users.server}
    assert (len(servers), len(instance.users), homes) == (3, 3, {(0, 0), (1000, 0)})

    (walk := tmp_path / "walk.csv").write_text(
        "user,time,x,y\n" + "".join(f"{user},{time},{time * 10},{user}\n" for user in (1, 2) for time in range(100))
    )
    (calls := tmp_path / "calls.csv").write_text(
        "time,service,count\n" + "".join(f"{time},a,3\n{time},b,1\n" for time in range(200))
    )
    for trace in (walk, calls):
        env = make("qoe", preset="dynamic", sites=sites, trace=trace)
        env.reset(seed=0)
        finish(env, any_legal(0))
        assert all(mecgym.evaluate(*played).feasible for played in env.unwrapped.history())
    last = env.unwrapped.instance
    rates = np.bincount(last.task_types.service[last.demand.task_type], last.demand.rate)
    assert rates / rates.sum() == pytest.approx([0.75, 0.25])


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"storage": [5, 1]}, "storage: must be .low, high., but 5 is above 1"),
        ({"storage": [1, 2, 3]}, "storage: must be a number or"),
        ({"cpu": "fast"}, "cpu: must be a number"),
        ({"network": "star"}, "network: must be one of line, hexagon, triangle, abilene"),
        ({"network": "abilene", "num_servers": 4}, "num_servers: this network has 11 servers"),
        ({"num_requested": 41}, "num_requested: is 41, but there are 40 services"),
        ({"download_time": 100}, "download_time: must be shorter than period_length"),
        ({"num_servers": 10**7}, "the limit is"),
    ],
)
def test_bad_parameters(parameters, message):
    with pytest.raises(mecgym.InputError, match=message):
        mecgym.generate("qoe", **parameters)
