"""The oracle against enumeration and the paper's tables, and the paper's heuristics."""

import itertools
import math

import networkx as nx
import numpy as np
import pytest
from scipy.optimize import minimize
from support import case, solve

import mecgym
from mecgym.bench import compare
from mecgym.problems.slicing import Instance
from mecgym_baselines.clock import Clock
from mecgym_baselines.slicing.branching import Tree
from mecgym_baselines.slicing.incumbent import Incumbent
from mecgym_baselines.slicing.layouts import layout_of
from mecgym_baselines.slicing.neighbours import Neighbours

UNHURRIED = 1000  # seconds; every search here ends by itself


def tiny(edges, ingress, rate, max_latency, cost, **fields):
    arcs = [*edges, *((target, source, bandwidth) for source, target, bandwidth in edges)]
    return Instance(
        nodes={"cost": cost},
        links=dict(zip(("source", "target", "bandwidth"), zip(*arcs, strict=True), strict=True)),
        ingress={"node": ingress, "capacity": np.sum(rate, axis=1) + 8},
        rate=rate,
        max_latency=max_latency,
        **{"levels": [20, 30], "budget": 60, "weight": 0.1} | fields,
    )


def least_latency(instance, pieces, capacity):
    """T for given paths and levels, by SLSQP on the paper's own variables."""
    rate, types = instance.rate, len(instance.types)
    ends = zip(instance.links.source.tolist(), instance.links.target.tolist(), strict=True)
    crosses = np.array([[link in itertools.pairwise(path) for _, _, path in pieces] for link in ends], float)
    row, kind, node = np.array([(row, kind, path[-1]) for row, kind, path in pieces]).T
    hosts, of_flow = node == np.unique(node)[:, None], row * types + kind == np.arange(rate.size)[:, None]
    cuts = np.cumsum([types, rate.size, len(pieces)])

    def room(x):
        total, radio, fraction, cpu = np.split(x, cuts)
        radio, traffic = radio.reshape(rate.shape), fraction * rate[row, kind]
        link_slack = instance.links.bandwidth - crosses @ traffic
        latency = 1 / radio[row, kind] + 1 / cpu + 1 / np.maximum(link_slack, 0.01) @ crosses
        return np.concatenate(
            [
                total[kind] - latency,
                instance.ingress.capacity - (rate + radio).sum(axis=1),
                capacity[np.unique(node)] - hosts @ (traffic + cpu),
                link_slack - 0.01,
                of_flow @ fraction - 1,
            ]
        )

    start = np.r_[instance.max_latency, [3] * rate.size, (1 / of_flow.sum(axis=1)) @ of_flow, [3] * len(pieces)]
    bounds = [(0, limit) for limit in instance.max_latency] + [(0.1, 99)] * rate.size
    bounds += [(0, 1)] * len(pieces) + [(0.1, 99)] * len(pieces)
    found = minimize(
        lambda x: x[:types].sum(),
        start,
        method="SLSQP",
        bounds=bounds,
        constraints={"type": "ineq", "fun": room},
        options={"ftol": 1e-10, "maxiter": 60},
    )
    return found.fun if room(found.x).min() > -1e-6 else math.inf


def enumerate_plans(instance):
    """The optimum over every level at every node, and every set of nodes and simple paths for each flow."""
    graph = nx.DiGraph(list(zip(instance.links.source.tolist(), instance.links.target.tolist(), strict=True)))
    best = math.inf
    for capacity in map(np.array, itertools.product([0, *instance.levels], repeat=len(instance.nodes))):
        cost, opened = instance.weight * instance.nodes.cost @ capacity, np.flatnonzero(capacity).tolist()
        if not instance.rate.sum() < capacity.sum() <= instance.budget:
            continue
        choices = []
        for (row, origin), kind in itertools.product(enumerate(instance.ingress.node.tolist()), instance.types):
            paths = [[None, *nx.all_simple_paths(graph, origin, node)] for node in opened]
            choices.append([[(row, kind, p) for p in some if p] for some in itertools.product(*paths) if any(some)])
        for flows in itertools.product(*choices):
            pieces = [piece for flow in flows for piece in flow]
            if len({path[-1] for _, _, path in pieces}) == len(opened) and cost < best:
                best = min(best, cost + least_latency(instance, pieces, capacity))
    return best


@pytest.mark.parametrize(
    "instance",
    [
        tiny([(0, 1, 12), (0, 2, 40), (2, 1, 40), (1, 3, 50)], [0], [[38]], [2], [0.1, 0.05, 0.3, 0.02]),
        tiny([(0, 1, 25), (1, 2, 30), (0, 2, 18)], [0, 1], [[22], [17]], [2], [0.3, 0.25, 0.05], budget=50),
        tiny([(0, 1, 36), (1, 2, 40)], [0], [[24, 9]], [0.3, 3], [0.2, 0.1, 0.05], budget=50),
    ],
    ids=["split-and-detour", "shared-links", "tight-limit"],
)
@pytest.mark.filterwarnings("ignore:Values in x were outside bounds")  # SLSQP in SciPy 1.15
def test_the_oracle_equals_enumeration(instance):
    optimum = enumerate_plans(instance)
    result, evaluation = solve(instance, "oracle", time_limit=UNHURRIED)
    assert result.status == "optimal"
    assert (evaluation.objective, result.bound) == pytest.approx((optimum, optimum), rel=2e-5)

    unaided = Tree(Incumbent(instance))
    while not unaided.finished:
        assert unaided.bound <= optimum * (1 + 1e-6)
        unaided.search(Clock(0.01), Clock(None))
    assert unaided.best.objective == pytest.approx(optimum, rel=2e-5)


@pytest.mark.parametrize(("rate", "optimum", "cost"), [(35, 2.249, 12), (36, 2.256, 12), (40, 2.415, 13)])
def test_the_oracle_proves_tables_6_and_7(rate, optimum, cost):
    instance = case("slicing-10N20E")[0].replace(rate=[[25, 20], [15, rate]])
    result, evaluation = solve(instance, "oracle", time_limit=UNHURRIED)
    assert result.status == "optimal"
    assert (evaluation.objective, evaluation.metrics["cost"]) == pytest.approx((optimum, cost), abs=5e-4)


@pytest.mark.parametrize("changes", [{"budget": 30}, {"max_latency": [0.1]}, {"levels": [15]}])
def test_only_the_oracle_proves_infeasibility(changes):
    instance = tiny([(0, 1, 20), (1, 2, 20)], [0], [[38]], [2], [0.1] * 3).replace(**changes)
    statuses = {}
    for name in ("oracle", "nesf", "greedy", "greedy-fair", "replan"):
        result = mecgym.make_policy("slicing", name, time_limit=UNHURRIED)(instance)
        assert result.plan is None
        statuses[name] = result.status
    assert statuses.pop("oracle") == "infeasible"
    assert set(statuses.values()) == {"not-found"}


def test_bench_keeps_failed_episodes():
    report = compare("slicing", preset="small", budget=60, policies=["oracle", "greedy"], episodes=2)
    statuses = {result["policy"]: result["statuses"] for result in report.results}
    assert statuses == {"oracle": {"infeasible": 2}, "greedy": {"not-found": 2}}
    assert report.results[1]["mean_return"] == pytest.approx(-1.1 * (3 + 0.01 * 60))


def test_the_level_search_equals_enumeration():
    instance = mecgym.generate("slicing", "small", 1, budget=150)
    neighbours = Neighbours(instance)
    hosts = [node for row in (0, 1) for node in neighbours.nearest(row)[:2]]
    routes = [neighbours.route(*divmod(flow, 2), node) for flow, node in enumerate(hosts)]
    searched, listed = Incumbent(instance), Incumbent(instance)
    assert searched.complete(layout_of(routes), Clock(None))
    for levels in itertools.product(instance.levels, repeat=len(set(hosts))):
        capacity = np.zeros(len(instance.nodes))
        capacity[list(set(hosts))] = levels
        listed.complete(layout_of(routes, capacity), Clock(None))
    assert searched.objective == pytest.approx(listed.objective, rel=1e-4)


@pytest.mark.parametrize(
    ("name", "policy", "published", "tolerance"),
    [
        ("10N20E", "nesf+split=always", 2.277, 0.005),
        ("80N120E", "nesf", 9.70, 0.01),
        ("80N120E", "greedy", 10.84, 0.01),
        ("80N120E", "greedy-fair", 11.48, 0.05),
    ],
)
def test_the_heuristics_match_the_paper(name, policy, published, tolerance):
    evaluation = solve(case(f"slicing-{name}")[0], policy, time_limit=UNHURRIED)[1]
    assert evaluation.objective == pytest.approx(published, rel=tolerance)


def test_nesf_deals_one_candidate_to_each_type_as_in_table_6():
    instance = case("slicing-10N20E")[0]
    assert 2.249 <= solve(instance, "nesf", time_limit=UNHURRIED)[1].objective <= 2.277
    evaluation = solve(instance.replace(rate=[[25, 20], [15, 36]]), "nesf", time_limit=UNHURRIED)[1]
    assert (evaluation.objective, evaluation.metrics["cost"]) == pytest.approx((2.281, 13), abs=5e-4)


def test_nesf_splits_a_flow_only_where_whole_ones_do_not_serve():
    # One type, and so one turn. 38 Gb/s fit no node of 30, while the ingress node and its neighbour share them.
    instance = tiny([(0, 1, 50)], [0], [[38]], [2], [0.1] * 2)
    assert mecgym.make_policy("slicing", "nesf+split=never")(instance).status == "not-found"
    assert solve(instance, "nesf")[0].plan.pieces.path.tolist() == [[0], [0, 1]]


def test_greedy_fair_keeps_light_traffic_local():
    # At home: 1/8 on the radio, 1/(20 - 5) on the CPU, and 0.01 × 20. Spreading opens the two nodes that 60 covers.
    instance = tiny([(0, 1, 50)], [0], [[5]], [2], [0.1] * 2)
    assert solve(instance, "greedy-fair")[1].objective == pytest.approx(1 / 8 + 1 / 15 + 0.2, rel=1e-4)
    assert solve(instance, "greedy-fair", local=False)[0].plan.pieces.fraction == pytest.approx([2 / 3, 1 / 3])


def test_the_greedy_rules_by_hand():
    instance = tiny([(0, 1, 50), (0, 2, 50), (2, 3, 50)], [0], [[20, 10]], [3, 2], [0.1] * 4, budget=75)
    pieces = solve(instance, "greedy", time_limit=UNHURRIED)[0].plan.pieces
    assert (pieces.type.tolist(), pieces.path.tolist()) == ([1, 0, 0], [[0], [0], [0, 1]])
    assert pieces.fraction == pytest.approx([1, 12.5 / 20, 7.5 / 20])
    pieces = solve(instance, "greedy-fair", time_limit=UNHURRIED)[0].plan.pieces
    assert pieces.path.tolist() == [[0], [0], [0, 1], [0, 1], [0, 2], [0, 2]]
    assert pieces.fraction == pytest.approx([0.5, 0.5, 0.25, 0.25, 0.25, 0.25])


def test_replanning_keeps_the_routing_and_raises_a_level():
    before = tiny([(0, 1, 50), (1, 2, 50)], [0], [[14, 12]], [3, 3], [0.1] * 3, budget=90, weight=0.5)
    after = before.replace(rate=[[22, 12]], ingress={"node": [0], "capacity": [42]})
    routes = [Neighbours(before).route(0, kind, node) for kind, node in enumerate((0, 2))]
    old = Incumbent(before)
    old.complete(layout_of(routes), Clock(None))
    replan = mecgym.make_policy("slicing", "replan", time_limit=UNHURRIED)
    new = replan(after, old.plan).plan
    assert (old.plan.capacity.tolist(), new.capacity.tolist()) == ([20, 0, 20], [30, 0, 20])
    assert new.pieces.path == old.plan.pieces.path
    assert mecgym.evaluate(after, new).feasible

    outgrown = before.replace(rate=[[5, 31]], ingress={"node": [0], "capacity": [50]})
    assert mecgym.make_policy("slicing", "replan", fallback=False)(outgrown, old.plan).status == "not-found"
    assert replan(outgrown, old.plan) == mecgym.make_policy("slicing", "nesf", time_limit=UNHURRIED)(outgrown)
