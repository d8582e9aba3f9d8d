"""The flat environment's defaults: no teacher, true figures in evaluation, and ablations that hide what they drop."""

import json
import shutil
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3 import PPO
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.monitor import Monitor
from support import any_legal, make

import mecgym
from mecgym.bench import compare
from mecgym.engine.seeds import VALIDATION_SEEDS
from mecgym.flat import shortlist
from mecgym.flat.scaling import constants_of
from mecgym.policies.stored import load_agent
from mecgym.problems import get_problem
from mecgym_train import train
from mecgym_train.algorithms.stock import StockJob
from mecgym_train.checkpoint import Checkpoint

TESTS = Path(__file__).parents[1]
TAUGHT = {"reward": "advantage", "baseline": "pretrained", "teacher": True}
UNTAUGHT = {"reward": "advantage", "baseline": "rule", "teacher": False}
OBJECTIVE = {"reward": "objective", "teacher": False}


def earned(env):
    problem = env.unwrapped.problem
    return sum(problem.reward(one, problem.evaluate(one, plan)) for one, plan in env.unwrapped.history())


def test_no_trained_agent_has_a_part_in_the_default_reward(problem, monkeypatch):
    monkeypatch.delattr("mecgym.policies.stored.Weights.layers")
    env = make(problem, "Flat", preset="small")
    env.reset(seed=0)
    env.step(1)
    assert env.observation_space.trained_on in (UNTAUGHT, OBJECTIVE)


@pytest.mark.parametrize(
    ("arguments", "reward"),
    [
        ({}, UNTAUGHT),
        ({"baseline": "pretrained"}, TAUGHT),
        ({"baseline": "linear"}, TAUGHT | {"baseline": "linear"}),
        ({"baseline": "first-fit"}, UNTAUGHT | {"baseline": "first-fit"}),
        ({"reward": "objective"}, OBJECTIVE),
        ({"split": "test", "reward": "advantage"}, UNTAUGHT),
    ],
)
def test_a_saved_model_remembers_its_reward(tmp_path, arguments, reward):
    PPO("MlpPolicy", make("placement", "Flat", preset="small", **arguments)).save(tmp_path / "model")
    assert PPO.load(tmp_path / "model").observation_space.trained_on == reward


@pytest.mark.parametrize("arguments", [{"split": "validation"}, {"split": "test", "baseline": "first-fit"}])
def test_evaluate_policy_reports_the_objective(arguments):
    model = PPO("MlpPolicy", make("placement", "Flat", preset="small"), seed=0)
    instance = mecgym.generate("placement", "small", seed=1)
    mean, _ = evaluate_policy(model, Monitor(make("placement", "Flat", instance=instance, **arguments)), 1)
    plan = mecgym.make_policy("placement", model)(instance).plan
    assert mean == mecgym.evaluate(instance, plan).objective > 0


def test_every_info_has_the_return_so_far():
    env = make("placement", "Flat", preset="small", max_episode_steps=10)
    _, info = env.reset(seed=0)
    truncated = False
    while not truncated:
        assert info["return"] == earned(env)
        _, _, _, truncated, info = env.step(0)
    assert info["return"] == earned(env) > 0


def test_a_stream_without_any_choice_can_be_truncated():
    def decline_all(instance, actions):
        return actions.station < 0

    env = make("online-placement", "Flat", preset="small", endless=True, mask=decline_all, max_episode_steps=2)
    env.reset(seed=0)
    assert env.step(0)[1:4] == (0, False, False)
    assert env.step(1)[1:4] == (0, False, True)
    assert env.unwrapped.period == 6


def test_dropped_features_have_no_part_in_the_list(problem):
    """Each feature that ranks the whole list is dropped, and then replaced by noise."""
    declared = get_problem(problem)
    best = constants_of(declared).rankings[0]
    dropped = [name for name in (best.numerator, best.denominator) if name is not None]
    listed = shortlist.shortlist_of(declared, features=tuple(f"-{name}" for name in dropped))
    assert listed.is_ranked
    env, choose, rng = make(problem, preset="small"), any_legal(0), np.random.default_rng(0)
    columns = [env.unwrapped.feature_names.index(name) for name in dropped]
    observation, _ = env.reset(seed=0)
    over, choices = False, 0
    while not over:
        candidates = observation["candidates"].reshape(env.action_space.n, -1).copy()
        candidates[:, columns] = rng.random((len(candidates), len(columns)))
        if not isinstance(shown := listed(observation), int):
            vector, actions = listed(observation | {"candidates": candidates.ravel()})
            assert (vector.tolist(), actions.tolist()) == (shown[0].tolist(), shown[1].tolist())
            choices += 1
        observation, _, over, _, _ = env.step(choose(env.unwrapped))
    assert choices > 1


def test_our_problems_ship_their_scaling(problem, monkeypatch):
    monkeypatch.delattr(shortlist, "measure")
    for choices in (2, 16):
        env = make(problem, "Flat", preset="small", choices=choices, reward="objective")
        assert env.reset(seed=0)[0] in env.observation_space


def test_a_longer_list_is_scaled_in_the_same_way():
    placement = get_problem("placement")
    constants = constants_of(placement)
    measured = shortlist.measure(placement, 16, ("*",), constants.rankings[0])
    assert np.allclose(measured, constants.scalings[16], rtol=1e-4, atol=1e-6)
    assert make("placement", "Flat", preset="small", choices=17).reset(seed=0)[0].shape > (16 * 20,)


def stored_return(folder, name):
    return json.loads((TESTS / folder / "returns.json").read_text())[name]


def mean_return(problem, policy):
    return compare(problem, [policy], seed=VALIDATION_SEEDS.start, episodes=3).results[0]["mean_return"]


STORED = [
    ("placement", "format-3-flat", "ablated.json"),
    ("calendaring", "format-3-flat", "calendaring-v0.json"),
    ("placement", "format-4", "ablated.json"),
]


@pytest.mark.parametrize(("problem", "folder", "name"), STORED)
def test_a_stored_agent_keeps_its_list(problem, folder, name):
    assert mean_return(problem, TESTS / folder / name) == pytest.approx(stored_return(folder, name))


@pytest.mark.parametrize(("problem", "folder", "name"), STORED[:2])
def test_so_does_a_model_with_the_spaces_of_that_time(problem, folder, name):
    weights = load_agent(TESTS / folder / name, get_problem(problem))

    class Model:
        observation_space = gym.spaces.Box(-5, 5, weights.matrices[0].shape[1:])
        action_space = gym.spaces.Discrete(len(weights.biases[-1]))

        def predict(self, observation):
            return weights(observation).argmax()

    if name == "ablated.json":
        vars(Model.observation_space).update(features=weights.patterns, version=0)
    assert mean_return(problem, Model()) == pytest.approx(stored_return(folder, name))


@pytest.mark.parametrize(
    ("path", "reward"),
    [
        ("format-1/agent.json", OBJECTIVE | {"teacher": True}),
        ("format-2/agent.json", OBJECTIVE),
        ("format-3/flat.json", TAUGHT),
        ("format-4/ablated.json", UNTAUGHT),
    ],
)
def test_a_stored_agent_says_whether_it_had_a_teacher(path, reward):
    assert load_agent(TESTS / path, get_problem("placement")).trained_on.to_json() == reward


@pytest.mark.filterwarnings("ignore:too few steps")
@pytest.mark.parametrize(
    ("folder", "arguments", "reward"), [("format-3", {}, TAUGHT), ("format-4", {"features": "cloud,cpu_*"}, UNTAUGHT)]
)
def test_a_stored_run_goes_on_with_its_own_reward(tmp_path, monkeypatch, folder, arguments, reward):
    paid, restart = [], StockJob.restart

    def note_reward(job, algorithm, stretch):
        paid.append(algorithm.observation_space.trained_on)
        restart(job, algorithm, stretch)

    monkeypatch.setattr(StockJob, "restart", note_reward)
    shutil.copy(TESTS / folder / "checkpoint.npz", tmp_path)
    summary = train("placement", preset="small", out=tmp_path, resume=True, **arguments)
    assert paid == [reward]
    assert summary["trained_on"] == json.loads((tmp_path / "agent.json").read_text())["trained_on"] == reward


def test_an_older_ablation_is_not_resumed_on_another_list(tmp_path):
    checkpoint = Checkpoint.load(TESTS / "format-3")
    checkpoint.settings["scenario"]["features"] = "cloud,cpu_*"
    checkpoint.save(tmp_path)
    with pytest.raises(mecgym.InputError, match="list of candidates that the flat environment no longer shows"):
        train("placement", preset="small", features="cloud,cpu_*", out=tmp_path, resume=True)
