"""Fair policies are handed no future, and whatever is handed one is marked."""

import csv
import gc
import types

import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from support import finish, make, run_example

import mecgym
from mecgym.bench import compare, sweep
from mecgym.engine.seeds import policy_rng
from mecgym.envs import StepEnv
from mecgym.policies.situation import Situation, Workspace
from mecgym.testing import check_problem

HIDDEN = {
    "online-placement": {"preset": "small"},
    "calendaring": {"preset": "dynamic", "num_requests": 30, "num_slots": 8},
    "placement": {"preset": "small", "aging": 3},
}


def situation(problem, steps=12, seed=0, order=None):
    env = StepEnv(problem, order=order, **HIDDEN[problem])
    env.reset(seed=seed)
    for _ in range(steps):
        env.step(env.action_masks().argmax())
    return env, Situation(env, np.random.default_rng(0), {})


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


@pytest.mark.parametrize("problem", HIDDEN)
def test_an_outcome_is_the_return_of_playing_on_in_a_drawn_future(problem):
    env, now = situation(problem)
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
    now = Situation(env, np.random.default_rng(1), {})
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
    assert [{row["policy"]: row["clairvoyant"] for row in table.rows}["mine"] for table in sheet.tables] == ["yes"] * 4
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
    counts, scenario = [], StepEnv("online-placement", length=2).source.instances.scenario
    for seed in range(12):
        samples = []

        @mecgym.fair
        def sampler(now, samples=samples):
            if not samples:
                samples += [scenario.episode(now.rng)[0] for _ in range(2)]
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


def reachable(value, seen):
    """Every object that a policy can come to from this one, by attributes, items and arrays' bases."""
    if id(value) in seen or callable(value) or isinstance(value, types.ModuleType):
        return
    seen[id(value)] = value
    for part in [value.base] if isinstance(value, np.ndarray) else gc.get_referents(value):
        reachable(part, seen)


@pytest.mark.parametrize("problem", HIDDEN)
def test_nothing_that_a_policy_is_handed_leads_to_the_real_instance(problem):
    real = situation(problem)[0].instance
    env = StepEnv(problem, instance=real, num_actions=200)
    env.reset(seed=0)
    for _ in range(12):
        env.step(env.action_masks().argmax())
    now = Situation(env, np.random.default_rng(0), {})
    simulator, handed, secret = now.simulator(), {}, {}
    reachable([now.instance, now.plan, now.actions, now.future(), simulator, simulator.snapshot()], handed)
    reachable([real, env.kernel_state()], secret)
    arrays = {key for key, value in secret.items() if isinstance(value, np.ndarray)}
    assert len(arrays) > 10
    assert not arrays & handed.keys()
    simulator.reset(seed=0)
    assert simulator.instance == now.instance


@pytest.mark.parametrize("problem", HIDDEN)
def test_a_policy_is_handed_the_same_whatever_comes(problem):
    env, now = situation(problem, steps=20)
    actions, agent = list(env.taken), mecgym.make_policy(problem, "first-fit")

    def handed(instance):
        env.begin_period(instance)
        workspace = Workspace(env)
        for action in actions:
            now = Situation(env, np.random.default_rng(0), {}, workspace)
            meaning = {name: values.tolist() for name, values in vars(now.actions).items()}
            yield now.instance, now.plan, meaning, now.outcome(action, now.future(), agent)
            env.step(action)

    real, other = env.instance, now.future()
    assert list(handed(real)) == list(handed(other))


@pytest.mark.parametrize("problem", HIDDEN)
def test_a_simulator_stands_at_the_current_step_and_gives_the_outcomes(problem):
    agent = mecgym.make_policy(problem, "rule")
    env, now = situation(problem, order=agent.order)
    seen, future = env.observe(), now.future()
    simulator = now.simulator(future)
    assert data_equivalence(simulator.observe(), seen, exact=True)
    assert now.scores(agent).tolist() == agent.action_scores(simulator).tolist()
    snapshot = simulator.snapshot()
    for action in now.legal:
        simulator.restore(snapshot)
        rewards = [simulator.step(action)[1], *finish(simulator, agent.act)]
        assert now.outcome(action, future, agent) == pytest.approx(sum(rewards))
    assert data_equivalence(env.observe(), seen, exact=True)


def test_a_future_that_disagrees_with_the_past_is_refused():
    _, now = situation("online-placement")
    too_short = now.instance.replace(requests=now.instance.requests.take(slice(5)))
    with pytest.raises(mecgym.InputError, match="must agree with all that is known"):
        now.outcome(now.legal[0], too_short)
    with pytest.raises(mecgym.InputError, match="agent: must be a policy"):
        now.outcome(now.legal[0], now.future(), "rule")


def test_a_simulator_ends_with_the_period_since_later_ones_are_hidden():
    env = StepEnv("placement", preset="small", periods=3)
    env.reset(seed=0)
    simulator = Situation(env, np.random.default_rng(0), {}).simulator()
    assert data_equivalence(simulator.observe(), env.observe(), exact=True)
    earned = mecgym.make_policy("placement", "first-fit").finish(simulator)
    assert [instance for instance, _ in simulator.history()] == [env.instance]
    assert earned == mecgym.evaluate(env.instance, simulator.plan()).objective
