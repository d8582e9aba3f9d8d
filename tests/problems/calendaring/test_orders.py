"""The orders in which the requests take their turns, and the features about those that wait."""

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


def test_by_worth_the_request_with_most_revenue_for_its_work_goes_first(build):
    env = gym.make(ID, instance=build(1, [], rate=[1, 4, 2], revenue=[100, 10, 3000]), order="worth")
    env.reset(seed=0)
    costs = [4 * (0.1 * (rate + 1) + 0.2 * 2) for rate in (2, 1, 4)]
    rewards = finish(env, lambda env: env.action_masks().argmax())
    assert rewards == pytest.approx([3000 - costs[0], 100 - costs[1], 10 - costs[2]])


def test_first_fit_has_one_value():
    env = make("calendaring", preset="dynamic", split="test")
    env.reset(seed=0)
    stepped = sum(finish(env, lambda env: env.action_masks().argmax()))
    (result,) = compare("calendaring", ["first-fit"], preset="dynamic", episodes=1).results
    assert result["mean_return"] == pytest.approx(stepped)


def test_a_policy_keeps_its_own_order_and_bench_says_so():
    policies = ["pretrained", "prices", "first-fit"]
    usual, other = (compare("calendaring", policies, preset="dynamic", episodes=1, order=o) for o in ("work", "worth"))
    same = [a["mean_return"] == b["mean_return"] for a, b in zip(usual.results, other.results, strict=True)]
    assert same == [True, True, False]
    assert (
        "These policies take the same requests in the order that they were made for, order=worth: pretrained, prices."
        in usual.notes
    )
    env = make("calendaring", preset="dynamic")
    env.reset(seed=0)
    with pytest.raises(mecgym.InputError, match='prices was made for order="worth"'):
        mecgym.make_policy("calendaring", "prices").act(env)


def test_the_removed_id_names_its_successor():
    with (
        pytest.raises(gym.error.DeprecatedEnv, match="mecgym/Calendaring-v1"),
        pytest.warns(DeprecationWarning, match="out of date"),
    ):
        gym.make("mecgym/Calendaring-v0")
