"""The multi-agent environment."""

import functools
import warnings

import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from problems.qoe.samples import instance_of

import mecgym

pytest.importorskip("pettingzoo")

from mecgym.envs.parallel import ParallelEnv


def play(env, choose, seed=0):
    """Each agent's return."""
    observations, _ = env.reset(seed=seed)
    totals = np.zeros(len(env.agents))
    while env.agents:
        assert all(observations[agent] in env.observation_space(agent) for agent in env.agents)
        observations, rewards, *_ = env.step({agent: choose(observations[agent]) for agent in env.agents})
        totals += list(rewards.values())
    return totals


def test_pettingzoo_api_and_seed_tests():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # importing the tests loads sample games, which warn
        from pettingzoo.test import parallel_api_test, parallel_seed_test

    new = functools.partial(ParallelEnv, preset="small", periods=2)
    parallel_api_test(new(), num_cycles=200)
    parallel_seed_test(new)


@pytest.mark.parametrize("preset", ["default", "dynamic", "power"])
def test_rewards_sum_to_the_objective(preset):
    env, rng = ParallelEnv(preset=preset), np.random.default_rng(0)
    totals = play(env, lambda observation: rng.integers(len(observation["action_mask"])), seed=4)
    evaluations = [mecgym.evaluate(*played) for played in env.history()]
    assert all(evaluation.feasible for evaluation in evaluations)
    assert totals.sum() == pytest.approx(sum(evaluation.objective for evaluation in evaluations))
    assert env.history()[0][0] == mecgym.generate("qoe", preset, 4)


def test_a_server_is_paid_for_its_own_users():
    env = ParallelEnv(instance=instance_of(quotas={"share": [0]}), strict=True, render_mode="rgb_array")
    env.reset()
    assert env.step({"server_0": 0, "server_1": 2})[1] == {"server_0": 0, "server_1": 0}
    env.step({"server_0": 2, "server_1": 1})  # waiting is not final
    _, rewards, over, _, _ = env.step({"server_0": 2, "server_1": 2})
    assert all(over.values())
    assert rewards == {"server_0": pytest.approx(12 * 0.625, rel=0.01), "server_1": 0}
    assert env.render().shape == (640, 1200, 3)


def test_a_server_sees_no_one_elses_users_or_traffic():
    instance = mecgym.generate("qoe", seed=1)
    users, demand = instance.users, instance.demand
    away = users.server != 0
    other = instance.replace(
        users=users.replace(channel_gain=np.where(away, 0.1, 1) * users.channel_gain),
        demand=demand.replace(
            rate=np.where(away[demand.user], 3, 1) * demand.rate,
            task_type=np.where(away[demand.user], 0, demand.task_type),
        ),
        quotas={"server": [], "service": [], "share": []},
    )
    one, two = (ParallelEnv(instance=each).reset()[0] for each in (instance.replace(quotas=other.quotas), other))
    assert (one["server_0"]["observation"] == two["server_0"]["observation"]).all()
    assert (one["server_1"]["observation"] != two["server_1"]["observation"]).any()


def test_mistakes():
    env = ParallelEnv(instance=instance_of(), strict=True)
    with pytest.raises(ResetNeeded):
        env.step({})
    env.reset()
    for actions, message in [
        ({"server_0": 2}, "server_1 has no action"),
        ({"server_0": 3, "server_1": 2}, "server_0 must be a whole number from 0 to 2"),
        ({"server_0": 0, "server_1": 2}, "action 0 of server_0 is masked"),
    ]:
        with pytest.raises(mecgym.InputError, match=message):
            env.step(actions)
    with pytest.raises(mecgym.InputError, match="placement has no multi-agent form"):
        ParallelEnv("placement")
