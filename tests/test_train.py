import json
from pathlib import Path

import numpy as np
import pytest
import torch
from sb3_contrib import MaskablePPO
from sb3_contrib.common.maskable.evaluation import evaluate_policy
from support import finish, make

import mecgym
from mecgym.bench import compare
from mecgym.core.seeds import TRAINING_SEEDS, VALIDATION_SEEDS
from mecgym.policies.scorer import Weights
from mecgym_train import SB3VecEnv, train
from mecgym_train.network import Network
from mecgym_train.policy import TorchScorer

QUICK = """
validation_episodes = 4
validations = 3
baselines = ["first-fit"]
imitation = { teacher = "first-fit", episodes = 2, epochs = 2 }
evolution = { generations = 6, pairs = 8, episodes = 1 }
ppo = { steps = 1024, envs = 4, rollout = 64 }
"""


@pytest.fixture
def quick(tmp_path):
    (tmp_path / "quick.toml").write_text(QUICK)
    return tmp_path / "quick.toml"


def test_bench_plays_what_train_saves(cli, problem, quick):
    stages = "imitation,evolution,ppo"
    status, summary = cli("train", problem, "--preset", "small", "--config", quick, "--stages", stages)
    assert status == 0, summary
    assert list(summary["stages"]) == stages.split(",")
    assert list(Path(f"runs/{problem}/tensorboard").iterdir())
    seeds = ("--seed", VALIDATION_SEEDS.start, "--episodes", 4)
    report = cli("bench", problem, "--preset", "small", "--policies", f"runs/{problem},first-fit", *seeds)[1]
    assert report["results"][0]["mean_return"] == pytest.approx(summary["validation_return"], rel=0.02)
    assert report["results"][1]["mean_return"] == summary["baselines"]["first-fit"]


@pytest.mark.parametrize(
    ("stage", "settings"),
    [
        ("evolution", "generations = 60"),
        ("imitation", "time_limit = 0.1\nepisodes = 60\nepochs = 40"),
        ("ppo", "steps = 100000\nenvs = 32\nrollout = 100\ngae_lambda = 1.0\nlearning_rate = 0.005\nclip_range = 0.2"),
    ],
)
def test_each_stage_alone_learns_to_beat_first_fit(tmp_path, stage, settings):
    (tmp_path / "c.toml").write_text(f"baselines = ['first-fit']\n[{stage}]\n{settings}")
    summary = train("placement", preset="small", stages=[stage], config=tmp_path / "c.toml", out=tmp_path)
    assert summary["validation_return"] > 1.1 * summary["baselines"]["first-fit"]


@pytest.mark.parametrize("stop", [("imitation", 3), ("evolution", 5), ("ppo", 4)])
def test_resuming(tmp_path, quick, stop):
    seen = []

    def interrupt(stage, done, total):
        if (stage, done) == stop:
            raise KeyboardInterrupt

    arguments = {"preset": "small", "config": quick, "stages": ["imitation", "evolution", "ppo"]}
    with pytest.raises(KeyboardInterrupt):
        train("placement", out=tmp_path / "a", progress=interrupt, **arguments)
    with pytest.raises(mecgym.InputError, match="holds an earlier run"):
        train("placement", out=tmp_path / "a", **arguments)
    with pytest.raises(mecgym.InputError, match="was made with another seed"):
        train("placement", out=tmp_path / "a", resume=True, seed=1, **arguments)
    resumed = train("placement", out=tmp_path / "a", resume=True, progress=lambda *step: seen.append(step), **arguments)
    assert seen[0][:2] == stop
    assert resumed["stages"]["evolution"] == train("placement", out=tmp_path / "b", **arguments)["stages"]["evolution"]


def test_numpy_and_torch_score_alike():
    env = make("placement").unwrapped
    observation, _ = env.reset(seed=0)
    rng = np.random.default_rng(0)
    inputs = len(env.feature_names) + len(env.context_names)
    network = Network(rng.random(inputs), np.cov(rng.random((inputs, 50))) * 10, 8)
    vector = rng.normal(size=len(network.initial(rng)))
    linear, hidden, bias, output = network.raw(vector)
    names = {
        "problem": "placement",
        "command": "",
        "seed": 0,
        "features": env.feature_names,
        "context": env.context_names,
    }
    weights = Weights(**names, linear=linear, hidden=hidden.T, bias=bias, output=output)
    scores = mecgym.policies.scorer.Scorer(env.problem, "mine", weights).scores(observation)
    scorer = TorchScorer(network, vector)
    candidates = torch.tensor(observation["candidates"]).reshape(1, 5, -1)
    expected = scorer(scorer.inputs(candidates, torch.tensor(observation["context"])[None]))[0].detach().numpy()
    legal = env.action_masks()
    assert scores[legal] - scores[-1] == pytest.approx(expected[legal] - expected[-1], abs=1e-3)


def test_an_agent_must_fit_the_features(tmp_path, quick):
    agent = Path(train("placement", preset="small", config=quick, stages=["evolution"], out=tmp_path)["agent"])
    policies = {"one": agent, "many": mecgym.make_policy("placement", agent, samples=8)}
    one, many = compare("placement", policies, preset="small", episodes=3).episodes.values()
    assert all(a.episode_return <= b.episode_return for a, b in zip(one, many, strict=True))
    data = json.loads(agent.read_text())
    data["features"][0] = "colour"
    agent.write_text(json.dumps(data))
    with pytest.raises(mecgym.InputError, match="features: differ from the environment's in cloud, colour"):
        mecgym.make_policy("placement", agent)


def test_the_adapter_serves_plain_maskable_ppo():
    env = SB3VecEnv("placement", 2, preset="small", strict=True)
    model = MaskablePPO("MultiInputPolicy", env, n_steps=128, n_epochs=1, seed=0).learn(256)
    assert [episode["l"] for episode in model.ep_info_buffer] == [100, 100]
    assert all(info["seed"] in TRAINING_SEEDS for info in env.reset_infos)
    env.seed(3)
    returns, _ = evaluate_policy(model, env, 2, return_episode_rewards=True)
    single = make("placement", preset="small")
    single.reset(seed=3)
    assert returns[0] == sum(finish(single, mecgym.make_policy("placement", model).act))
