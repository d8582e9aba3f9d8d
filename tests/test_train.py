import errno
import json
import shlex
import shutil
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import torch
from support import ROOT, make

import mecgym
from mecgym.bench import compare
from mecgym.cli import main
from mecgym.engine.seeds import TRAINING_SEEDS, VALIDATION_SEEDS
from mecgym.policies.scorer import Weights
from mecgym.source import Source
from mecgym_train import GroupPPO, ScorerNetwork, train
from mecgym_train.checkpoint import Checkpoint
from mecgym_train.stages.network import Network
from mecgym_train.stages.policy import TorchScorer

QUICK = """
validation_episodes = 4
validations = 3
baselines = ["first-fit"]
imitation = { teacher = "first-fit", episodes = 2, epochs = 2 }
evolution = { generations = 6, pairs = 8, episodes = 1 }
ppo = { steps = 1024, envs = 4, rollout = 64 }
"""
BY_GROUPS = QUICK.partition("imitation")[0] + "group-ppo = { groups = 2, group_size = 4 }"


def interrupt_at(stop):
    def interrupt(stage, done, total):
        if (stage, done) == stop:
            raise KeyboardInterrupt

    return interrupt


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


def test_group_ppo_is_the_only_stage_unless_others_are_named(cli, problem, quick):
    quick.write_text(BY_GROUPS)
    with pytest.warns(UserWarning, match="too few steps to learn from"):
        summary = train(problem, preset="small", config=quick, steps=50)
    assert list(summary["stages"]) == ["group-ppo"]
    seeds = ("--seed", VALIDATION_SEEDS.start, "--episodes", 4)
    report = cli("bench", problem, "--preset", "small", "--policies", f"runs/{problem}", *seeds)[1]
    assert report["results"][0]["mean_return"] == pytest.approx(summary["validation_return"], rel=0.02)


@pytest.mark.parametrize("model", [None, ScorerNetwork])
def test_a_resumed_run_ends_with_the_same_weights(tmp_path, quick, model):
    quick.write_text(BY_GROUPS)
    arguments = {"preset": "small", "mixture": 0.2, "config": quick, "steps": 30_000, "model": model, "resume": True}

    def weights(folder):
        with np.load(tmp_path / folder / "checkpoint.npz") as saved:
            returns = [point["return"] for point in json.loads(saved["facts"].item())["curve"]]
            return returns, {key: saved[key].tolist() for key in saved if key.startswith("best:")}

    for stop in range(4):
        with pytest.raises(KeyboardInterrupt):
            train("placement", out=tmp_path / "a", progress=interrupt_at(("group-ppo", stop)), **arguments)
    for folder, seed in (("a", 0), ("b", 0), ("c", 1)):
        train("placement", out=tmp_path / folder, seed=seed, **arguments)
    assert weights("a") == weights("b") != weights("c")


def test_the_schedules_follow_a_time_limit(tmp_path, quick, monkeypatch):
    clock, remaining, update = SimpleNamespace(perf_counter=lambda: len(remaining)), [], GroupPPO.update
    monkeypatch.setattr("mecgym_train.stages.group_stage.time", clock)  # each update takes one second
    monkeypatch.setattr(GroupPPO, "update", lambda *given: (update(*given), remaining.append(given[1])))
    quick.write_text(BY_GROUPS)
    train("placement", preset="small", config=quick, time_limit=25, out=tmp_path)
    assert remaining == pytest.approx([1 - second / 25 for second in range(25)])


def test_training_plays_no_test_seed(tmp_path, quick, monkeypatch):
    seeds, episode = [], Source.episode
    monkeypatch.setattr(Source, "episode", lambda source, seed: seeds.append(seed) or episode(source, seed))
    quick.write_text(BY_GROUPS)
    train("placement", preset="small", config=quick, steps=20_000, out=tmp_path)
    assert sum(seed in TRAINING_SEEDS for seed in seeds) >= 50
    assert min(seeds) == VALIDATION_SEEDS.start


def test_group_ppo_goes_on_from_an_earlier_stage(tmp_path, quick):
    quick.write_text(BY_GROUPS + "\nevolution = { generations = 20, pairs = 8 }")
    train("placement", preset="small", config=quick, steps=20_000, stages=["evolution", "group-ppo"], out=tmp_path)
    curve = Checkpoint.load(tmp_path).curve
    first = next(point["return"] for point in curve if point["stage"] == "group-ppo")
    assert first == pytest.approx(max(point["return"] for point in curve if point["stage"] == "evolution"), rel=0.02)


def test_the_suggested_comparison_plays_what_was_trained_on(cli, quick, capsys):
    quick.write_text(BY_GROUPS)
    scenario = ["--preset", "small", "--set", "num_users=30..40"]
    main(["train", "placement", *scenario, "--set", "mixture=0.1", "--config", str(quick), "--steps", "20000"])
    words = shlex.split(capsys.readouterr().out.partition("compare it")[2].splitlines()[0])
    assert words[:7] == ["mecgym", "bench", "placement", *scenario]
    assert cli(*words[1:], "--episodes", 1)[0] == 0


def test_a_run_of_format_1_resumes(tmp_path):
    shutil.copy(ROOT / "tests" / "format-1-run" / "checkpoint.npz", tmp_path)
    before = Checkpoint.load(tmp_path).curve
    summary = train("placement", preset="small", out=tmp_path, resume=True)
    assert list(summary["stages"]) == ["imitation", "evolution", "ppo"]
    assert Checkpoint.load(tmp_path).curve[: len(before)] == before
    recorded = json.loads((ROOT / "tests" / "format-1-run" / "stages.json").read_text())
    assert summary["stages"]["evolution"] == recorded["evolution"]


def test_a_read_only_folder_gets_a_message(cli, quick, monkeypatch):
    words = ("train", "placement", "--preset", "small", "--config", quick, "--stages", "evolution", "--out", "run")
    assert cli(*words)[0] == 0
    opened = Path.open

    def refuse(path, mode="r", *more, **options):  # root may write to any folder
        if "w" in mode:
            raise PermissionError(errno.EACCES, "Permission denied")
        return opened(path, mode, *more, **options)

    monkeypatch.setattr(Path, "open", refuse)
    status, message = cli(*words, "--resume")
    assert status == 2
    assert "checkpoint.npz: cannot be written: Permission denied" in message


@pytest.mark.parametrize(
    "text", ["a = " + "[" * 5000 + "]" * 5000, "[ppo.steps" + ".a" * 5000 + "]"], ids=["arrays", "tables"]
)
def test_deeply_nested_settings_get_a_message(cli, quick, text):
    quick.write_text(text)
    status, message = cli("train", "placement", "--config", quick, "--stages", "ppo")
    assert status == 2
    assert "quick.toml" in message
