"""The planners, against brute force, hand-worked cases and the paper's figures."""

import itertools

import networkx as nx
import numpy as np
import pytest
from scipy.optimize import linprog
from support import case, solve

import mecgym
from mecgym_baselines.calendaring.admm import Blocks, Subproblems
from mecgym_baselines.calendaring.bound import find_tolls, profit_bound
from mecgym_baselines.calendaring.columns import Calendar, join
from mecgym_baselines.clock import Clock

PLANNERS = ["oracle", "sfs", "greedy", "admm", "online"]


def ways_to_book(instance, request):
    """None, and every start with every set of pieces (path, link slots, processing slots) on different nodes."""
    table = instance.requests
    graph = nx.empty_graph(len(instance.nodes), nx.DiGraph)
    graph.add_edges_from(zip(instance.links.source.tolist(), instance.links.target.tolist(), strict=True))
    yield None
    for start in range(table.earliest[request], table.deadline[request]):
        spare = table.deadline[request] - start - table.duration[request]
        options = [
            [None]
            + [
                (path, a, b)
                for path in nx.all_simple_paths(graph, int(table.source[request]), node)
                for a in (range(1, spare) if len(path) > 1 else [0])
                for b in range(1, spare - a + 1)
            ]
            for node in graph
        ]
        for pieces in itertools.product(*options):
            if any(pieces):
                yield start, [piece for piece in pieces if piece]


def brute_force(instance):
    """The optimum where no path has two hops: one LP in the fractions for each choice of everything else."""
    table, nodes, links, best = instance.requests, instance.nodes, instance.links, 0.0
    link_of = {ends: link for link, ends in enumerate(zip(links.source, links.target, strict=True))}
    capacity = np.repeat(np.r_[nodes.cpu, nodes.storage, links.bandwidth], instance.horizon)
    price = np.repeat(np.r_[nodes.cpu_price, nodes.storage_price, links.price], instance.horizon)
    for choice in itertools.product(*(ways_to_book(instance, request) for request in range(len(table)))):
        pieces = [(k, way[0], *piece) for k, way in enumerate(choice) if way for piece in way[1]]
        use = np.zeros((len(pieces) + 1, 2 * len(nodes) + len(links), instance.horizon))  # the last is the fixed part
        for index, (k, start, path, a, b) in enumerate(pieces):
            sent = start + a + table.duration[k]
            use[index, path[-1], start + a : sent + b] = table.rate[k] * table.density[k]
            use[-1, path[-1], start + a : sent + b] += 1 / b
            use[-1, len(nodes) + path[-1], start + a : sent + b] += table.storage[k]
            if a:
                use[index, 2 * len(nodes) + link_of[tuple(path)], start:sent] = table.rate[k]
                use[-1, 2 * len(nodes) + link_of[tuple(path)], start:sent] += 1 / a
        use, admitted = use.reshape(len(use), -1), [k for k, way in enumerate(choice) if way]
        if (gain := table.revenue[admitted].sum() - price @ use[-1]) > best:
            whole = [[piece[0] == k for piece in pieces] for k in admitted]
            lp = linprog(use[:-1] @ price, use[:-1].T, capacity - use[-1], whole, np.ones(len(admitted)))
            best = max(best, gain - lp.fun) if lp.success else best
    return best


@pytest.mark.parametrize("seed", range(6))
def test_the_oracle_equals_brute_force(build, seed):
    rng = np.random.default_rng(seed)
    earliest, duration = rng.integers(0, 3, 3), rng.integers(1, 4, 3)
    instance = build(
        2,
        [(0, 1), (1, 0)],
        nodes={"storage": 5, "cpu_price": rng.uniform(0, 0.4, 2)},
        links={"bandwidth": rng.uniform(4, 10, 2)},
        source=rng.integers(0, 2, 3),
        earliest=earliest,
        duration=duration,
        deadline=earliest + duration + [3, 2, 1],
        rate=rng.uniform(3, 12, 3),
        density=rng.uniform(0.7, 1.2, 3),
        revenue=rng.uniform(15, 60, 3),
    )
    optimum = brute_force(instance)
    result, evaluation = solve(instance, "oracle", time_limit=600)
    assert result.status == "optimal"
    assert evaluation.objective == pytest.approx(optimum, rel=1e-5)
    calendar = Calendar(instance)
    columns = join([calendar.columns(k, calendar.routes(k, 1)) for k in range(3)])  # too few to hold the optimum
    for tolls in (
        find_tolls(calendar, columns, Clock(None)),
        0 * calendar.empty(),
        rng.random((6, instance.horizon)) / 9,
    ):
        assert profit_bound(calendar, tolls, Clock(None)) >= optimum - 1e-9


def test_the_oracle_shares_a_latency_unevenly(build):
    # One slot for two links. The first has only 1.25 to spare, so the second needs 5: 1/1.25 + 1/5 = 1.
    narrow = {"bandwidth": [6.25, 20], "price": 0.3}
    instance = build(3, [(0, 1), (1, 2)], nodes={"cpu": [0, 0, 10]}, links=narrow, deadline=5)
    result, evaluation = solve(instance, "oracle", time_limit=600)
    assert result.status == "optimal"
    assert evaluation.objective == pytest.approx(100 - 4 * (0.1 * 6 + 0.2 * 2 + 0.3 * (6.25 + 10)), rel=1e-5)


def test_the_bound_covers_routes_that_the_search_leaves_out():
    instance = mecgym.generate("calendaring", "default", 0, num_requests=20)
    narrow = solve(instance, "oracle", num_routes=1, time_limit=2)
    assert narrow[1].objective < solve(instance, "online")[1].objective <= narrow[0].bound


@pytest.mark.parametrize("policy", [*PLANNERS, "first-fit"])
def test_a_request_that_can_never_be_served_is_rejected(build, policy):
    # In turn: a window too short, a deadline before the start, a source cut off, too much storage, and a good one.
    requests = {"source": [0, 0, 2, 0, 0], "earliest": [0, 7, 0, 0, 0], "deadline": [3, 2, 6, 6, 6]}
    instance = build(3, [(0, 1), (1, 2)], nodes={"cpu": [10, 10, 0]}, storage=[2, 2, 2, 11, 2], **requests)
    bookings = solve(instance, policy)[0].plan.bookings
    assert [booking is not None for booking in bookings] == [False, False, False, False, True]
    for hopeless in (build(1, [], deadline=0), build(1, [], nodes={"cpu": 0}, rate=1)):
        assert solve(hopeless, policy)[1].objective == 0


@pytest.mark.parametrize("planner", PLANNERS)
@pytest.mark.parametrize(
    "arguments",
    [
        {"slot_length": 0.05, "max_slack": 30, "revenue_scale": 3},
        {"density": 0, "request_storage": 0, "cpu_price": 0, "storage_price": 0, "link_price": 0},
        {"rate_scale": 0, "revenue_scale": 0},
    ],
)
def test_plans_for_odd_instances_are_feasible(planner, arguments):
    instance = mecgym.generate("calendaring", "small", 0, **arguments)
    assert solve(instance, planner, time_limit=0.5)[1].objective >= 0


def test_sfs_ranks_by_revenue_for_the_resources_and_greedy_by_revenue(build):
    instance = build(1, [], rate=[8, 3, 3], revenue=[100, 60, 60], deadline=4)
    for planner, expected in (("sfs", [False, True, True]), ("greedy", [True, False, False])):
        assert [booking is not None for booking in solve(instance, planner)[0].plan.bookings] == expected


def test_sfs_takes_the_higher_revenue_among_equal_ratios(build):
    # Both earn 10 for each unit of rate, and only one of them fits.
    instance = build(1, [], rate=[3, 8], revenue=[30, 80], deadline=4)
    assert [booking is not None for booking in solve(instance, "sfs")[0].plan.bookings] == [False, True]


def test_sfs_adds_backup_nodes_to_the_first_group(build):
    # A rate of 15 makes the first group {0, 1}. Their 9 + 4 are too little, and so are node 2's 4; all three have 17.
    instance = build(3, [(0, 1), (0, 2)], links={"bandwidth": 5}, rate=15, deadline=5)
    assert solve(instance, "sfs")[1].metrics["pieces"] == 3
    assert solve(instance, "sfs", grow=0)[1].metrics["served"] == 0


def test_admms_repair_tries_rejected_requests_only_if_it_has_not_converged(build):
    # Starting costs σ/2 = 25 or more in penalty. That deters the request that earns 20, but not the other, and x = y
    # only once the other's two nodes have shared it out.
    instance = build(2, [(0, 1)], rate=[1, 15], revenue=[20, 5000])
    for readmit, admitted in ((True, True), (False, False)):
        plan = solve(instance, "admm", sigma=50, max_iterations=1, readmit=readmit)[0].plan
        assert (plan.bookings[0] is not None) == admitted
    alone = solve(build(1, [], rate=1, revenue=20), "admm", sigma=50)[0]
    assert (alone.iterations, alone.plan.bookings) == (1, (None,))


def test_only_sfs_sees_that_requests_do_not_overlap(build):
    instance = build(1, [], rate=8, earliest=[0, 10], deadline=[4, 14])
    assert solve(instance, "sfs")[1].metrics["served"] == 2
    assert solve(instance, "greedy")[1].metrics["served"] == 1


def test_the_thresholds_size_the_group_of_nodes(build):
    instance = build(3, [(0, 1), (0, 2)], rate=8)
    for planner, option in (("sfs", "w_d"), ("greedy", "w_greedy")):
        pieces = [solve(instance, planner, **{option: value})[1].metrics["pieces"] for value in (0.9, 0.6, 0.3)]
        assert pieces == [1, 2, 3]


def test_greedy_stays_with_a_source_whose_storage_is_full(build):
    # Algorithm 5 looks at CPU alone, and line 10 of Algorithm 4 uses every node of the group. Only SFS tries others.
    instance = build(2, [(0, 1)], rate=[1, 1], storage=6, deadline=5)
    assert [solve(instance, planner)[1].metrics["served"] for planner in ("greedy", "sfs")] == [1, 2]


def test_online_moves_an_accepted_request_but_never_drops_it(build):
    times = {"arrival": [0, 1], "earliest": [2, 2], "rate": 8, "revenue": [20, 500]}
    movable = solve(build(1, [], deadline=[10, 6], **times), "online")[0].plan
    assert [booking.start for booking in movable.bookings] == [6, 2]
    stuck = build(1, [], deadline=6, **times)
    assert solve(stuck, "online")[0].plan.bookings[1] is None
    assert solve(stuck, "oracle")[0].plan.bookings[0] is None


def test_admm_subproblems_are_independent_and_exact():
    instance = mecgym.generate("calendaring", "small", 2)
    calendar, rng = Calendar(instance), np.random.default_rng(0)
    columns = join([calendar.columns(k, calendar.routes(k, 3, 1)) for k in range(len(instance.requests))])
    problems = Subproblems(calendar, columns, weighted=True)
    target = Blocks(*(rng.normal(0.3, 0.4, block.shape) for block in problems.zeros()))

    def lagrangian(choice):
        return 10 * problems.norm(problems.vector(choice).less(target)) ** 2 - problems.profit(choice)

    choice = problems.solve(target, 20.0)
    assert (choice.column >= 0).any()
    for column, fraction in itertools.product(range(len(columns.node)), (0.05, 0.3, 0.6, 1.0)):
        other, row = choice._make(field.copy() for field in choice), problems.owner[column]
        other.start[row], other.column[row] = columns.start[column], column
        other.fraction[row] = fraction * problems.most[column]
        assert lagrangian(other) >= lagrangian(choice) - 1e-9
    for block in target:
        block[1:] = 0
    assert [field[0] for field in problems.solve(target, 20.0)] == [field[0] for field in choice]


def test_admm_converges_to_the_optimum_of_the_smallest_case():
    instance, _, values = case("calendaring-5N5E3R")
    result, evaluation = solve(instance, "admm")
    history = result.history
    assert len(history["primal"]) == result.iterations < 1000
    assert history["primal"][-1] < 1e-3
    assert history["profit"][-1] == pytest.approx(evaluation.objective, abs=0.01)
    assert evaluation.objective == pytest.approx(values["best_known"], abs=0.01)
    assert history["sigma"][0] == 0.2
    assert set(np.divide(history["sigma"][1:], history["sigma"][:-1])) == {1, 2}


@pytest.mark.parametrize(("name", "sfs", "admm"), [("CittaStudi30R", 1104, 1116), ("30N50E30R", 970.6, 970.8)])
def test_the_heuristics_reach_the_figures_of_table_9(name, sfs, admm):
    instance = case(f"calendaring-{name}")[0]
    profit = solve(instance, "sfs")[1].objective
    assert profit >= 0.98 * sfs
    assert 0.9 * profit < solve(instance, "greedy")[1].objective < profit
    assert solve(instance, "admm")[1].objective >= 0.98 * admm
