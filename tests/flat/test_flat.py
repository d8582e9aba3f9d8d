"""The flat environment: what it lists, what it pays, and the models that were trained on it."""

import copy
import itertools
import pickle

import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import check_env, data_equivalence
from hypothesis import given, settings
from hypothesis import strategies as st
from stable_baselines3 import DQN, PPO, SAC
from stable_baselines3.common.env_checker import check_env as check_for_sb3
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import SubprocVecEnv, VecNormalize
from support import finish, make, with_presets

import mecgym
from mecgym.bench import compare
from mecgym.engine.seeds import TRAINING_SEEDS
from mecgym.envs import StepEnv
from mecgym.policies import playing
from mecgym.problems import get_problem


def flat(problem, **arguments):
    return make(problem, "Flat", **arguments)


def episode(env, choose, seed=0):
    """The observations before each step, the rewards, and the last info."""
    observation, seen, rewards, over = env.reset(seed=seed)[0], [], [], False
    while not over:
        assert observation in env.observation_space
        seen.append(observation)
        observation, reward, over, truncated, info = env.step(choose(observation))
        rewards.append(reward)
        assert not truncated
    return np.array(seen), np.array(rewards), info


def at_random(env, seed=0):
    rng = np.random.default_rng(seed)
    return lambda _: rng.integers(env.action_space.n)


def judged(env):
    problem = env.unwrapped.problem
    return sum(problem.reward(one, problem.evaluate(one, plan)) for one, plan in env.unwrapped.history())


def return_of(problem, name, seed, **arguments):
    """An agent's, in the latest step environment."""
    env = StepEnv(problem, **arguments)
    agent = mecgym.make_policy(problem, name).suited_to(arguments.get("preset"))
    agent.reseed(env.reset(seed=seed)[1]["seed"])
    return sum(finish(env, agent.act))


def assert_pays_the_lead(problem, baseline, seed, choose=None, **arguments):
    env = flat(problem, reward="advantage", baseline=baseline, **arguments)
    _, rewards, info = episode(env, choose or at_random(env), seed)
    theirs = return_of(problem, baseline or "rule", seed, **arguments)
    assert info["return"] == pytest.approx(judged(env))
    assert info["baseline_return"] == pytest.approx(theirs)
    assert rewards.sum() * info["reward_unit"] == pytest.approx(judged(env) - theirs, abs=1e-6)
    return rewards


@settings(max_examples=12)
@given(
    seed=st.integers(0, 10**6),
    places=st.lists(st.integers(0, 2), min_size=1, max_size=20),
    baseline=st.sampled_from([None, "pretrained", "first-fit"]),
    periods=st.integers(1, 3),
)
def test_the_rewards_sum_to_the_lead_over_the_baseline(problem, seed, places, baseline, periods):
    turns = itertools.cycle(places)
    assert_pays_the_lead(problem, baseline, seed, lambda _: next(turns), preset="small", periods=periods)


@with_presets("dynamic")
def test_they_do_where_periods_are_linked(problem, preset):
    assert_pays_the_lead(problem, None, 3, preset=preset, periods=3)


def served_less_energy(instance, plan):
    evaluation = mecgym.evaluate(instance, plan)
    return evaluation.objective - 2.0 * evaluation.details["cpu"].sum()


def closed(instance, plan):
    return [mecgym.Violation("closed", "station 0", 1.0)] if (plan.routing == 0).sum() > 8 else []


@pytest.mark.parametrize(
    "hooks",
    [
        {"objective": served_less_energy},
        {"constraint": closed},
        {"mask": lambda instance, actions: actions.station != 1},
        {"objective": served_less_energy, "constraint": closed, "mask": lambda instance, actions: actions.station != 1},
    ],
    ids=lambda hooks: "+".join(hooks),
)
def test_they_do_under_a_users_hooks(hooks):
    for seed in range(3):
        rewards = assert_pays_the_lead("placement", "rule", seed, preset="small", periods=2, **hooks)
        assert np.count_nonzero(rewards) > 2


def test_they_do_for_a_baseline_that_is_played_in_python():
    assert_pays_the_lead("placement", "random", 1, preset="small")


def test_a_step_earns_what_its_choice_changes_if_the_baseline_finishes(problem):
    """Against copies of the step environment, which the agent plays to the end through Gymnasium."""
    env, agent = flat(problem, preset="small", baseline="rule"), mecgym.make_policy(problem, "rule")
    steps, answers = StepEnv(env.unwrapped.source), []
    mirror = mecgym.make_policy(problem, lambda _: answers.append(len(answers) % 3) or answers[-1], flat=True)
    turns = itertools.cycle(range(3))
    _, rewards, info = episode(env, lambda _: next(turns), seed=4)
    steps.reset(seed=4)
    values, earned, over = [], 0.0, False
    while not over:
        asked, twin = len(answers), copy.deepcopy(steps)
        action = mirror.act(steps)
        if len(answers) > asked:
            values.append(earned + sum(finish(twin, agent.act)))
        _, reward, over, _, _ = steps.step(action)
        earned += reward
    assert rewards * info["reward_unit"] == pytest.approx(np.diff([*values, earned]), abs=1e-6)


def test_the_plain_reward_sums_to_the_objective(problem):
    env = flat(problem, preset="small", periods=2, reward="objective")
    _, rewards, info = episode(env, at_random(env))
    assert rewards.sum() == pytest.approx(judged(env)) == info["return"]
    assert "baseline_return" not in info


def test_the_rewards_do_not_depend_on_units():
    instance = mecgym.generate("placement", "small", 2)
    dearer = instance.replace(services=instance.services.replace(weight=1024 * instance.services.weight))
    envs = [flat("placement", instance=one) for one in (instance, dearer)]
    envs += [flat("placement", instance=instance, objective=served_less_energy)]
    envs += [flat("placement", instance=instance, objective=lambda *both: served_less_energy(*both) / 1024)]
    plain, scaled, own, own_scaled = (episode(env, at_random(env))[1] for env in envs)
    assert plain == pytest.approx(scaled)
    assert own == pytest.approx(own_scaled)
    assert 0.3 < plain.std() < 10


def test_a_baseline_that_earns_nothing_still_gives_a_unit():
    class Declines:
        def predict(self, observation):
            return len(observation["action_mask"]) - 1

    env = flat("placement", preset="small", baseline=Declines())
    _, rewards, info = episode(env, lambda _: 0)
    assert info["baseline_return"] == 0
    assert 0.1 < info["reward_unit"] < 1  # random play serves that share of the requests
    assert rewards.sum() * info["reward_unit"] == pytest.approx(info["return"])


def test_the_baselines_work_for_each_step_does_not_grow_with_the_episode(monkeypatch):
    played, play_period = [], playing.CompiledPlayer.__call__

    def counted(*arguments):
        played.append(play_period(*arguments))
        return played[-1]

    monkeypatch.setattr(playing.CompiledPlayer, "__call__", counted)
    env = flat("placement", preset="large", baseline="rule")
    env.reset(seed=0)
    rewards = [env.step(step % 3)[1] for step in range(300)]
    assert played[0].steps == 10_000
    assert sum(play.steps for play in played[1:]) <= 300 * 1000
    assert np.count_nonzero(rewards) > 10


@pytest.mark.parametrize("problem", ["profit", "slicing", "calendaring"])
def test_action_0_is_the_rules_best_candidate(problem):
    rule, first = mecgym.make_policy(problem, "rule"), mecgym.make_policy(problem, lambda _: 0, flat=True)
    last = mecgym.make_policy(problem, lambda _: get_problem(problem).kernel.choices - 1, flat=True)
    env = StepEnv(problem, order=rule.order)
    observation, over = env.reset(seed=0)[0], False
    while not over:
        rows = observation["candidates"].reshape(env.action_space.n, -1)
        *others, default = np.flatnonzero(observation["action_mask"])
        assert (rows[last.act(env)] == rows[default]).all()
        if others:
            assert first.act(env) == others[rule.scores(observation)[others].argmax()]
        observation, _, over, _, _ = env.step(rule.act(env))


def test_every_step_has_a_choice_and_the_columns_are_standardised(problem):
    env = flat(problem, reward="objective")
    seen = np.concatenate([episode(env, at_random(env, seed), seed)[0] for seed in range(8)])
    assert seen.shape[1] == len(env.unwrapped.observation_names)
    assert np.abs(seen.mean(axis=0)).max() < 1
    assert 0.7 < np.median(seen.std(axis=0)[seen.std(axis=0) > 0]) < 1.3
    if problem == "placement":  # without a station that fits, the cloud would be the only choice
        assert not seen[:, env.unwrapped.observation_names.index("0.cloud")].any()
        assert len(seen) < 8 * 500


def test_an_episode_without_any_choice_takes_one_step():
    env = flat("placement", preset="small", mask=lambda instance, actions: actions.station < 0)
    _, rewards, info = episode(env, lambda _: 0)
    assert (rewards.tolist(), info["return"]) == ([0], 0)


def test_the_observation_keeps_the_future_hidden():
    instance = mecgym.generate("calendaring", "dynamic", 1)
    requests = instance.requests
    later = requests.arrival > np.median(requests.arrival)
    other = instance.replace(requests=requests.replace(revenue=np.where(later, 5, 1) * requests.revenue))
    one, two = (episode(flat("calendaring", instance=each), lambda _: 0)[0] for each in (instance, other))
    early = (~later).sum() // 2
    assert (one[:early] == two[:early]).all()
    assert not np.array_equal(one, two)


def test_spaces_and_constants_are_the_same_on_every_preset(problem):
    envs = [flat(problem, preset=preset, reward="objective") for preset in ("small", "default", "large")]
    assert all(
        (env.observation_space, env.action_space) == (envs[0].observation_space, envs[0].action_space) for env in envs
    )
    wider = {} if get_problem(problem).kernel.choices == "all" else {"num_actions": 200}
    alone = flat(problem, instance=mecgym.generate(problem, "small", 5), reward="objective", **wider)
    assert np.array_equal(episode(alone, at_random(alone), 5)[0], episode(envs[0], at_random(alone), 5)[0])


@pytest.mark.parametrize(
    ("problem", "recorded"),
    {"placement": 68714.0, "profit": 78138.7, "qoe": 4324.8, "calendaring": 34662.6, "slicing": 105523.4}.items(),
)
def test_v0_keeps_its_observations(problem, recorded):
    """Users' stored models depend on the list and the constants."""
    turns = itertools.cycle(range(3))
    seen = episode(flat(problem, preset="small", split="test"), lambda _: next(turns))[0]
    assert (np.abs(seen) @ np.arange(1, seen.shape[1] + 1)).sum() == pytest.approx(recorded, rel=1e-4)


def test_it_plays_the_step_environments_instances_and_by_default_those_for_training(problem):
    env = make(problem, "Flat", preset="small")
    assert env.reset(seed=3)[1]["seed"] == TRAINING_SEEDS[3]
    assert env.unwrapped.instance == mecgym.generate(problem, "small", TRAINING_SEEDS[3])
    assert make(problem, "Flat", preset="small", split="test").reset(seed=3)[1]["seed"] == 3


def test_a_box_action_takes_its_highest_score():
    discrete, box = (flat("qoe", preset="small", action=kind) for kind in ("discrete", "box"))
    choose = at_random(discrete)
    assert data_equivalence(episode(box, lambda _: np.eye(4)[choose(_)] - 0.5), episode(discrete, at_random(discrete)))


@pytest.mark.parametrize("action", ["discrete", "box"])
def test_both_checkers_pass(problem, action):
    check_env(make(problem, "Flat", preset="small", action=action).unwrapped)
    check_for_sb3(make(problem, "Flat", preset="small", action=action))


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_in_mid_episode_goes_on_alike(problem, clone):
    env = flat(problem, preset="small", periods=2)
    env.reset(seed=3)
    env.step(1)
    twin = clone(env)
    assert finish(env, at_random(env)) == finish(twin, at_random(env))
    assert data_equivalence(env.reset(), twin.reset(), exact=True)


def test_it_draws_its_plan():
    env = flat("placement", preset="small", render_mode="rgb_array")
    env.reset(seed=0)
    before = env.render()
    finish(env, lambda _: 0)
    assert (before != env.render()).any()


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_batches_and_subprocesses_play_what_single_environments_do():
    name, single = "mecgym:mecgym/PlacementFlat-v0", make("placement", "Flat", preset="small")
    expected = [episode(single, lambda _: 0, seed)[1][:10] for seed in (0, 1)]
    for mode in (None, "async"):
        batch = gym.make_vec(name, 2, vectorization_mode=mode, preset="small")
        batch.reset(seed=0)
        assert np.transpose([batch.step(np.zeros(2, int))[1] for _ in range(10)]) == pytest.approx(np.array(expected))
        batch.close()
    batch = make_vec_env(name, 2, 0, env_kwargs={"preset": "small"}, vec_env_cls=SubprocVecEnv)
    batch.reset()
    assert np.transpose([batch.step(np.zeros(2, int))[1] for _ in range(10)]) == pytest.approx(np.array(expected))
    batch.close()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"action": "continuous"}, "unknown action 'continuous'.*discrete, box"),
        ({"reward": "plain"}, "unknown reward"),
        ({"baseline": "spr3"}, "each step's observation.*spr3 does not"),
        ({"baseline": "pretrained+samples=4"}, "each step's observation"),
        ({"baseline": "rule", "reward": "objective"}, "cannot be combined"),
        ({"choices": 1}, "choices: must be at least 2"),
        ({"observation": "graph"}, "features only"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(mecgym.InputError, match=message):
        flat("placement", preset="small", **arguments)


def test_bad_actions():
    env, box = (flat("placement", preset="small", action=kind).unwrapped for kind in ("discrete", "box"))
    with pytest.raises(ResetNeeded):
        env.step(0)
    for one, action in ((env, 3), (env, -1), (env, 0.5), (box, [0, np.nan, 0]), (box, [0, 1]), (box, "abc")):
        one.reset(seed=0)
        with pytest.raises(mecgym.InputError, match="the action must be"):
            one.step(action)
    with pytest.raises(mecgym.InputError, match="act needs a single step environment"):
        mecgym.make_policy("placement", "rule").act(env)


@pytest.mark.parametrize(("algorithm", "arguments"), [(PPO, {}), (DQN, {"choices": 5}), (SAC, {"action": "box"})])
def test_compare_takes_a_model_as_it_is_and_reports_the_true_return(problem, algorithm, arguments):
    if algorithm is DQN:
        arguments = arguments | {"order": [None, *get_problem(problem).kernel.orders][-1]}
    options = {} if algorithm is PPO else {"buffer_size": 10}
    model = algorithm("MlpPolicy", make(problem, "Flat", **arguments), seed=0, **options)
    env = flat(problem, preset="small", periods=2, split="test", **arguments)
    info = episode(env, lambda observation: model.predict(observation, deterministic=True)[0], seed=6)[2]
    (result,) = compare(problem, [model], preset="small", periods=2, seed=6, episodes=1).results
    assert result["mean_return"] == pytest.approx(info["return"])
    assert "error" not in result["statuses"]


def test_compare_keeps_the_normalisation_that_a_model_was_trained_with():
    batch = VecNormalize(make_vec_env("mecgym/PlacementFlat-v0", env_kwargs={"preset": "small"}))
    model = PPO("MlpPolicy", batch, seed=0)
    batch.obs_rms.mean[:] = np.linspace(-3, 3, len(batch.obs_rms.mean))
    env = flat("placement", preset="small", split="test")
    right, wrong = (
        episode(env, lambda seen, change=change: model.predict(change(seen), deterministic=True)[0])[2]["return"]
        for change in (batch.normalize_obs, np.asarray)
    )
    assert compare("placement", [model], preset="small", episodes=1).results[0]["mean_return"] == right != wrong


def test_a_module_without_spaces_is_marked_as_flat_and_keeps_its_mode():
    env = flat("placement", preset="small")
    torch.manual_seed(0)
    linear = torch.nn.Linear(env.observation_space.shape[0], 3)
    network = torch.nn.Sequential(torch.nn.Dropout(0.9), linear)
    expected = episode(env, lambda observation: int(linear(torch.tensor(observation)).argmax()))[2]["return"]
    agent = mecgym.make_policy("placement", network, flat=True)
    assert mecgym.evaluate(env.unwrapped.instance, agent(env.unwrapped.instance).plan).objective == expected
    assert network.training


def test_a_model_of_another_problem_is_refused():
    with pytest.raises(mecgym.InputError, match=r"shape \(85,\), but those of mecgym/PlacementFlat-v0 have"):
        compare("placement", [PPO("MlpPolicy", make("qoe", "Flat"))])


def test_bench_and_play_take_a_saved_model_through_a_module(cli, tmp_path):
    model = PPO("MlpPolicy", make("placement", "Flat"), seed=0)
    env = flat("placement", preset="small", split="test")
    model.save(tmp_path / "ppo.zip")
    (tmp_path / "saved_ppo.py").write_text("from stable_baselines3 import PPO\nmodel = PPO.load('ppo.zip')\n")
    info = episode(env, lambda seen: model.predict(seen, deterministic=True)[0])[2]
    common = ("placement", "--preset", "small", "--split", "test")
    _, benched = cli("bench", *common, "--policies", "saved_ppo:model", "--episodes", 1, "--jobs", 2)
    _, played = cli("play", *common, "--policy", "saved_ppo:model", "--frames", 1, "--out", "ppo.gif")
    assert benched["results"][0]["mean_return"] == played["results"][0]["return"] == info["return"]
