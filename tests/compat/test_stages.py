"""The older stages: imitation, evolution and ppo."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import torch
from support import ROOT, interrupt_at, make

import mecgym
from mecgym.engine.seeds import VALIDATION_SEEDS
from mecgym.policies.stored import Weights
from mecgym_train import train
from mecgym_train._compat.network import Network
from mecgym_train._compat.policy import TorchScorer
from mecgym_train.checkpoint import Checkpoint

QUICK = """
validation_episodes = 4
validations = 3
baselines = ["first-fit"]
imitation = { teacher = "first-fit", episodes = 2, epochs = 2 }
evolution = { generations = 6, pairs = 8, episodes = 1 }
ppo = { steps = 1024, envs = 4, rollout = 64 }
"""
BY_GROUPS = QUICK.partition("imitation")[0] + "group-ppo = { groups = 2, group_size = 4 }"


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
    arguments = {"preset": "small", "config": quick, "stages": ["imitation", "evolution", "ppo"]}
    with pytest.raises(KeyboardInterrupt):
        train("placement", out=tmp_path / "a", progress=interrupt_at(stop), **arguments)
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
    scores = mecgym.policies.scorer.stored_scorer(env.problem, "mine", weights).scores(observation)
    scorer = TorchScorer(network, vector)
    candidates = torch.tensor(observation["candidates"]).reshape(1, 5, -1)
    expected = scorer(scorer.inputs(candidates, torch.tensor(observation["context"])[None]))[0].detach().numpy()
    legal = env.action_masks()
    assert scores[legal] - scores[-1] == pytest.approx(expected[legal] - expected[-1], abs=1e-3)


def test_group_ppo_goes_on_from_an_earlier_stage(tmp_path, quick):
    quick.write_text(BY_GROUPS + "\nevolution = { generations = 20, pairs = 8 }")
    train("placement", preset="small", config=quick, steps=20_000, stages=["evolution", "group-ppo"], out=tmp_path)
    curve = Checkpoint.load(tmp_path).curve
    first = next(point["return"] for point in curve if point["stage"] == "group-ppo")
    assert first == pytest.approx(max(point["return"] for point in curve if point["stage"] == "evolution"), rel=0.02)


def test_a_run_of_format_1_resumes(tmp_path):
    shutil.copy(ROOT / "tests" / "format-1-run" / "checkpoint.npz", tmp_path)
    before = Checkpoint.load(tmp_path).curve
    summary = train("placement", preset="small", out=tmp_path, resume=True)
    assert list(summary["stages"]) == ["imitation", "evolution", "ppo"]
    assert Checkpoint.load(tmp_path).curve[: len(before)] == before
    recorded = json.loads((ROOT / "tests" / "format-1-run" / "stages.json").read_text())
    assert summary["stages"]["evolution"] == recorded["evolution"]


def test_their_settings_warn_without_stages_and_do_not_mix_with_an_algorithm(tmp_path, quick):
    with pytest.warns(UserWarning, match="has no effect unless stages names it|too few steps"):
        assert list(train("placement", preset="small", config=quick, steps=50, out=tmp_path)["stages"]) == ["group-ppo"]
    with pytest.raises(mecgym.InputError, match=r"algorithm: ppo cannot be combined with stages.*\[stock\]"):
        train("placement", preset="small", algorithm="ppo", config=quick, out=tmp_path / "other")
