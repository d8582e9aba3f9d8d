"""What every registered id promises."""

import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence
from gymnasium.vector import AutoresetMode
from hypothesis import given
from hypothesis import strategies as st
from support import any_legal, finish, make

import mecgym
from mecgym.problems import get_problem
from mecgym.registration import BUILT_IN
from mecgym.testing import check_problem

IDS = [name for name, spec in gym.registry.items() if spec.namespace == "mecgym" and spec.kwargs["problem"] in BUILT_IN]


@pytest.fixture(params=[name for name in IDS if gym.spec(name).vector_entry_point])
def step_id(request):
    return request.param


@pytest.mark.parametrize("name", IDS)
def test_sampled_actions_earn_the_objective_and_repeat_from_the_seed(name):
    env, returns = gym.make(name, preset="small", periods=2), []
    for _ in range(2):
        env.reset(seed=3)
        env.action_space.seed(0)
        total, over = 0.0, False
        while not over:
            action = env.action_space.sample(getattr(env.unwrapped, "sample_mask", lambda: None)())
            observation, reward, over, _, info = env.step(action)
            assert observation in env.observation_space
            total += reward
        returns.append(info.get("return", total))
    assert returns[0] == returns[1]
    assert_earned(env, returns[0])


@pytest.mark.filterwarnings("ignore:.*actions were masked")
@pytest.mark.parametrize("arguments", [{"preset": "small"}, {"preset": "small", "periods": 3}])
@given(seed=st.integers(0, 10**6), actions=st.lists(st.integers(0, 10**6), min_size=1, max_size=40))
def test_any_actions_earn_the_objective_of_the_plans_they_build(step_id, arguments, seed, actions):
    env = gym.make(step_id, **arguments)
    observation, _ = env.reset(seed=seed)
    total, over, steps = 0.0, False, 0
    while not over:
        assert observation in env.observation_space
        legal = env.unwrapped.action_masks()
        assert legal.any()
        assert (observation["action_mask"] == legal).all()
        pick = actions[steps % len(actions)]
        action = pick // 4 % len(legal) if pick % 4 == 3 else np.flatnonzero(legal)[pick // 4 % legal.sum()]
        observation, reward, over, _, info = env.step(action)
        assert info["masked"] == (not legal[action])
        total, steps = total + reward, steps + 1
    assert_earned(env, total)


def assert_earned(env, total):
    problem = env.unwrapped.problem
    expected = 0.0
    for instance, plan in env.unwrapped.history():
        evaluation = mecgym.evaluate(instance, plan)
        if problem.failure_objective is None or evaluation.feasible:
            assert evaluation.violations == ()
            expected += problem.sign * evaluation.objective
        else:
            expected += problem.sign * problem.failure_objective(instance)
    assert total == pytest.approx(expected, rel=1e-9, abs=1e-7)


@pytest.mark.parametrize("preset", ["default", "paper", "dynamic"])
def test_every_preset_plays_to_its_objective(step_id, preset):
    if preset not in get_problem(gym.spec(step_id).kwargs["problem"]).presets:
        pytest.skip("it comes from no paper, and has no periods that belong together")
    env = gym.make(step_id, preset=preset)
    env.reset(seed=1)
    assert_earned(env, sum(finish(env, any_legal(0))))


@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
def test_a_batch_equals_single_environments(step_id, mode):
    arguments = {"preset": "small", "periods": 2}
    native = gym.make_vec(step_id, 3, autoreset_mode=mode, **arguments)
    singles = gym.make_vec(step_id, 3, vectorization_mode="sync", vector_kwargs={"autoreset_mode": mode}, **arguments)
    assert type(native).__module__.startswith("mecgym")
    assert native.metadata["autoreset_mode"] == mode
    rng = np.random.default_rng(0)
    outcome = native.reset(seed=5)
    assert data_equivalence(outcome, singles.reset(seed=5), exact=True)
    episodes, steps = 0, 0
    while episodes < 5:
        actions = (rng.random((3, native.single_action_space.n)) + 0.8 * outcome[0]["action_mask"]).argmax(axis=1)
        outcome = native.step(actions)
        assert data_equivalence(outcome, singles.step(actions), exact=True)
        episodes, steps = episodes + outcome[2].sum(), steps + 1
        if steps == 3:
            outcome = native.reset(options={"reset_mask": np.array([False, True, False])})
            expected = singles.reset(options={"reset_mask": np.array([False, True, False])})
            assert data_equivalence(outcome, expected, exact=True)


@pytest.mark.parametrize("name", IDS)
def test_gymnasium_checker(name):
    env = gym.make(name, preset="small").unwrapped
    check_env(env, skip_render_check="Flat" in name)  # pytest makes each warning an error


def test_stable_baselines_checker(step_id):
    from stable_baselines3.common.env_checker import check_env

    check_env(gym.make(step_id, preset="small"), warn=True)


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_in_mid_episode_goes_on_alike(step_id, clone):
    env = gym.make(step_id, preset="small", periods=2)
    env.reset(seed=3)
    env.step(env.unwrapped.follow(env.unwrapped.problem.idle_plan(env.unwrapped.instance)))
    twin = clone(env)
    assert finish(env, any_legal(1)) == finish(twin, any_legal(1))
    assert env.unwrapped.history() == twin.unwrapped.history()
    assert data_equivalence(env.reset(), twin.reset(), exact=True)


def test_both_environments_agree_on_instances_and_returns(step_id):
    steps = gym.make(step_id, preset="small", periods=3)
    plans = make(problem := steps.unwrapped.problem.name, "Plan", preset="small", periods=3)
    steps.reset(seed=7)
    total = sum(finish(steps, lambda env: env.action_masks().argmax()))
    instance, _ = plans.reset(seed=7)
    assert instance == mecgym.generate(problem, "small", 7, periods=3)
    for expected, plan in steps.unwrapped.history():
        assert instance == expected
        instance, reward, over, _, _ = plans.step(plan)
        total -= reward
    assert over
    assert total == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("problem", BUILT_IN)
def test_instances_and_plans_survive_their_files(problem, tmp_path):
    env = make(problem, preset="small", periods=2)
    env.reset(seed=2)
    finish(env, any_legal(0))
    for instance, plan in env.unwrapped.history():
        instance.save(tmp_path / "instance.json")
        plan.save(tmp_path / "plan.json")
        assert mecgym.load_instance(tmp_path / "instance.json") == instance
        assert mecgym.load_plan(tmp_path / "plan.json", instance) == plan


def test_an_instance_from_a_file_plays_like_the_generated_one(step_id, tmp_path):
    env = gym.make(step_id, preset="small")
    first, _ = env.reset(seed=4)
    env.unwrapped.instance.save(tmp_path / "instance.json")
    fixed = gym.make(step_id, instance=tmp_path / "instance.json", num_actions=env.action_space.n)
    assert data_equivalence(fixed.reset(seed=99)[0], first)
    assert finish(fixed, any_legal(0)) == pytest.approx(finish(env, any_legal(0)))


def test_feature_sizes_do_not_depend_on_the_instance(step_id):
    sizes = set()
    for preset in ("small", "default", "large"):
        env = gym.make(step_id, preset=preset)
        observation, _ = env.reset(seed=0)
        assert observation in env.observation_space
        sizes.add((observation["candidates"].size / env.action_space.n, observation["context"].size))
    assert sizes == {(len(env.unwrapped.feature_names), len(env.unwrapped.context_names))}


def test_later_steps_leave_an_observation_alone(step_id):
    for env in (gym.make(step_id, preset="small"), gym.make_vec(step_id, 2, preset="small")):
        observation, _ = env.reset(seed=0)
        kept = copy.deepcopy(observation)
        env.step(observation["action_mask"].argmax(axis=-1))
        env.reset(seed=1)
        assert data_equivalence(observation, kept, exact=True)


def test_a_masked_action_is_the_last_legal_one_or_an_error(step_id):
    env = gym.make(step_id, preset="small", num_actions=500)
    env.reset(seed=0)
    legal = env.unwrapped.action_masks()
    twin = copy.deepcopy(env)
    *outcome, info = env.step(legal.argmin())
    assert info["masked"]
    assert data_equivalence(outcome, list(twin.step(np.flatnonzero(legal)[-1])[:4]))
    strict = gym.make(step_id, preset="small", num_actions=500, strict=True)
    strict.reset(seed=0)
    with pytest.raises(mecgym.InputError, match="is masked; the legal actions are"):
        strict.step(legal.argmin())


@pytest.mark.parametrize("problem", BUILT_IN)
def test_pictures(problem):
    env = make(problem, preset="small", render_mode="rgb_array")
    env.reset(seed=0)
    before = env.render()
    finish(env, lambda env: env.action_masks().argmax())
    assert before.shape == env.render().shape == (640, 1200, 3)
    assert (before != env.render()).any()


@pytest.mark.parametrize("problem", BUILT_IN)
def test_no_policy_beats_the_oracles_bound(problem):
    from mecgym.bench import compare

    report = compare(problem, preset="small", episodes=1, time_limit=3)
    assert report.bound is not None
    for result in report.results:
        assert not {"error", "violation"} & result["statuses"].keys(), report.notes
        assert result["mean_return"] <= report.bound + 1e-6 * abs(report.bound)


def test_it_passes_the_check_that_users_get(step_id):
    check_problem(episodes=3, periods=2, **gym.spec(step_id).kwargs)


def test_the_id_needs_no_import():
    assert gym.make("mecgym:mecgym/Placement-v0").unwrapped.problem.name == "placement"
