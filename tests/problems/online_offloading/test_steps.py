"""The steps, the stream and the team, against `evaluate`."""

import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from hypothesis import given, settings
from hypothesis import strategies as st
from problems.online_offloading.samples import crowded, first_tasks, instance_of
from support import any_legal, finish, make, make_team

import mecgym
from mecgym.bench import compare
from mecgym.problems.online_offloading import LOCAL, Plan, evaluate
from mecgym.problems.online_offloading.model import backlog_at

NAME = "online-offloading"


@settings(max_examples=150)
@given(crowded(), st.integers(0, 99))
def test_each_reward_is_minus_the_added_cost(instance, seed):
    env = make(NAME, instance=instance)
    env.reset(seed=0)
    rewards = finish(env, any_legal(seed))
    plan = env.unwrapped.plan()
    costs = [evaluate(*first_tasks(instance, plan, count + 1)).objective for count in range(len(rewards))]
    assert rewards == pytest.approx(-np.diff(costs, prepend=0))


@settings(max_examples=150)
@given(crowded(), st.integers(0, 99), st.integers(1, 4))
def test_a_backlog_carries_all_that_later_tasks_meet(instance, seed, border):
    plan = mecgym.make_policy(NAME, "random", seed=seed)(instance).plan
    count = int(np.searchsorted(instance.tasks.slot, border))
    if not 0 < count < len(instance.tasks):
        return
    earlier = first_tasks(instance, plan, count)
    tasks = instance.tasks.take(slice(count, None))
    later = instance.replace(tasks=tasks.replace(slot=tasks.slot - border), backlog=backlog_at(*earlier, border))
    later_plan = Plan(target=plan.target[count:])
    added = evaluate(instance, plan).objective - evaluate(*earlier).objective
    assert evaluate(later, later_plan).objective == pytest.approx(added)
    env = make(NAME, instance=later)
    env.reset(seed=0)
    assert sum(finish(env, lambda env: env.follow(later_plan))) == pytest.approx(-added)


def test_the_windows_of_a_stream_join_into_one_episode():
    slots, windows, earned = 4, [], 0.0
    env, choose = make(NAME, preset="small", slots=slots, task_chance=0.5, endless=True), any_legal(0)
    env.reset(seed=1)
    while len(windows) < 8:
        earned += env.step(choose(env.unwrapped))[1]
        if env.unwrapped.period > len(windows):
            windows.append(env.unwrapped.history()[-2])
    tasks = windows[0][0].tasks
    for number, (instance, _) in enumerate(windows[1:], start=1):
        assert len(instance.backlog)
        assert type(instance).from_json(instance.to_json()) == instance
        tasks = tasks.joined(instance.tasks.replace(slot=instance.tasks.slot + number * slots))
    plan = Plan(target=np.concatenate([plan.target for _, plan in windows]))
    assert evaluate(windows[0][0].replace(tasks=tasks), plan).objective == pytest.approx(-earned)
    own = tasks.take(tasks.device == 0)
    assert (np.hypot(np.diff(own.x), np.diff(own.y)) <= 20 * 0.1 * np.diff(own.slot)).all()  # it never jumps


@pytest.mark.parametrize(("preset", "actions"), [("default", 5), ("paper", 6)])
def test_the_flat_form_pays_the_objective_and_offers_every_server(preset, actions):
    env, rng = make(NAME, "Flat", preset=preset, slots=10), np.random.default_rng(0)
    env.reset(seed=0)
    rewards = finish(env, lambda env: rng.integers(actions))
    assert env.action_space.n == actions
    assert sum(rewards) == pytest.approx(-evaluate(env.unwrapped.instance, env.unwrapped.plan()).objective)
    assert set(env.unwrapped.plan().target) == set(range(-1, actions - 1))


def play(env, choose):
    """Step × device: the observations, and the rewards."""
    observations, seen, paid = env.reset(seed=0)[0], [], []
    while env.agents:
        seen.append(list(observations.values()))
        observations, rewards, *_ = env.step({agent: choose(observations[agent]) for agent in env.agents})
        paid.append(list(rewards.values()))
    return seen, np.array(paid)


def first_server(observation):
    return observation["action_mask"].argmax()


@given(crowded(), st.integers(0, 99))
def test_the_teams_rewards_sum_to_the_objective(instance, seed):
    env, rng = make_team(NAME, instance=instance), np.random.default_rng(seed)
    _, paid = play(env, lambda observation: rng.integers(3))
    evaluation = evaluate(instance, env.plan())
    assert evaluation.feasible
    assert paid.sum() == pytest.approx(-evaluation.objective)


def test_the_team_takes_a_step_for_each_slot_and_pays_each_device_for_its_own_task():
    instance = instance_of({"gigacycles": 2}, {"device": 1}, {"slot": 3, "device": 2, "uplink": [0.0]})
    env = make_team(NAME, instance=instance)
    _, paid = play(env, first_server)
    assert env.plan().target.tolist() == [0, 0, LOCAL]
    assert paid.tolist() == [[-3, -4, 0], [0, 0, 0], [0, 0, 0], [0, 0, -1]]
    assert env.state() in env.state_space


def test_a_device_sees_the_servers_past_but_nothing_of_other_devices_new_tasks():
    def seen_by_last_device(*tasks):
        seen, _ = play(make_team(NAME, instance=instance_of(*tasks, {"slot": 2, "device": 2})), first_server)
        return [step[2] for step in seen[:3]]

    earlier = {"gigacycles": 5}
    alone = seen_by_last_device(earlier)
    assert data_equivalence(alone, seen_by_last_device(earlier, {"slot": 2, "device": 1}), exact=True)
    assert not data_equivalence(alone[2], seen_by_last_device(earlier, {"device": 1, "gigacycles": 5})[2])


def test_bench_gives_a_team_what_the_environment_pays_it():
    _, paid = play(make_team(NAME, preset="small", split="test"), first_server)
    team = mecgym.make_policy(NAME, first_server, team=True)
    assert compare(NAME, [team], preset="small", episodes=1).results[0]["mean_return"] == pytest.approx(paid.sum())


@pytest.mark.filterwarnings("ignore")  # importing the tests loads sample games, which warn
def test_pettingzoo_accepts_the_team():
    env = make_team(NAME, preset="small", periods=2)
    from pettingzoo.test import parallel_api_test

    parallel_api_test(env, num_cycles=100)


def test_the_graph_has_the_queues_as_they_stand():
    tasks = {"gigacycles": 3}, {"device": 1, "megabits": 4, "deadline": 7}, {"slot": 2, "device": 2}
    env = make(NAME, instance=instance_of(*tasks), observation="graph")
    env.reset(seed=0)
    env.step(0)
    graph = env.step(0)[0]
    assert graph["jobs_now"][:3].tolist() == [[1, 2, 0, 8], [1, 1, 2, 5], [0, 0, 0, 0]]
    assert graph["jobs_now_links"][:3].tolist() == [[0, 0], [0, 1], [-1, -1]]
    assert graph["devices_now"].tolist() == [[0, 0], [0, 2], [0, 0]]
