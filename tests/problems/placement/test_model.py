import pytest
from support import case

import mecgym
from mecgym.problems.placement import Instance, Plan, evaluate

# Two stations. User 0 sees both, user 1 the first, user 2 the second, and user 3 neither.
TINY = Instance(
    stations={"storage": [10, 6], "cpu": [3, 2], "uplink": [5, 5], "downlink": [8, 4], "name": ["north", "south"]},
    services={"storage": [6, 5], "cpu": [2, 1], "uplink": [1, 4], "downlink": [5, 2], "weight": [1, 2.5]},
    users={"service": [0, 1, 1, 0], "coverage": [[1, 0], [0], [1], []]},
)


def violations(placement, routing, instance=TINY):
    evaluation = evaluate(instance, Plan(placement=placement, routing=routing))
    return [(one.constraint, one.place, pytest.approx(one.amount)) for one in evaluation.violations]


def test_objective_and_parts_worked_by_hand():
    evaluation = evaluate(TINY, Plan(placement=[[0], [1]], routing=[0, -1, 1, -1]))
    assert evaluation.feasible
    assert evaluation.objective == 3.5
    assert evaluation.metrics == {
        "served": 2,
        "cloud_load": 3.5,
        "migrated_gb": 0,
        "storage_use": 11 / 16,
        "cpu_use": 3 / 5,
        "uplink_use": 5 / 10,
        "downlink_use": 7 / 12,
    }


def test_each_violation_has_its_name_place_and_amount():
    assert violations([[0], []], [-1, -1, -1, 0]) == [("coverage (4)", "user 3, station 0 (north)", 1)]
    assert violations([[], []], [-1, 0, -1, -1]) == [("placement (5)", "user 1, station 0 (north), service 1", 1)]
    assert violations([[], [0, 1]], [1, -1, 1, -1]) == [
        ("storage (6)", "station 1 (south)", 5),
        ("cpu (7)", "station 1 (south)", 1),
        ("downlink (9)", "station 1 (south)", 3),
    ]
    narrow = TINY.replace(stations=TINY.stations.replace(uplink=[3.5, 5]))
    assert violations([[1], []], [-1, 0, -1, -1], narrow) == [("uplink (8)", "station 0 (north)", 0.5)]


def test_only_new_replicas_count_against_the_migration_budget():
    later = TINY.replace(previous_placement=[[0], []], migration_budget=4)
    assert violations([[0], []], [-1] * 4, later) == []
    assert violations([[0], [1]], [-1] * 4, later) == [("migration (46)", "all stations", 1)]
    assert violations([[0], [1]], [-1] * 4, TINY.replace(migration_budget=4)) == []


@pytest.mark.parametrize(("storage", "feasible"), [(6 - 5e-6, True), (6 - 7e-6, False)])
def test_tolerance_is_relative_to_the_limit(storage, feasible):
    instance = TINY.replace(stations=TINY.stations.replace(storage=[10, storage]))
    assert evaluate(instance, Plan(placement=[[], [0]], routing=[-1] * 4)).feasible == feasible


def test_instances_are_immutable():
    with pytest.raises(ValueError, match="read-only"):
        TINY.stations.cpu[0] = 9
    with pytest.raises(AttributeError):
        TINY.migration_budget = 1


@pytest.mark.parametrize("name", ["placement-small", "placement-paper"])
def test_reference_cases(name):
    instance, plan, recorded = case(name)
    evaluation = mecgym.evaluate(instance, plan)
    assert (evaluation.feasible, evaluation.objective) == (True, recorded["best_known"])


@pytest.mark.parametrize("resource", ["storage", "cpu", "uplink", "downlink"])
def test_a_station_without_a_resource_serves_not_even_the_lightest_request(resource):
    stations, services = TINY.stations.replace(**{resource: [0, 0]}), TINY.services.replace(**{resource: [1e-9, 1]})
    (violation,) = violations([[0], []], [0, -1, -1, -1], TINY.replace(stations=stations, services=services))
    assert violation[0].startswith(resource)
