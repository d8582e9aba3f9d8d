"""The multi-agent environment."""

import functools
import warnings

import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import data_equivalence
from problems.qoe.samples import instance_of

import mecgym
from mecgym.bench import compare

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

    new = functools.partial(ParallelEnv, "qoe", preset="small", periods=2)
    parallel_api_test(new(), num_cycles=200)
    parallel_seed_test(new)


@pytest.mark.parametrize("preset", ["default", "dynamic", "power"])
def test_rewards_sum_to_the_objective(preset):
    env, rng = ParallelEnv("qoe", preset=preset), np.random.default_rng(0)
    totals = play(env, lambda observation: rng.integers(len(observation["action_mask"])), seed=4)
    evaluations = [mecgym.evaluate(*played) for played in env.history()]
    assert all(evaluation.feasible for evaluation in evaluations)
    assert totals.sum() == pytest.approx(sum(evaluation.objective for evaluation in evaluations))
    assert env.history()[0][0] == mecgym.generate("qoe", preset, 4)


def test_a_server_is_paid_for_its_own_users():
    env = ParallelEnv("qoe", instance=instance_of(quotas={"share": [0]}), strict=True, render_mode="rgb_array")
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
    one, two = (ParallelEnv("qoe", instance=each).reset()[0] for each in (instance.replace(quotas=other.quotas), other))
    assert (one["server_0"]["observation"] == two["server_0"]["observation"]).all()
    assert (one["server_1"]["observation"] != two["server_1"]["observation"]).any()


def test_the_state_is_what_all_agents_see():
    env = ParallelEnv("qoe", preset="small")
    env.reset(seed=0)
    observations = env.step(dict.fromkeys(env.agents, 0))[0]
    assert env.state() in env.state_space
    assert env.state().tolist() == [x for agent in env.agents for x in observations[agent]["observation"].tolist()]


def first(observation):
    return observation["action_mask"].argmax()


def test_bench_gives_a_team_what_the_environment_pays_it():
    seen = []

    def second(observation):
        seen.append(observation)
        return np.flatnonzero(observation["action_mask"])[:2][-1]

    env = ParallelEnv("qoe", preset="small", periods=3, split="test")
    members = dict.fromkeys(env.possible_agents, first) | {"server_1": second}
    observations, total, shown = env.reset(seed=0)[0], 0.0, []
    while env.agents:
        shown.append(observations["server_1"])
        observations, rewards, *_ = env.step({agent: members[agent](observations[agent]) for agent in env.agents})
        total += sum(rewards.values())
    seen.clear()
    teams = {"own": members, "listed": list(members.values()), "shared": first}
    policies = {name: mecgym.make_policy("qoe", team, team=True) for name, team in teams.items()}
    own, listed, shared = (
        one["mean_return"] for one in compare("qoe", policies, preset="small", periods=3, episodes=1).results
    )
    assert own == listed == pytest.approx(total)
    assert shared == pytest.approx(play(env, first).sum())
    assert data_equivalence(seen[: len(shown)], shown, exact=True)
    assert all(array.base is None for one in seen for array in one.values())  # no view of the others'


@pytest.mark.parametrize(
    ("members", "message"),
    [
        ([first], "has 1 members, but the instance has"),
        ({"server_0": first, "other": first}, "needs a member for each of server_0"),
        (lambda observation: 0.5, "chose 0.5, but the actions are 0 to"),
        ([3, 4], "must be a function or have predict"),
    ],
)
def test_bad_teams(members, message):
    with pytest.raises(mecgym.InputError, match=message):
        mecgym.make_policy("qoe", members, team=True)(instance_of())


def test_the_pretrained_team_is_close_to_the_central_agent_and_can_be_shown(cli):
    team, central = (one["mean_return"] for one in compare("qoe", ["pretrained-team", "pretrained"]).results)
    assert 0.95 * central < team < 1.01 * central
    status, shown = cli("play", "qoe", "--policy", "pretrained-team", "--frames", 2, "--out", "team.gif")
    assert (status, shown["frames"]) == (0, 2)


def test_mistakes():
    env = ParallelEnv("qoe", instance=instance_of(), strict=True)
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
