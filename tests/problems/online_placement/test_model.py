"""The judge, against values worked out by hand, and the steps and the oracle against it."""

import json

import pytest
from problems.online_placement.samples import instance_of, optimum, tiny
from support import any_legal, finish, followed, make, shared, solve

import mecgym
from mecgym.problems.online_placement import Plan, evaluate

NONE = [[]] * 4


def test_the_objective_by_hand():
    whole = evaluate(instance_of(), Plan(routing=[0, 0, 0, 0], evicted=[[], [0], [], []]))
    assert whole.violations == ()  # each of two requests leaves just as another arrives
    assert whole.objective == pytest.approx(1 + 2 + 6 + 1 - 0.01 * (10 + 4 + 5))
    assert whole.metrics["cache_hit_ratio"] == 1 / 4
    moved = evaluate(instance_of(), Plan(routing=[-1, 0, 0, -1], evicted=NONE))
    assert moved.objective == pytest.approx(2 + 6 - 0.01 * 9 - 0.3)
    assert (moved.metrics["handovers"], moved.metrics["fetches"]) == (1, 2)
    stocked = evaluate(instance_of(initial_placement=[[1]]), Plan(routing=[-1, -1, -1, 0], evicted=NONE))
    assert stocked.objective == pytest.approx(1 - 0.3)
    assert (moved.metrics["cache_hit_ratio"], stocked.metrics["cache_hit_ratio"]) == (0, 1 / 4)


@pytest.mark.parametrize(
    ("routing", "evicted", "changes", "constraint"),
    [
        ([0, 0, -1, -1], NONE, {}, "storage"),
        ([-1, 0, 0, -1], [[], [], [1], []], {}, "eviction of a service in use"),
        ([-1, 0, -1, -1], [[], [2], [], []], {}, "eviction of a service that is not stored"),
        ([0, -1, -1, -1], [[], [0], [], []], {}, "eviction without a station"),
        ([-1, 0, 0, -1], NONE, {"stations": {"storage": [10], "cpu": [1], "uplink": [9], "downlink": [9]}}, "cpu"),
        ([0, -1, -1, -1], NONE, {"requests": instance_of().requests.replace(coverage=NONE)}, "coverage"),
        ([0, -1, -1, -1], NONE, {"decided": [-1]}, "decided"),
    ],
)
def test_each_violation(routing, evicted, changes, constraint):
    violations = evaluate(instance_of(**changes), Plan(routing=routing, evicted=evicted)).violations
    assert [one.constraint for one in violations] == [constraint]


@pytest.mark.parametrize(
    ("requests", "changes", "message"),
    [
        ({"arrival": [0, 2, 1, 3]}, {}, r"arrival\[2\]: must not be before"),
        ({"previous": [-1, 1, -1, -1]}, {}, r"previous\[1\]: must be an earlier request"),
        ({"duration": [1, 0, 1, 1]}, {}, r"duration\[1\]: must be above 0"),
        ({}, {"initial_placement": [[0, 1]]}, r"initial_placement\[0\]: exceeds the storage by 4 GB"),
        ({}, {"decided": [-1] * 4}, "leaves none of the 4 requests open"),
        ({}, {"decided": [-1, 0]}, r"decided\[1\]: is a station whose initial_placement lacks"),
        ({"forecast": [1] * 4}, {"decided": [-1]}, "decided: cannot be combined with requests.forecast"),
        ({}, {"public": {"horizon": 1.9}}, "public.horizon: is before the last arrival, at 2"),
    ],
)
def test_bad_instances(requests, changes, message):
    with pytest.raises(mecgym.InputError, match=message):
        instance_of(requests=instance_of().requests.to_json() | requests, **changes)


@pytest.mark.parametrize("name", ["one-station", "four-stations"])
def test_the_reference_cases(name):
    instance = mecgym.load_instance(shared(f"cases/online/{name}.json"))
    plan = mecgym.load_plan(shared(f"cases/online/{name}.plan.json"), instance)
    value = json.loads(shared("cases/online/values.json").read_text())[name]["best_known"]
    result, evaluation = solve(instance, "oracle")
    assert [evaluate(instance, plan).objective, evaluation.objective, result.bound] == pytest.approx([value] * 3)
    assert followed(instance, plan) <= value + 1e-9


def test_the_steps_evict_what_has_been_idle_longest():
    requests = {"service": [2, 1, 3], "coverage": [[0]] * 3, "arrival": [0, 0, 5], "duration": [2, 1, 1]}
    services = {"storage": [10, 4, 5, 3], "cpu": [1] * 4, "uplink": [0] * 4, "downlink": [1] * 4, "weight": [1] * 4}
    plan = solve(instance_of(requests=requests, services=services), "first-fit")[0].plan
    assert plan.evicted.tolist() == [[], [], [1]]


@pytest.mark.parametrize("seed", range(40))
def test_the_oracle_proves_the_optimum_that_brute_force_finds(seed):
    instance = tiny(seed)
    (result, evaluation), best = solve(instance, "oracle"), optimum(instance)
    assert result.status == "optimal"
    assert [evaluation.objective, result.bound] == pytest.approx([best, best], rel=2e-6, abs=1e-6)
    env = make("online-placement", instance=instance)
    env.reset(seed=0)
    earned = sum(finish(env, any_legal(seed)))
    played = evaluate(instance, env.unwrapped.plan())
    assert (played.violations, played.objective) == ((), pytest.approx(earned))
    assert earned <= best + 1e-9


@pytest.mark.parametrize("unit", [1, 1e-9])
def test_annealing_alone_is_feasible_and_near_the_bound_in_any_unit(unit):
    instance = mecgym.generate("online-placement", seed=10**6, length=1.5)
    services = instance.services.replace(weight=unit * instance.services.weight, cpu=instance.services.cpu / unit)
    instance = instance.replace(
        services=services,
        stations=instance.stations.replace(cpu=instance.stations.cpu / unit),
        fetch_price=unit * instance.fetch_price,
        handover_price=unit * instance.handover_price,
    )
    result, evaluation = solve(instance, "oracle", time_limit=1.5)
    assert solve(instance, "first-fit")[1].objective < evaluation.objective <= result.bound


def test_a_bound_holds_when_time_runs_out_at_once():
    instance = mecgym.generate("online-placement", "small")
    assert solve(instance, "oracle", time_limit=1e-6)[0].bound >= solve(instance, "prices")[1].objective


@pytest.mark.parametrize("first", [0, 1.7e9])
@pytest.mark.parametrize(("duration", "served"), [(0.1, 50), (0.1001, 25)])
def test_a_request_that_begins_as_the_last_one_ends_takes_its_room(first, duration, served):
    unit = {resource: [1] for resource in ("storage", "cpu", "uplink", "downlink")}
    arrival = [first + k / 10 for k in range(50)]
    requests = {"service": [0] * 50, "coverage": [[0]] * 50, "arrival": arrival, "duration": [duration] * 50}
    instance = instance_of(stations=unit, services=unit | {"weight": [1]}, requests=requests, fetch_price=0)
    for policy in ("first-fit", "oracle"):
        result, evaluation = solve(instance, policy)
        assert (evaluation.feasible, evaluation.metrics["served"]) == (True, served)
    assert result.bound == pytest.approx(served * duration, rel=1e-4)
