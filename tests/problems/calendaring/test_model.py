"""`evaluate`, against values worked out by hand and the reference cases."""

import pytest
from support import case

import mecgym
from mecgym.problems.calendaring import Plan

CASES = ["5N5E3R", "CittaStudi6R", "CittaStudi30R", "30N50E30R"]
LOCAL = {"path": [0], "fraction": 0.75, "cpu": 10, "bandwidth": []}
REMOTE = {"path": [0, 1, 2], "fraction": 0.25, "cpu": 3.5, "bandwidth": [4, 5]}


@pytest.fixture
def line(build):
    """Nodes 0 → 1 → 2, and a request that is too large for one of them."""
    return build(3, [(0, 1), (1, 2)], nodes={"name": ["a", "b", "c"]}, earliest=1, deadline=9, rate=12)


def judge(instance, *pieces, start=1):
    return mecgym.evaluate(instance, Plan(bookings=[{"start": start, "pieces": list(pieces)}]))


def test_a_split_request_by_hand(line):
    # The remote piece waits 1/1 + 1/2 on its links and 1/0.5 at its node: two slots each.
    evaluation = judge(line, LOCAL, REMOTE)
    assert evaluation.feasible
    assert evaluation.details["cpu"][0].tolist() == [0, 10, 10, 10, 10, 0, 0, 0, 0]
    assert evaluation.details["cpu"][2].tolist() == [0, 0, 0, 3.5, 3.5, 3.5, 3.5, 3.5, 0]
    assert evaluation.details["bandwidth"][1].tolist() == [0, 5, 5, 5, 5, 5, 0, 0, 0]
    assert evaluation.details["end"].tolist() == [8]
    costs = {"cpu_cost": 0.1 * (40 + 17.5), "storage_cost": 0.2 * 2 * 9, "bandwidth_cost": 0.3 * 9 * 5}
    assert {name: evaluation.metrics[name] for name in costs} == pytest.approx(costs)
    assert evaluation.objective == pytest.approx(100 - sum(costs.values()))


@pytest.mark.parametrize(("cpu", "slot_length", "end"), [(6 - 1e-7, 1, 4), (6 - 1e-5, 1, 5), (6, 0.5, 5), (6, 1e9, 4)])
def test_latencies_round_up_within_the_tolerance(build, cpu, slot_length, end):
    evaluation = judge(build(1, [], slot_length=slot_length, rate=5), LOCAL | {"fraction": 1, "cpu": cpu}, start=0)
    assert evaluation.details["end"].tolist() == [end]


@pytest.mark.parametrize(
    ("local", "remote", "start", "constraint"),
    [
        ({}, {}, 0, "start (1)"),
        ({}, {}, 3, "deadline (4)"),
        ({}, {}, 10**15, "deadline (4)"),
        ({}, {"path": [0, 2], "bandwidth": [4]}, 1, "path (6)"),
        ({}, {"path": [1, 2], "bandwidth": [4]}, 1, "path (6)"),
        ({}, {"bandwidth": [3, 5]}, 1, "link queue (8)"),
        ({}, {"bandwidth": [11, 5]}, 1, "bandwidth (9)"),
        ({"cpu": 9}, {}, 1, "processing queue (12)"),
        ({"cpu": 0}, {}, 1, "processing queue (12)"),
        ({"fraction": 0.7}, {}, 1, "fractions (13)"),
        ({"cpu": 10.1}, {}, 1, "cpu (14)"),
    ],
)
def test_each_violation_is_named(line, local, remote, start, constraint):
    violations = judge(line, LOCAL | local, REMOTE | remote, start=start).violations
    assert {violation.constraint for violation in violations} == {constraint}


def test_nonsense_is_reported_and_never_a_crash(line, build):
    def broken(instance, *pieces):
        return {violation.constraint for violation in judge(instance, *pieces).violations}

    assert broken(line) == {"fractions (13)"}
    assert "one piece a node (5)" in broken(line, LOCAL, LOCAL | {"fraction": 0.25})
    assert "empty piece (12)" in broken(line, LOCAL, REMOTE | {"fraction": 0})
    assert "cpu (14)" in broken(line, LOCAL | {"cpu": 1e308, "fraction": 1e308}, LOCAL | {"cpu": 1e308})
    assert "deadline (4)" in broken(line, LOCAL | {"cpu": 5e-324, "fraction": 0})
    loop = {"path": [0, 1, 0], "fraction": 1, "cpu": 6, "bandwidth": [7, 7]}
    assert broken(build(2, [(0, 1), (1, 0)], rate=5), loop) == {"path (6)"}


def test_storage_is_shared_only_by_bookings_that_overlap(build):
    instance = build(1, [], nodes={"name": ["only"]}, rate=[1, 1], storage=6, deadline=8)
    piece = LOCAL | {"fraction": 1, "cpu": 2}
    for second, expected in ((4, []), (3, ["storage (16) at node 0 (only), slot 3, by 2"])):
        plan = Plan(bookings=[{"start": start, "pieces": [piece]} for start in (0, second)])
        assert list(map(str, mecgym.evaluate(instance, plan).violations)) == expected


def test_bad_input_names_its_field(line, build):
    for make, message in (
        (lambda: judge(line, REMOTE | {"bandwidth": [4]}), r"bookings\[0\].pieces\[0\].bandwidth: has 1 entries"),
        (lambda: judge(line, LOCAL | {"path": []}), "path: needs at least"),
        (lambda: judge(line, LOCAL | {"path": [3]}), "out of range"),
        (lambda: judge(line, LOCAL | {"fraction": -1}), "must not be negative"),
        (lambda: build(2, [(0, 1), (0, 1)], rate=1), r"links.target\[1\]: repeats"),
        (lambda: build(2, [(1, 1)], rate=1), "must differ"),
        (lambda: build(1, [], arrival=1), "must not be after"),
        (lambda: build(100, [], deadline=10**6), "at most 250000"),
    ):
        with pytest.raises(mecgym.InputError, match=message):
            make()


@pytest.mark.parametrize("name", CASES)
def test_reference_cases(name):
    instance, plan, values = case(f"calendaring-{name}")
    evaluation = mecgym.evaluate(instance, plan)
    assert evaluation.violations == ()
    assert evaluation.objective == pytest.approx(values["best_known"], abs=1e-4)
