"""Calendaring-v1: the instances and rules of v0, with another order of turns and further features."""

import gymnasium as gym
import pytest
from support import finish, make

import mecgym
from mecgym.bench import compare

ID = "mecgym/Calendaring-v1"


def test_the_request_with_most_work_goes_first(build):
    env = gym.make(ID, instance=build(1, [], rate=[1, 4, 2], revenue=[100, 200, 300]))
    env.reset(seed=0)
    costs = [4 * (0.1 * (rate + 1) + 0.2 * 2) for rate in (4, 2, 1)]
    rewards = finish(env, lambda env: env.action_masks().argmax())
    assert rewards == pytest.approx([200 - costs[0], 300 - costs[1], 100 - costs[2]])


@pytest.mark.parametrize(("storage", "shut_out"), [(6, True), (5, False)])
def test_exclusion_is_the_profit_of_a_rival_that_no_longer_fits(build, storage, shut_out):
    env = gym.make(ID, instance=build(1, [], rate=[3, 2], storage=storage, revenue=[100, 60], deadline=4))
    candidates = env.reset(seed=0)[0]["candidates"].reshape(env.action_space.n, -1)
    features = dict(zip(env.unwrapped.feature_names, candidates[0], strict=True))
    lost = shut_out * (60 - 4 * (0.1 * 3 + 0.2 * storage))
    assert (features["exclusion"], features["displacement"]) == pytest.approx((lost / (lost + 80 / 2), 0))


def test_a_planners_plan_can_be_followed():
    env, policy = gym.make(ID, preset="small", strict=True), mecgym.make_policy("calendaring", "online")
    env.reset(seed=1)
    planned = mecgym.evaluate(env.unwrapped.instance, policy(env.unwrapped.instance).plan).objective
    assert sum(finish(env, policy.act)) >= 0.98 * planned


def test_pretrained_plays_both_versions_and_bench_says_which():
    agent, rule = (mecgym.make_policy("calendaring", name) for name in ("pretrained", "first-fit"))
    returns = {}
    for version, env in enumerate((make("calendaring"), gym.make(ID))):
        for policy in (agent, rule):
            env.reset(seed=0)
            returns[policy.name, version] = sum(finish(env, policy.act))
    assert min(returns["pretrained", 0], returns["pretrained", 1]) > returns["first-fit", 0]
    report = compare("calendaring", ["pretrained", "pretrained+version=0", "first-fit"], episodes=1)
    expected = [returns["pretrained", 1], returns["pretrained", 0], returns["first-fit", 0]]
    assert [result["mean_return"] for result in report.results] == pytest.approx(expected)
    assert f"Played in {ID}, on the same instances: pretrained." in report.notes
