"""Fair policies are handed no future, and whatever is handed one is marked."""

import csv

import numpy as np
import pytest
from support import finish, make, run_example

import mecgym
from mecgym.bench import compare, sweep
from mecgym.engine.seeds import policy_rng
from mecgym.envs import StepEnv
from mecgym.policies.situation import Situation
from mecgym.testing import check_problem

HIDDEN = {
    "online-placement": {"preset": "small"},
    "calendaring": {"preset": "dynamic", "num_requests": 30, "num_slots": 8},
    "placement": {"preset": "small", "aging": 3},
}


def situation(problem, steps=12, seed=0, scenario=True, order=None):
    env = StepEnv(problem, order=order, **HIDDEN[problem])
    env.reset(seed=seed)
    for _ in range(steps):
        env.step(env.action_masks().argmax())
    return env, Situation(env, np.random.default_rng(0), env.source.instances.scenario if scenario else None, {})


@pytest.mark.parametrize("problem", HIDDEN)
def test_no_observation_moves_with_the_future(problem):
    check_problem(problem, episodes=3, **HIDDEN[problem])


@pytest.mark.parametrize("problem", HIDDEN)
def test_the_known_instance_has_the_plan_so_far_and_none_of_the_rest(problem):
    env, now = situation(problem)
    assert (
        mecgym.evaluate(now.instance, now.plan).objective >= mecgym.evaluate(env.instance, env.plan()).objective - 1e-9
    )
    assert now.legal.tolist() == np.flatnonzero(env.action_masks()).tolist()
    if problem == "placement":
        users = now.instance.users
        assert users.service.tolist() == [*env.instance.users.service[:13], *users.forecast[13:]]
    else:
        arrivals, known = env.instance.requests.arrival, now.instance.requests.arrival
        assert known.tolist() == arrivals[arrivals <= known.max()].tolist() != arrivals.tolist()
        assert known.base is None
        assert now.instance.requests.arrival[now.actions.request[0]] == known.max()


@pytest.mark.parametrize("scenario", [True, False])
@pytest.mark.parametrize("problem", HIDDEN)
def test_an_outcome_is_the_return_of_playing_on_in_a_drawn_future(problem, scenario):
    env, now = situation(problem, scenario=scenario)
    future, action = now.future(), now.legal[-1]
    assert env.instance != future != now.future()
    other = make(problem, instance=future, num_actions=env.source.view.width)
    other.reset(seed=0)
    rewards = [other.step(one)[1] for one in (*env.taken, action)][-1:]
    assert now.outcome(action, future) == pytest.approx(
        sum(rewards + finish(other, lambda env: env.action_masks().argmax()))
    )


@pytest.mark.parametrize("name", ["prices", "lookahead+futures=4+doubt=9+trust=9"])
@pytest.mark.parametrize("problem", ["online-placement", "calendaring"])
def test_the_rivals_repeat_from_a_seed_and_decide_alike_whatever_comes(problem, name):
    policy = mecgym.make_policy(problem, name)
    env = situation(problem, order=policy.order)[0]

    def course(instance):
        policy.reseed(5)
        env.begin_period(instance)
        for _ in range(20):
            env.step(policy.act(env))
        return env.taken

    real = course(env.instance)
    now = Situation(env, np.random.default_rng(1), env.source.instances.scenario, {})
    assert [course(other) for other in [now.instance, now.future()]] == [real, real]


@pytest.mark.parametrize("problem", ["online-placement", "calendaring"])
def test_the_rivals_play_an_instance_from_a_file_and_beat_first_fit(problem, tmp_path):
    preset = "dynamic" if problem == "calendaring" else "default"
    mecgym.generate(problem, preset, split="validation").save(tmp_path / "it.json")
    report = compare(problem, ["prices", "lookahead+futures=2", "first-fit"], instance=tmp_path / "it.json", episodes=1)
    *rivals, plain = (one["mean_return"] for one in report.results)
    assert min(rivals) > 1.08 * plain
    assert not any(one["clairvoyant"] for one in report.results)


def declines(instance):
    return mecgym.problems.get_problem(instance.problem).idle_plan(instance)


def test_a_planner_is_marked_in_every_table_and_regret_is_reported(tmp_path):
    policies = {
        "oracle": "oracle",
        "mine": declines,
        "honest": mecgym.fair(lambda now: now.legal[0]),
        "ff": "first-fit",
    }
    how = {"preset": "small", "length": 1, "episodes": 2, "time_limit": 0.5}
    report = compare("online-placement", policies, against="ff", out=tmp_path, **how)
    oracle, mine, honest, first_fit = report.results
    assert [one["clairvoyant"] for one in report.results] == [True, True, False, False]
    assert honest["mean_return"] == first_fit["mean_return"]
    assert (mine["regret"], mine["hindsight_share"]) == (oracle["mean_return"], 0)
    assert honest["hindsight_share"] == pytest.approx(honest["mean_return"] / oracle["mean_return"])
    (sheet,) = report.sheets()
    assert [{row["policy"]: row["clairvoyant"] for row in table}["mine"] for table in sheet.tables] == ["yes"] * 4
    with (tmp_path / "episodes.csv").open(encoding="utf-8-sig") as file:
        assert {row["clairvoyant"].lower() for row in csv.DictReader(file) if row["policy"] == "mine"} == {"true"}
    assert " mine (clairvoyant)" in [label.get_text() for label in report.figure().axes[0].get_yticklabels()]
    swept = sweep("online-placement", "cpu", [3], {"mine": declines}, **how)
    assert swept.rows(["return"])[0]["clairvoyant"] is True
    assert "clairvoyant" not in repr(compare("placement", [declines], preset="small", episodes=1))


def test_an_illegal_answer_is_an_error_and_a_users_mask_binds():
    with pytest.raises(mecgym.InputError, match="chose 99, but the legal actions are"):
        mecgym.make_policy("placement", mecgym.fair(lambda now: 99))(mecgym.generate("placement", "small"))
    closed = {"mask": lambda instance, actions: actions.station < 0, "preset": "small", "episodes": 1}
    assert compare("online-placement", ["prices"], **closed).results[0]["mean_return"] == 0


def test_a_built_in_name_is_refused():
    with pytest.raises(mecgym.InputError, match="'prices' is a built-in calendaring policy"):
        mecgym.register_policy("calendaring", "prices", declines)


def test_the_episodes_that_a_policy_draws_are_independent_of_the_real_one_and_of_each_other():
    counts = []
    for seed in range(12):
        samples = []

        @mecgym.fair
        def sampler(now, samples=samples):
            if not samples:
                samples += [now.scenario.episode(now.rng)[0] for _ in range(2)]
            return now.legal[-1]

        compare("online-placement", [sampler], episodes=1, seed=seed, length=2)
        real = mecgym.generate("online-placement", seed=seed, split="test", length=2)
        arrivals = (each.requests.arrival[each.requests.previous < 0] for each in (real, *samples))
        counts.append([np.histogram(times, 8, (0, 2))[0] for times in arrivals])
    correlations = np.corrcoef(np.concatenate(counts, axis=1))
    assert (np.triu(correlations, 1) < 0.5).all()


def test_a_policys_numbers_are_not_those_that_a_generator_spawns():
    spawned = {child.random() for child in np.random.default_rng(7).spawn(4)}
    assert policy_rng(7).random() not in spawned
    assert policy_rng(7).bit_generator.seed_seq.entropy != 7


def test_the_example_beats_first_fit(tmp_path):
    returns = run_example(tmp_path, "online_heuristic.py")
    assert returns["thrifty"] > 1.05 * returns["first-fit"]
