"""Every generated period has a feasible plan, and one that has a plan as it is drawn stays as it is."""

import warnings

import networkx as nx
import numpy as np
import pytest
from support import solve

import mecgym
from mecgym.episodes.source import Source

pytestmark = pytest.mark.filterwarnings("ignore::mecgym.DataWarning")


def network(*links):
    return nx.Graph([(one, other, {"capacity": speed}) for one, other, speed in links])


CORE = [(0, 1, 100), (1, 2, 100), (2, 3, 100), (3, 0, 100), (0, 2, 100)]
NETWORKS = {
    "slow leaves": network(*CORE, (0, 4, 0.1), (1, 5, 2)),
    "a pair behind a slow link": network(*CORE, (0, 4, 0.1), (4, 5, 100)),
    "two nodes": nx.path_graph(2),
    "no way out": nx.DiGraph([(0, 1), (1, 2), (0, 3)]),
}
nx.set_node_attributes(NETWORKS["a pair behind a slow link"], {4: 1000, 5: 1000, 1: 1}, "demand")


def as_drawn(monkeypatch, preset, seeds, **parameters):
    with monkeypatch.context() as patch:
        patch.setattr("mecgym.problems.slicing.scenarios.servable", lambda _: True)
        return periods(preset, seeds, **parameters)


def periods(preset, seeds, **parameters):
    source = Source("slicing", preset, **parameters)
    return [instance for seed in seeds for instance in source.episode(seed)]


def has_plan(instance):
    """A limit that a busy machine cannot reach would be waited for, so the limit grows."""
    for policy, limit in (("first-fit", None), ("oracle", 0.5), ("oracle", 5), ("oracle", 60)):
        plan = mecgym.make_policy("slicing", policy, time_limit=limit)(instance).plan
        if plan is not None and mecgym.evaluate(instance, plan).feasible:
            return True
    return False


@pytest.mark.parametrize("name", NETWORKS)
def test_every_period_has_a_plan_and_only_traffic_gives_way(name, monkeypatch):
    changed = 0
    for preset, seeds in (("small", range(4)), ("paper", range(3)), ("dynamic", [1])):
        drawn = as_drawn(monkeypatch, preset, seeds, topology=NETWORKS[name])
        for before, after in zip(drawn, periods(preset, seeds, topology=NETWORKS[name]), strict=True):
            assert has_plan(after)
            assert after.replace(rate=before.rate) == before
            assert (0.6 * before.rate <= after.rate).all()
            assert (after.rate <= before.rate).all()
            changed += after != before
    assert changed


def test_exactly_the_instances_without_a_plan_change(monkeypatch):
    """The link takes 10 ms, so a node must hold its own traffic. Each type then best spends the same share of its
    limit on the radio, which gives the least CPU."""
    arguments = {"topology": network((0, 1, 0.1)), "num_ingress": 1, "levels": [58]}
    drawn, made = as_drawn(monkeypatch, "small", range(60), **arguments), periods("small", range(60), **arguments)
    traffic, radio = np.array([(one.rate.sum(), one.ingress.capacity[0]) for one in drawn]).T
    fits = traffic + 1.5 / (1 - 1.5 / (radio - traffic)) <= 58
    assert 10 < fits.sum() < 50
    assert [before == after for before, after in zip(drawn, made, strict=True)] == fits.tolist()


def test_an_instance_that_only_first_fit_fails_on_stays(monkeypatch):
    arguments = {"topology": nx.path_graph(2)}
    drawn, made = as_drawn(monkeypatch, "small", range(10), **arguments), periods("small", range(10), **arguments)
    first_fit = mecgym.make_policy("slicing", "first-fit")
    hard = [one for one in drawn if one in made and first_fit(one).plan is None]
    assert hard
    assert has_plan(hard[0])


def test_only_the_ingress_behind_the_slow_link_gets_less_and_the_user_is_told():
    graph = NETWORKS["slow leaves"].copy()
    nx.set_node_attributes(graph, {4: 1e12, 0: 1e6, 2: 1}, "demand")
    with pytest.warns(mecgym.DataWarning, match="overloaded ingress nodes get less"):
        instance = mecgym.generate("slicing", "paper", topology=graph, noise=0)
    # Table 4 has 56, 46 and 36 Gb/s. With 60 of radio, a node of 50 holds 46.5 and their slack.
    assert instance.ingress.node.tolist() == [4, 0, 2]
    assert instance.rate.sum(axis=1) == pytest.approx([56 * 0.95**4, 46, 36])


def test_a_trace_that_crowds_one_ingress(tmp_path):
    (tmp_path / "trace.csv").write_text("time,service,place\n" + "".join(f"{t},s,p\n" for t in range(200)))
    for instance in periods("default", range(2), trace=tmp_path / "trace.csv", bandwidth=20):
        solve(instance, "first-fit")


def test_lowered_traffic_keeps_a_traces_proportions(tmp_path):
    (tmp_path / "trace.csv").write_text("time,place,count\n" + "".join(f"{t},p,9\n{t},q,1\n" for t in range(200)))
    for instance in periods("default", range(2), trace=tmp_path / "trace.csv", bandwidth=20):
        traffic = instance.rate.sum(axis=1)
        assert traffic[0] == pytest.approx(9 * traffic[1])
        solve(instance, "first-fit")


@pytest.mark.parametrize("stress", [{"bandwidth_scale": 0}, {"rate_scale": 3}, {"latency_scale": 0.1}, {"budget": 60}])
def test_the_papers_stress_tests_may_still_have_no_plan(stress):
    with warnings.catch_warnings(action="error"):
        instance = mecgym.generate("slicing", "paper", noise=0, **stress)
    assert instance.rate.sum(axis=1) == pytest.approx(stress.get("rate_scale", 1) * np.array([56, 46, 36]))


def test_levels_that_hold_nothing_are_reported():
    with pytest.warns(mecgym.DataWarning, match="even without traffic; check levels"):
        mecgym.generate("slicing", "small", levels=[0.1])
