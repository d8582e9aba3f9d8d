import itertools
from types import SimpleNamespace

import numpy as np
import pytest
from support import case, finish, followed, make, solve

import mecgym
from mecgym.problems.placement import Instance, Plan, evaluate
from mecgym.problems.placement.kernel import plan_for
from mecgym_baselines.clock import Clock
from mecgym_baselines.placement.annealing import anneal
from mecgym_baselines.placement.program import PlacementProgram


def tiny(seed):
    rng = np.random.default_rng(seed)
    names = ("storage", "cpu", "uplink", "downlink")
    weight = rng.uniform(0.5, 3, 3) if seed % 2 else np.ones(3)
    instance = Instance(
        stations={name: rng.uniform(2, 7, 2) for name in names},
        services={name: rng.uniform(0, 3.5, 3) for name in names} | {"weight": weight},
        users={
            "service": rng.integers(3, size=6),
            "coverage": [rng.permutation(2)[:n] for n in rng.choice([0, 1, 2, 2], 6)],
        },
    )
    return instance.replace(previous_placement=[[0], [2]], migration_budget=2.5) if seed % 3 == 0 else instance


def brute_force(instance):
    best = 0.0
    for routing in itertools.product(*([-1, *near] for near in instance.users.coverage.tolist())):
        placement = [set(instance.users.service[np.array(routing) == station].tolist()) for station in range(2)]
        evaluation = evaluate(instance, Plan(placement=placement, routing=routing))
        best = max(best, evaluation.objective * evaluation.feasible)
    return best


@pytest.mark.parametrize("seed", range(24))
def test_oracle_equals_brute_force(seed):
    instance = tiny(seed)
    best = brute_force(instance)
    result, evaluation = solve(instance, "oracle")
    assert result.status == "optimal"
    assert evaluation.objective == pytest.approx(best) == result.bound
    assert followed(instance, result.plan) == pytest.approx(best)
    assert solve(instance, "greedy")[1].objective <= best + 1e-9
    rounded, evaluation = solve(instance, "spr3", seed=seed)
    assert evaluation.objective - 1e-9 <= best <= rounded.bound + 1e-9


@pytest.mark.parametrize("seed", range(24))
def test_annealing_equals_brute_force(seed):
    instance = tiny(seed)
    routing = anneal(instance, None, Clock(None), np.random.default_rng(seed), 100_000)
    evaluation = evaluate(instance, plan_for(instance, routing))
    assert (evaluation.violations, evaluation.objective) == ((), pytest.approx(brute_force(instance)))


@pytest.mark.parametrize("moves", [1, 3000, 30_000])
@pytest.mark.parametrize("budget", [0, 30])
def test_annealing_ends_feasible_however_early(moves, budget):
    instance = mecgym.generate("placement").replace(previous_placement=[[0, 1, 2]] * 9, migration_budget=budget)
    evaluation = evaluate(
        instance, plan_for(instance, anneal(instance, None, Clock(None), np.random.default_rng(0), moves))
    )
    assert evaluation.violations == ()
    assert evaluation.objective > 0


@pytest.mark.parametrize("policy", ["oracle", "spr3", "greedy"])
@pytest.mark.parametrize("aging", [0, 3])
def test_following_a_planner_returns_exactly_its_objective_in_every_period(policy, aging):
    planner = mecgym.make_policy("placement", policy, time_limit=0.4)
    env = make("placement", preset="dynamic", periods=3, aging=aging, strict=True)
    env.reset(seed=0)
    plans = {}

    def choose(env):
        if env.period not in plans:
            plans[env.period] = planner(env.instance).plan
        return env.follow(plans[env.period])

    total = sum(finish(env, choose))
    evaluations = [evaluate(instance, plans[period]) for period, (instance, _) in enumerate(env.unwrapped.history())]
    assert all(evaluation.feasible for evaluation in evaluations)
    assert total == sum(evaluation.objective for evaluation in evaluations)
    assert 0 < evaluations[-1].metrics["migrated_gb"] <= 90.0001


@pytest.mark.parametrize("policy", ["oracle", "spr3", "greedy", "first-fit", "local-search+time_limit=0.02"])
@pytest.mark.parametrize("change", [{"coverage": [[]] * 6}, {"storage": [0, 0]}])
def test_nothing_can_be_served(policy, change):
    instance = tiny(1)
    table = "users" if "coverage" in change else "stations"
    assert solve(instance.replace(**{table: getattr(instance, table).replace(**change)}), policy)[1].objective == 0


def test_an_oracle_without_time_still_has_a_plan_and_a_valid_bound():
    instance = mecgym.generate("placement", "paper")
    result, evaluation = solve(instance, "oracle", time_limit=1e-4)
    assert result.status == "feasible"
    assert 0 < evaluation.objective < solve(instance, "spr3")[0].bound <= result.bound


def test_a_tiny_instance_that_the_solver_leaves_open_is_annealed(monkeypatch):
    instance = mecgym.generate("placement", "small", 1)
    best = solve(instance, "oracle")[1].objective
    nothing = SimpleNamespace(optimal=False, values=None, bound=np.inf)
    for method in ("relaxation", "solve"):
        monkeypatch.setattr(PlacementProgram, method, lambda *_, **__: nothing)
    annealed = solve(instance, "oracle", time_limit=3)[1].objective
    monkeypatch.setattr("mecgym_baselines.placement.oracle._Search.anneal", lambda *_: None)
    assert solve(instance, "oracle", time_limit=3)[1].objective < annealed <= best


def test_oracle_proves_the_small_reference_case():
    result, evaluation = solve(case("placement-small")[0], "oracle", time_limit=120)
    assert (evaluation.objective, result.bound, result.status) == (34, 34, "optimal")


def test_spr3_is_near_its_bound_and_ahead_of_greedy():
    instances = [mecgym.generate("placement", "paper", seed) for seed in range(8)]
    runs = [solve(instance, "spr3") for instance in instances]
    load = np.mean([evaluation.metrics["cloud_load"] for _, evaluation in runs])
    assert load <= 1.10 * np.mean([1000 - result.bound for result, _ in runs])
    assert load < 0.87 * np.mean([solve(instance, "greedy")[1].metrics["cloud_load"] for instance in instances])


def test_unrepaired_rounding_breaks_only_capacities_and_fills_storage_on_average():
    instance = mecgym.generate("placement", "small")
    policy = mecgym.make_policy("placement", "spr3", repair=False)
    evaluations = [evaluate(instance, policy(instance).plan) for _ in range(100)]
    broken = {violation.constraint for evaluation in evaluations for violation in evaluation.violations}
    assert "storage (6)" in broken
    assert broken <= {"storage (6)", "cpu (7)", "uplink (8)", "downlink (9)"}
    assert np.mean([evaluation.metrics["storage_use"] for evaluation in evaluations]) == pytest.approx(1, abs=0.05)


def test_greedy_ignores_cpu_when_it_places():
    instance = Instance(
        stations={"storage": [1], "cpu": [1], "uplink": [9], "downlink": [9]},
        services={"storage": [1, 1], "cpu": [1, 0], "uplink": [0, 0], "downlink": [0, 0], "weight": [1, 1]},
        users={"service": [0, 0, 0, 1, 1], "coverage": [[0]] * 5},
    )
    assert solve(instance, "greedy")[0].plan == Plan(placement=[[0]], routing=[0, -1, -1, -1, -1])
    assert solve(instance, "oracle")[1].objective == 2


def test_greedy_counts_requests_not_gigabytes_and_tries_only_the_nearest_replica():
    # Service 0 saves 2 requests for 2 GB, service 1 one request for 0.5 GB. Station 1 stores service 0 for user 2.
    instance = Instance(
        stations={"storage": [2, 2], "cpu": [1, 9], "uplink": [9, 9], "downlink": [9, 9]},
        services={"storage": [2, 0.5], "cpu": [1, 0], "uplink": [0, 0], "downlink": [0, 0], "weight": [1, 1]},
        users={"service": [0, 0, 0, 1], "coverage": [[0], [0, 1], [1], [0]]},
    )
    assert solve(instance, "greedy")[0].plan == Plan(placement=[[0], [0]], routing=[0, -1, 1, -1])


def test_spr3s_repair_removes_the_largest_among_equal_losses():
    # The relaxation stores all of service 0 and half of service 1. Where both are drawn, either loses one request.
    instance = Instance(
        stations={"storage": [2], "cpu": [9], "uplink": [9], "downlink": [9]},
        services={"storage": [1, 2], "cpu": [0, 0], "uplink": [0, 0], "downlink": [0, 0], "weight": [1, 1]},
        users={"service": [0, 1], "coverage": [[0], [0]]},
    )
    raw = [mecgym.make_policy("placement", f"spr3+seed={seed}+repair=false")(instance).plan for seed in range(8)]
    assert {str(plan.placement.tolist()) for plan in raw} == {"[[0]]", "[[0, 1]]"}
    assert all(solve(instance, f"spr3+seed={seed}")[0].plan.placement.tolist() == [[0]] for seed in range(8))


def test_greedy_routes_over_what_it_placed_in_time(monkeypatch):
    instance = mecgym.generate("placement", "small")
    whole, evaluation = solve(instance, "greedy")
    monkeypatch.setattr("mecgym_baselines.clock.time", SimpleNamespace(perf_counter=itertools.count().__next__))
    assert solve(instance, "greedy", time_limit=1e9)[0] == whole
    early, so_far = solve(instance, "greedy", time_limit=4)  # each look at the clock takes a second
    assert 0 < early.iterations <= 3 < whole.iterations
    assert 0 < so_far.objective < evaluation.objective


@pytest.mark.parametrize("policy", ["spr3", "greedy"])
def test_the_papers_algorithms_place_for_the_forecast(policy):
    instance = mecgym.generate("placement", "small", aging=5)
    other = instance.replace(users=instance.users.replace(service=instance.users.service[::-1]))
    assert solve(instance, policy)[0].plan.placement == solve(other, policy)[0].plan.placement


def test_default_tells_policies_apart():
    instances = [mecgym.generate("placement", seed=seed) for seed in range(3)]
    total = {name: sum(solve(one, name)[1].objective for one in instances) for name in ("spr3", "first-fit", "random")}
    assert total["random"] < 0.8 * total["spr3"]
    assert total["first-fit"] < 0.95 * total["spr3"]
