"""The step environment: its masks, its sizing rule, and instances at the edges of the format."""

import itertools

import numpy as np
import pytest
from problems.qoe.samples import instance_of
from scipy.optimize import minimize_scalar
from support import any_legal, case, finish, followed, make, solve

import mecgym
from mecgym.problems.qoe.quotas import find_hosts
from mecgym.problems.qoe.sizing import best_power


def begin(instance, **arguments):
    env = make("qoe", instance=instance, strict=True, **arguments)
    env.reset(seed=0)
    return env


def assert_feasible_play(env, choose):
    total = sum(finish(env, choose))
    evaluations = [mecgym.evaluate(*played) for played in env.unwrapped.history()]
    assert [one.violations for one in evaluations] == [()] * len(evaluations)
    assert total == pytest.approx(sum(one.objective for one in evaluations), rel=1e-9, abs=1e-7)


def test_a_period_by_hand():
    env = begin(instance_of())
    masks = []
    for action in (1, 0, 2, 2):  # the quota goes to the neighbour, service 0 stays at home, and both move on
        masks.append(env.unwrapped.action_masks().tolist())
        over = env.step(action)[2]
    assert over
    assert masks == [[True, True, False], [True, True, True], [False, False, True], [False, False, True]]
    plan = env.unwrapped.plan()
    assert plan.placement.tolist() == [[0], [1]]
    assert (plan.cpu.tolist(), plan.bandwidth_share.tolist()) == ([[4e9, 0], [0, 4e9]], [1])
    assert plan.offload.probability.tolist() == pytest.approx([1, 0.5])  # 2 Mb/s carry two of the four tasks
    # The power minimises (1 + P) / log2(1 + 3 P).
    best = minimize_scalar(lambda power: (1 + power) / np.log(1 + 3 * power), bounds=(0.01, 2))
    assert plan.power[0] == pytest.approx(best.x, rel=1e-4)


@pytest.mark.parametrize("servers", [{"backhaul": [0, 0.9e6]}, {"storage": [5, 3.9]}, {"neighbors": [[], [0]]}])
def test_a_neighbour_that_cannot_meet_a_quota_is_masked(servers):
    assert begin(instance_of(servers=servers)).unwrapped.action_masks().tolist() == [True, False, False]


def test_a_quota_cannot_take_the_only_place_of_another():
    quotas = {"server": [0, 0], "service": [0, 1], "share": [0.1, 0.25]}
    instance = instance_of(servers={"storage": [5, 3]}, quotas=quotas)
    assert find_hosts(instance).tolist() == [1, 0]
    env = begin(instance)
    assert env.unwrapped.action_masks().tolist() == [False, True, False]
    assert_feasible_play(env, any_legal(0))


def test_hosts_are_found_whenever_some_choice_fits():
    outcomes = set()
    for seed in range(30):
        instance = mecgym.generate("qoe", "small", seed, num_quotas=4, storage=100, backhaul=1000)
        instance = instance.replace(servers=instance.servers.replace(storage=[11.0, 14.0]))
        size, services = instance.services.storage, instance.quotas.service
        possible = any(
            size[np.unique(services[~away])].sum() <= 11 and size[np.unique(services[away])].sum() <= 14
            for away in map(np.array, itertools.product([False, True], repeat=4))
        )
        outcomes.add(possible)
        if possible:
            assert_feasible_play(begin(instance), any_legal(seed))
        else:
            with pytest.raises(mecgym.InputError, match=r"cannot meet the quota of .*% for service \d at server \d"):
                begin(instance)
    assert outcomes == {False, True}


@pytest.mark.parametrize(
    "parameters",
    [
        {"num_quotas": 30, "quota": (0.5, 1)},
        {"num_quotas": 30, "quota": 0.1, "backhaul": (0, 5)},
        {"energy_weight": 1, "energy_coefficient": 1e-27},
        {"energy_weight": 0},
        {"energy_coefficient": 1e-27},
        {"storage": 0},
        {"service_storage": 0},
        {"cpu": 0.5, "bandwidth": 0.01},
        {"num_servers": 1},
        {"num_services": 1, "network": "triangle"},
        {"num_users": 1, "movement": 500},
    ],
)
def test_random_play_is_feasible_in_odd_scenarios(parameters):
    env = make("qoe", periods=2, **parameters)
    for seed in range(4):
        assert env.reset(seed=seed)[0] in env.observation_space
        assert_feasible_play(env, any_legal(seed))


def test_no_demand():
    env = begin(instance_of(demand={"user": [], "task_type": [], "rate": []}))
    assert finish(env, any_legal(0)) == [0, 0]


def test_looking_at_the_plan_changes_nothing():
    def curious(env):
        env.plan()
        return env.action_masks().argmax()

    instance = mecgym.generate("qoe", seed=2)
    assert finish(begin(instance), curious) == finish(begin(instance), lambda env: env.action_masks().argmax())


@pytest.mark.parametrize(("time", "energy", "snr"), [(1, 1, 3), (1, 50, 0.2), (1e-3, 1, 1e5), (5, 1e-9, 100)])
def test_best_power(time, energy, snr):
    powers = np.geomspace(1e-7, 2, 200_001)
    best = powers[((time + energy * powers) / np.log1p(snr * powers)).argmin()]
    assert best_power(time, energy, snr, 2.0) == pytest.approx(best, rel=1e-3)


@pytest.mark.parametrize("preset", ["default", "power"])
def test_the_sizing_rule_is_close_to_algorithm_1(preset):
    for seed in range(3):
        instance = mecgym.generate("qoe", preset, seed)
        result, evaluation = solve(instance, "two-stage")
        assert followed(instance, result.plan) >= 0.98 * evaluation.objective


@pytest.mark.parametrize("name", ["qoe-small", "qoe-paper"])
def test_following_a_reference_plan(name):
    instance, plan, values = case(name)
    assert followed(instance, plan) >= 0.999 * values["best_known"]
