"""What a search needs: snapshots, episodes from a given instance or a partial plan, and an agent that finishes."""

import importlib
import itertools
import pickle
from types import SimpleNamespace

import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import data_equivalence
from support import ROOT, any_legal, finish, make, make_vec, solve

import mecgym
from mecgym.envs import StepEnv
from mecgym.problems import calendaring
from mecgym.registration import BUILT_IN


def served_at_the_first_station(instance, plan):
    return float(np.count_nonzero(plan.routing == 0)) + 1


def not_the_first_station(instance, actions):
    return actions.station != 0


def halves_the_second_station(instance, plan):
    return [mecgym.Violation("half", "station 1", 1.0)] * int(np.count_nonzero(plan.routing == 1) > 1000)


SETTINGS = [
    *[pytest.param(problem, {}, id=problem) for problem in BUILT_IN],
    pytest.param("placement", {"periods": 3}, id="periods"),
    pytest.param("placement", {"periods": 2, "objective": served_at_the_first_station}, id="objective"),
    pytest.param("placement", {"constraint": halves_the_second_station}, id="constraint"),
    pytest.param("placement", {"mask": not_the_first_station}, id="mask"),
    pytest.param("placement", {"features": "cpu_*"}, id="features"),
]


def under_way(problem, steps=3, **arguments):
    env = StepEnv(problem, preset="small", **arguments)
    env.reset(seed=1)
    choose = any_legal(0)
    return env, sum(env.step(choose(env))[1] for _ in range(steps))


def rest_of(env, seed):
    """All that the environment tells from here on, under random actions."""
    choose, told = any_legal(seed), [env.action_masks(), list(env.taken), env.episode_seed]
    while not env.terminated:
        told.append(env.step(choose(env)))
    return told, [plan.to_json() for _, plan in env.history()]


def objective_of(env):
    problem = env.problem
    return sum(problem.reward(instance, problem.evaluate(instance, plan)) for instance, plan in env.history())


@pytest.mark.parametrize(("problem", "arguments"), SETTINGS)
def test_an_episode_goes_on_from_a_snapshot_as_if_nothing_had_happened(problem, arguments):
    expected = rest_of(under_way(problem, **arguments)[0], seed=5)
    env, _ = under_way(problem, **arguments)
    snapshot = env.snapshot()
    rest_of(env, seed=6)
    env.restore(snapshot)
    assert data_equivalence(rest_of(env, seed=5), expected, exact=True)
    env.reset(seed=2)
    env.restore(snapshot)
    assert data_equivalence(rest_of(env, seed=5), expected, exact=True)


def test_a_snapshot_can_be_pickled_and_restored_in_a_new_environment_with_graphs():
    env, _ = under_way("placement", observation="both", periods=2)
    other = StepEnv("placement", preset="small", observation="both", periods=2)
    snapshot = pickle.loads(pickle.dumps(env.snapshot()))
    other.restore(snapshot)
    expected = env.observe(), rest_of(env, seed=1)
    assert data_equivalence((other.observe(), rest_of(other, seed=1)), expected, exact=True)
    other.restore(snapshot)
    assert data_equivalence(other.observe(), expected[0], exact=True)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [({"num_actions": 40}, "number of actions"), ({"mask": not_the_first_station}, "objective, constraint and mask")],
)
def test_a_snapshot_of_another_kind_of_environment_is_refused(arguments, cause):
    snapshot = under_way("placement")[0].snapshot()
    with pytest.raises(mecgym.InputError, match=f"from an environment with another {cause}"):
        StepEnv("placement", preset="small", **arguments).restore(snapshot)
    with pytest.raises(mecgym.InputError, match="another problem: placement, not qoe"):
        StepEnv("qoe", preset="small").restore(snapshot)


def test_a_snapshot_needs_an_episode():
    env = StepEnv("placement", preset="small")
    with pytest.raises(ResetNeeded):
        env.snapshot()
    with pytest.raises(mecgym.InputError, match=r"takes what snapshot\(\) has returned"):
        env.restore(None)


@pytest.mark.parametrize("name", ["pretrained", "first-fit"])
@pytest.mark.parametrize(("problem", "arguments"), SETTINGS)
def test_an_agent_finishes_as_it_would_step_by_step(problem, arguments, name):
    agent = mecgym.make_policy(problem, name)
    env, earned = under_way(problem, **arguments | ({"order": agent.order} if agent.order else {}))
    snapshot = env.snapshot()
    scores = agent.action_scores(env)
    assert scores.argmax() == agent.act(env)
    assert np.isfinite(scores).tolist() == env.action_masks().tolist()
    expected, history = sum(finish(env, agent.act)), env.history()
    env.restore(snapshot)
    assert agent.finish(env) == pytest.approx(expected)
    assert env.history() == history
    assert earned + expected == pytest.approx(objective_of(env))
    assert env.terminated
    assert agent.finish(env) == 0


def test_a_planner_finishes_too_but_has_no_scores():
    env, _ = under_way("placement", steps=0)
    greedy = mecgym.make_policy("placement", "greedy")
    with pytest.raises(mecgym.InputError, match="greedy gives no scores"):
        greedy.action_scores(env)
    assert greedy.finish(env) == solve(env.instance, "greedy")[1].objective


def test_finishing_needs_an_end_and_the_agents_order():
    env, _ = under_way("online-placement", endless=True)
    with pytest.raises(mecgym.InputError, match="needs an episode that ends"):
        mecgym.make_policy("online-placement", "first-fit").finish(env)
    agent = mecgym.make_policy("calendaring", "pretrained")
    env, _ = under_way("calendaring", order={"work": "worth", "worth": "work"}[agent.order])
    with pytest.raises(mecgym.InputError, match="was made for order="):
        agent.finish(env)


@pytest.mark.parametrize("kind", ["", "Flat", "Plan"])
def test_an_episode_begins_from_a_given_instance_or_its_file(kind, tmp_path):
    instance = mecgym.generate("placement", "small", seed=7)
    instance.save(tmp_path / "instance.json")
    expected = make("placement", kind, preset="small").reset(seed=7)[0]
    env = make("placement", kind, preset="small")
    for given in (instance, tmp_path / "instance.json"):
        assert data_equivalence(env.reset(options={"instance": given})[0], expected)
    env.reset(seed=0)
    assert env.unwrapped.instance != instance
    with pytest.raises(mecgym.InputError, match="expected a placement Instance"):
        env.reset(options={"instance": mecgym.generate("qoe", "small")})


def without_every_other(plan):
    """A partial plan, and a function that gives its decisions as they stand in another plan."""
    if isinstance(plan, calendaring.Plan):
        partial = plan.replace(bookings=[booking if row % 2 else None for row, booking in enumerate(plan.bookings)])
        rows = [row for row, booking in enumerate(partial.bookings) if booking is not None]
        return partial, lambda other: [other.bookings[row] for row in rows]
    partial = plan.replace(routing=np.where(np.arange(len(plan.routing)) % 2, plan.routing, -1))
    return partial, lambda other: other.routing[partial.routing >= 0].tolist()


@pytest.mark.parametrize(
    ("problem", "planner", "arguments"),
    [
        ("placement", "spr3", {}),
        ("placement", "greedy", {"periods": 2}),
        ("placement", "greedy", {"objective": served_at_the_first_station}),
        ("placement", "greedy", {"observation": "both"}),
        ("calendaring", "greedy", {}),
        ("calendaring", "greedy", {"observation": "both"}),
    ],
)
def test_a_partial_plan_stays_and_the_rewards_sum_to_the_whole_objective(problem, planner, arguments):
    agent = mecgym.make_policy(problem, "pretrained")
    for order in {agent.order, *mecgym.problems.get_problem(problem).kernel.orders}:
        env = StepEnv(problem, order=order, **arguments)
        env.reset(seed=3)
        partial, kept_in = without_every_other(solve(env.instance, planner)[0].plan)
        env.reset(seed=3, options={"plan": partial})
        assert kept_in(env.plan()) == kept_in(partial) != []
        snapshot = env.snapshot()
        ways = [lambda env: sum(finish(env, any_legal(0)))] + [agent.finish] * (order == agent.order)
        for way in ways:
            env.restore(snapshot)
            earned, (instance, plan) = way(env), env.history()[0]
            assert mecgym.evaluate(instance, plan).violations == ()
            assert earned == pytest.approx(objective_of(env))
            assert kept_in(plan) == kept_in(partial)
        if order == agent.order:
            assert mecgym.evaluate(instance, plan).objective > 1.3 * mecgym.evaluate(instance, partial).objective


@pytest.mark.parametrize("problem", ["placement", "calendaring"])
def test_the_idle_plan_leaves_every_request_open(problem, tmp_path):
    env, _ = under_way(problem, steps=0)
    expected = env.observe(), rest_of(env, seed=0)
    env.problem.idle_plan(env.instance).save(tmp_path / "plan.json")
    observation, _ = env.reset(seed=1, options={"plan": tmp_path / "plan.json"})
    assert data_equivalence((observation, rest_of(env, seed=0)), expected, exact=True)


def test_settling_the_first_requests_shows_what_their_steps_would_have():
    env, earned = under_way("placement", steps=0)
    while not env.terminated and len(env.taken) < 5:
        assert env.action_masks()[:-1].any()
        earned += env.step(env.action_masks().argmax())[1]
    expected = env.observe()
    assert data_equivalence(env.reset(seed=1, options={"plan": env.plan()})[0], expected)
    assert env.step(env.action_space.n - 1)[1] == earned


def test_one_partial_plan_leaves_no_trace_in_the_next():
    instance = mecgym.generate("placement", "small")
    plan = solve(instance, "greedy")[0].plan
    idle = plan.replace(routing=[-1] * len(plan.routing))
    env = StepEnv("placement", instance=instance, observation="both")
    expected = env.reset(seed=0)[0], rest_of(env, seed=0)
    env.reset(options={"plan": without_every_other(plan)[0]})
    assert data_equivalence((env.reset(seed=0, options={"plan": idle})[0], rest_of(env, seed=0)), expected, exact=True)


def test_an_infeasible_or_misshapen_plan_is_refused():
    env = StepEnv("placement")
    instance = mecgym.generate("placement")
    idle = env.problem.idle_plan(instance)
    for plan, cause in [
        (idle.replace(routing=[0] * len(instance.users)), "plan: is infeasible, since it violates"),
        (idle.replace(routing=[-1]), "plan.routing: has 1 entries"),
        (calendaring.Plan(bookings=[]), "got a plan for calendaring"),
        (3, "plan: "),
    ]:
        with pytest.raises(mecgym.InputError, match=cause):
            env.reset(options={"instance": instance, "plan": plan})


def test_a_plan_that_leaves_nothing_open_is_refused():
    env = StepEnv("placement", preset="small", num_users=2)
    env.reset(seed=0)
    assert mecgym.make_policy("placement", "first-fit").finish(env) == 2
    with pytest.raises(mecgym.InputError, match="leaves no request open"):
        env.reset(seed=0, options={"plan": env.plan()})
    with pytest.raises(ResetNeeded):
        env.step(0)


@pytest.mark.parametrize(
    ("problem", "arguments", "cause"),
    [
        *[(problem, {}, "cannot begin from a partial plan") for problem in ("profit", "qoe", "slicing")],
        *[(problem, {}, "reveals its requests one by one") for problem in ("online-placement", "online-offloading")],
        ("calendaring", {"online": True}, "reveals its requests one by one"),
        ("placement", {"aging": 3}, "reveals its requests one by one"),
    ],
)
def test_a_partial_plan_is_refused_where_it_has_no_meaning(problem, arguments, cause):
    env, _ = under_way(problem, steps=0, **arguments)
    with pytest.raises(mecgym.InputError, match=cause):
        env.reset(seed=1, options={"plan": env.plan()})


def test_only_a_single_step_environment_takes_a_partial_plan():
    for env in (make("placement", "Flat"), make("placement", "Plan"), make_vec("placement", 2)):
        with pytest.raises(mecgym.InputError, match="only in a single step environment"):
            env.reset(options={"plan": "plan.json"})


def test_the_example_improves_on_its_agent(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "examples")
    example = importlib.import_module("ruin_and_recreate")
    monkeypatch.setattr(example, "time", SimpleNamespace(perf_counter=itertools.count().__next__))  # a round a second
    instances = [mecgym.generate("placement", seed=seed, split="validation") for seed in range(2)]
    searched = [solve(instance, example.ruin_and_recreate, time_limit=150)[1].objective for instance in instances]
    assert sum(searched) > sum(solve(instance, "pretrained")[1].objective for instance in instances)
