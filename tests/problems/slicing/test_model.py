"""`evaluate`, on an instance that can be checked by hand and on the reference cases."""

import numpy as np
import pytest
from support import case, followed

import mecgym
from mecgym.problems.slicing import Instance, Plan, failure_objective

# A line A - B - C. Traffic enters at A and at B.
LINE = Instance(
    nodes={"cost": [0.1, 0.2, 0.3], "name": ["A", "B", "C"]},
    links={"source": [0, 1, 1, 2], "target": [1, 0, 2, 1], "bandwidth": [15, 15, 19, 19]},
    ingress={"node": [0, 1], "capacity": [24, 12]},
    rate=[[10, 5], [4, 0]],
    max_latency=[1.5, 2],
    levels=[20, 30],
    budget=50,
    weight=0.5,
)
PIECES = [
    {"ingress": 0, "type": 0, "path": [0], "fraction": 0.5, "cpu": 10},
    {"ingress": 0, "type": 0, "path": [0, 1, 2], "fraction": 0.5, "cpu": 15},
    {"ingress": 0, "type": 1, "path": [0], "fraction": 1, "cpu": 9},
    {"ingress": 1, "type": 0, "path": [1, 2], "fraction": 1, "cpu": 9},
    {"ingress": 1, "type": 1, "path": [1, 2], "fraction": 1, "cpu": 2},
]


def plan(row=0, piece=None, **changes):
    pieces = [*PIECES[:row], PIECES[row] | (piece or {}), *PIECES[row + 1 :]]
    return Plan(**{"capacity": [20, 0, 30], "radio": [[15, 9], [8, 4]], "pieces": pieces} | changes)


def test_the_objective_by_hand():
    evaluation = mecgym.evaluate(LINE, plan())
    assert evaluation.violations == ()
    # A → B carries 5 and B → C carries 9, so each takes 1/10. A split flow waits for its slower piece.
    latency = [[1 / 5 + (0.1 + 0.1 + 1 / 10), 1 / 4 + 1 / 4], [1 / 4 + 0.1 + 1 / 5, 1 / 4 + 0.1 + 1 / 2]]
    assert evaluation.details["latency"] == pytest.approx(np.array(latency))
    assert evaluation.metrics == pytest.approx(
        {"latency": 1.4, "cost": 11, "capacity": 50, "open_nodes": 2, "pieces": 5}
    )
    assert evaluation.objective == pytest.approx(1.4 + 0.5 * 11)
    assert failure_objective(LINE) == pytest.approx(1.1 * (3.5 + 0.5 * 0.3 * 50))


@pytest.mark.parametrize(
    ("changes", "broken", "constraint", "place", "amount"),
    [
        ({}, plan(capacity=[20, 0, 27]), "level (1)", "node 2 (C)", 3),
        ({"budget": 70}, plan(capacity=[20, 20, 30]), "unused capacity (3)", "node 1 (B)", 20),
        ({}, plan(capacity=[30, 0, 30]), "budget (4)", "all nodes", 10),
        ({}, plan(1, {"path": [0], "cpu": 1}), "single path (6)", "type 0, to node 0 (A)", 1),
        ({"rate": [[10, 5], [14, 0]]}, plan(), "bandwidth (7)", "from node 1 (B) to node 2 (C)", 0),
        ({}, plan(1, {"path": [0, 2]}), "path (8)", "piece 1", 1),
        ({}, plan(1, {"path": [1, 2]}), "path (8)", "piece 1", 1),
        ({}, plan(0, {"path": [0, 1, 0]}), "path (8)", "piece 0", 1),
        ({}, plan(0, {"path": []}), "path (8)", "piece 0", 1),
        ({}, plan(radio=[[16, 9], [8, 4]]), "radio capacity (10)", "ingress 0", 1),
        ({}, plan(radio=[[10, 9], [8, 4]]), "radio slice (11)", "type 0", 0),
        ({}, plan(2, {"cpu": 4}), "cpu slice (13)", "piece 2", 1),
        ({}, plan(0, {"fraction": 0}), "unused slice (13)", "piece 0", 10),
        ({}, plan(0, {"fraction": 0.25}), "fractions (14)", "type 0", 0.25),
        ({}, plan(2, {"cpu": 12}), "cpu capacity (15)", "node 0 (A)", 2),
        ({}, plan(3, {"path": [1]}), "cpu capacity (15)", "node 1 (B)", 9),
        ({}, plan(4, {"cpu": 0.5}), "latency (18)", "ingress 1, node 1 (B), type 1", 0.35),
    ],
)
def test_each_constraint_is_reported(changes, broken, constraint, place, amount):
    evaluation = mecgym.evaluate(LINE.replace(**changes), broken)
    (found,) = (violation for violation in evaluation.violations if violation.constraint == constraint)
    assert place in found.place
    assert found.amount == pytest.approx(amount, abs=1e-4)
    assert np.isfinite(evaluation.objective)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"levels": [30, 20]}, r"levels\[1\]: must be above the level before it"),
        ({"levels": []}, "levels: needs at least one"),
        ({"rate": [[1], [1]]}, "each of the 2 types"),
        ({"ingress": {"node": [1, 1], "capacity": [5, 5]}}, r"ingress.node\[1\]: must not repeat"),
        ({"links": {"source": [0, 0], "target": [1, 1], "bandwidth": [5, 5]}}, r"target\[1\]: repeats an earlier link"),
        ({"links": {"source": [0], "target": [0], "bandwidth": [5]}}, "must differ from the source"),
    ],
)
def test_bad_instances(changes, message):
    with pytest.raises(mecgym.InputError, match=message):
        LINE.replace(**changes)


@pytest.mark.parametrize("name", ["slicing-10N20E", "slicing-80N120E"])
def test_reference_cases(name):
    instance, reference, values = case(name)
    evaluation = mecgym.evaluate(instance, reference)
    assert evaluation.violations == ()
    assert evaluation.objective == pytest.approx(values["best_known"], abs=1e-5)
    assert -followed(instance, reference) == pytest.approx(values["best_known"], rel=1e-3)


def test_a_trace_of_capacity_is_no_level_at_a_node_in_use():
    patient = LINE.replace(max_latency=[1.5, 1e9])
    free_ride = plan(4, {"path": [1], "cpu": 1e-7}, capacity=[20, 1e-7, 30])
    assert [one.constraint for one in mecgym.evaluate(patient, free_ride).violations] == ["level (1)"]
    assert mecgym.evaluate(LINE, plan(capacity=[20, 1e-7, 30])).feasible
