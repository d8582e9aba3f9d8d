"""The oracle against brute force, and the rivals and agents against each other."""

import numpy as np
import pytest
from hypothesis import given, settings
from problems.online_offloading.samples import crowded, instance_of, least_cost
from support import solve

import mecgym
from mecgym.bench import compare
from mecgym.engine.seeds import policy_rng
from mecgym.envs import StepEnv
from mecgym.policies.situation import Situation
from mecgym.problems.online_offloading import LOCAL, evaluate
from mecgym.problems.online_offloading.kernel import start
from mecgym.problems.online_offloading.state import width
from mecgym_baselines.clock import Clock
from mecgym_baselines.online_offloading.bound import lower_bound
from mecgym_baselines.online_offloading.hindsight import draft_of, plan_of
from mecgym_baselines.online_offloading.searches import anneal

NAME = "online-offloading"
RIVALS = ["all-local", "all-edge", "earliest-finish", "lyapunov", "least-added-cost", "prices"]


@settings(max_examples=40)
@given(crowded(most_tasks=6))
def test_the_oracle_is_optimal_on_tiny_instances_and_no_plan_is_below_the_bound(instance):
    least = least_cost(instance)
    result, evaluation = solve(instance, "oracle")
    assert result.status == "optimal"
    assert [result.bound, evaluation.objective] == pytest.approx([least, least])
    for seconds in (None, 0.0):
        assert lower_bound(instance, 1.2 * least, Clock(seconds)) <= least + 1e-9


@given(crowded(most_tasks=7))
def test_the_bound_is_exact_where_the_servers_are_never_short(instance):
    instance = instance.replace(servers={"ghz": [1e4, 1e4]})
    least = solve(instance, "oracle")[1].objective
    assert lower_bound(instance, least, Clock(None)) == pytest.approx(least)


def test_prices_on_capacity_raise_the_bound():
    instance = instance_of(*({"device": device, "gigacycles": 4} for device in range(6)), devices=6, servers=(4.0,))
    each_alone = 6 * 2
    assert 1.4 * each_alone < lower_bound(instance, least_cost(instance), Clock(None)) <= least_cost(instance)


@given(crowded())
def test_the_annealing_keeps_the_true_cost_of_its_plan(instance):
    state = start(instance, width(instance))
    draft = draft_of(state, np.full(len(instance.tasks), LOCAL))
    anneal(state, draft, 1.0, Clock(0.005), np.random.default_rng(0))
    cost = draft.device_cost.sum() + draft.server_cost.sum()
    assert cost == pytest.approx(evaluate(instance, plan_of(state, draft.choice)).objective)


def test_the_oracle_improves_on_prices():
    instance = mecgym.generate(NAME, "small", slots=40)
    result, evaluation = solve(instance, "oracle", time_limit=1)
    assert 0.8 * evaluation.objective < result.bound < evaluation.objective < solve(instance, "prices")[1].objective


def test_without_time_the_oracle_is_as_good_as_the_best_rival_of_the_authors_setting():
    instance = mecgym.generate(NAME, "paper", slots=20)
    assert solve(instance, "oracle", time_limit=1e-6)[1].objective <= solve(instance, "least-added-cost")[1].objective


def test_earliest_finish_harms_others_where_least_added_cost_does_not():
    """At the server the second task takes 3 slots in place of 4, but makes the first one miss its deadline."""
    instance = instance_of({"gigacycles": 8, "deadline": 3}, {"device": 1, "gigacycles": 4}, servers=(4.0,))
    plans = {name: solve(instance, name)[0].plan.target.tolist() for name in RIVALS[:5] if name != "lyapunov"}
    assert plans == {"all-local": [-1, -1], "all-edge": [0, 0], "earliest-finish": [0, 0], "least-added-cost": [0, -1]}


def test_the_order_of_the_policies_on_default():
    agents = ["pretrained", "linear", "pretrained-team", "rule"]
    report = compare(NAME, RIVALS + agents, episodes=4)
    cost = {result["policy"]: -result["mean_return"] for result in report.results}
    assert not any(result["clairvoyant"] for result in report.results)
    assert min(cost["all-local"], cost["all-edge"]) > cost["earliest-finish"] > 1.1 * cost["prices"]
    assert cost["prices"] < cost["lyapunov"] < cost["least-added-cost"]
    assert cost["pretrained"] < 1.01 * cost["prices"]
    assert max(cost[agent] for agent in agents) < 0.93 * cost["earliest-finish"]


def test_lookahead_repeats_from_a_seed_and_decides_alike_whatever_comes():
    env = StepEnv(NAME, preset="small")
    env.reset(seed=0)
    policy = mecgym.make_policy(NAME, "lookahead+futures=4+doubt=9+trust=9")

    def course(instance):
        policy.reseed(5)
        env.begin_period(instance)
        for _ in range(20):
            env.step(policy.act(env))
        return env.taken

    real = course(env.instance)
    now = Situation(env, policy_rng(1), {})
    assert [course(other) for other in [now.instance, now.future()]] == [real, real]
