import errno
import json
import shlex
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from support import interrupt_at

import mecgym
from mecgym.bench import compare
from mecgym.cli import main
from mecgym.engine.seeds import TRAINING_SEEDS, VALIDATION_SEEDS
from mecgym.episodes.source import Source
from mecgym_train import GroupPPO, ScorerNetwork, train

pytestmark = pytest.mark.slow

QUICK = """
validation_episodes = 4
validations = 3
baselines = ["first-fit"]
group-ppo = { groups = 2, group_size = 4 }
"""


@pytest.fixture
def quick(tmp_path):
    (tmp_path / "quick.toml").write_text(QUICK)
    return tmp_path / "quick.toml"


def test_an_agent_must_fit_the_features(tmp_path, quick):
    agent = Path(train("placement", preset="small", config=quick, steps=20_000, out=tmp_path)["agent"])
    policies = {"one": agent, "many": mecgym.make_policy("placement", agent, samples=8)}
    one, many = compare("placement", policies, preset="small", episodes=3).episodes.values()
    assert all(a.episode_return <= b.episode_return for a, b in zip(one, many, strict=True))
    data = json.loads(agent.read_text())
    data["features"][0] = "colour"
    agent.write_text(json.dumps(data))
    with pytest.raises(mecgym.InputError, match="features: differ from the environment's in colour"):
        mecgym.make_policy("placement", agent)


def test_group_ppo_is_the_default(cli, problem, quick):
    with pytest.warns(UserWarning, match="too few steps to learn from"):
        summary = train(problem, preset="small", config=quick, steps=50)
    assert list(summary["stages"]) == ["group-ppo"]
    seeds = ("--seed", VALIDATION_SEEDS.start, "--episodes", 4)
    report = cli("bench", problem, "--preset", "small", "--policies", f"runs/{problem}", *seeds)[1]
    assert report["results"][0]["mean_return"] == pytest.approx(summary["validation_return"], rel=0.02)


@pytest.mark.parametrize("model", [None, ScorerNetwork])
def test_a_resumed_run_ends_with_the_same_weights(tmp_path, quick, model):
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
    monkeypatch.setattr("mecgym_train.algorithms.validation.time", clock)  # each update takes one second
    monkeypatch.setattr(GroupPPO, "update", lambda *given: update(*given) and not remaining.append(given[1]))
    train("placement", preset="small", config=quick, time_limit=25, out=tmp_path)
    assert remaining == pytest.approx([1, *(1 - second / 25 for second in range(24))], abs=1e-3)


def test_training_plays_no_test_seed(tmp_path, quick, monkeypatch):
    seeds, episode = [], Source.episode
    monkeypatch.setattr(Source, "episode", lambda source, seed: seeds.append(seed) or episode(source, seed))
    train("placement", preset="small", config=quick, steps=20_000, out=tmp_path)
    assert sum(seed in TRAINING_SEEDS for seed in seeds) >= 50
    assert min(seeds) == VALIDATION_SEEDS.start


def test_the_suggested_comparison_plays_what_was_trained_on(cli, quick, capsys):
    scenario = ["--preset", "small", "--set", "num_users=30..40"]
    main(["train", "placement", *scenario, "--set", "mixture=0.1", "--config", str(quick), "--steps", "20000"])
    words = shlex.split(capsys.readouterr().out.partition("compare it")[2].splitlines()[0])
    assert words[:7] == ["mecgym", "bench", "placement", *scenario]
    assert cli(*words[1:], "--episodes", 1)[0] == 0


def test_a_read_only_folder_gets_a_message(cli, quick, monkeypatch):
    words = ("train", "placement", "--preset", "small", "--config", quick, "--steps", 20_000, "--out", "run")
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
    "text", ["a = " + "[" * 5000 + "]" * 5000, "[stock.steps" + ".a" * 5000 + "]"], ids=["arrays", "tables"]
)
def test_deeply_nested_settings_get_a_message(cli, quick, text):
    quick.write_text(text)
    status, message = cli("train", "placement", "--config", quick)
    assert status == 2
    assert "quick.toml" in message


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("colour = 1", "colour: is not a setting; choose from: algorithm"),
        (
            "[stock]\nbatchsize = 8",
            "stock.batchsize: is not a setting of ppo or dqn or a2c or sac (did you mean 'batch_",
        ),
        ("[dqn]\ngamma = 0.9", "dqn: is not a setting"),
        ("[preset.paper.group-ppo]\nlr = 0.1", "group_ppo.lr: is not a setting"),
        ("[preset.smal]\nvalidations = 2", "unknown preset 'smal'"),
    ],
)
def test_unknown_settings_are_refused(cli, quick, text, message):
    quick.write_text(text)
    status, error = cli("train", "placement", "--preset", "small", "--config", quick)
    assert status == 2
    assert f"quick.toml: {message}" in error


def test_seeds_with_a_time_limit_do_not_share_a_core(tmp_path, monkeypatch):
    monkeypatch.setattr("mecgym_train.trainer.usable_cores", lambda: 2)
    with pytest.raises(mecgym.InputError, match="3 seeds would share 2 cores"):
        train("placement", time_limit=1, seeds=3, jobs=8, out=tmp_path / "run")
    assert not (tmp_path / "run").exists()
