"""Any keyword of a stock algorithm, and the flat environment's arguments: from a file, a dict or the shell."""

import json
import runpy
import shlex
from pathlib import Path

import gymnasium as gym
import pytest
import torch
from support import ROOT, interrupt_at

import mecgym
from mecgym.bench import compare
from mecgym.episodes import Source
from mecgym_train import train
from mecgym_train.algorithms.stock import StockJob
from mecgym_train.checkpoint import Checkpoint
from mecgym_train.config import Config

pytestmark = pytest.mark.filterwarnings("ignore:too few steps")

QUICK = {"validation_episodes": 2, "validations": 2, "baselines": []}


def job_with(algorithm, stock, folder):
    return StockJob(Source("placement", "small"), Config.completed({"algorithm": algorithm, "stock": stock}), 0, folder)


def test_a_files_keywords_reach_the_algorithm_and_the_summary(tmp_path, monkeypatch):
    (tmp_path / "dqn.toml").write_text(
        "[stock]\nbatch_size = 8\nbuffer_size = 1e3\nlearning_starts = 0\ntrain_freq = [1, 'episode']\nn_steps = 3\n"
        "[stock.policy_kwargs]\nnet_arch = [7]\nactivation_fn = 'Tanh'\n"
        "[preset.small.stock.policy_kwargs]\noptimizer_kwargs = { weight_decay = 0.5 }"
    )
    models, weights = [], StockJob.weights
    monkeypatch.setattr(StockJob, "weights", lambda job, model: models.append(model) or weights(job, model))
    arguments = {"config": tmp_path / "dqn.toml", "settings": QUICK, "choices": 4, "reward": "objective"}
    train("placement", preset="small", algorithm="dqn", steps=200, out=tmp_path / "run", **arguments)

    model = models[-1]
    assert (model.batch_size, model.buffer_size, model.train_freq.unit.value) == (8, 1000, "episode")
    assert model.policy.optimizer.param_groups[0]["weight_decay"] == 0.5
    assert model.action_space == gym.spaces.Discrete(4)
    assert [type(layer).__name__ for layer in model.q_net.q_net] == ["Linear", "Tanh", "Linear"]
    summary = json.loads((tmp_path / "run" / "training.json").read_text())
    assert summary["trained_on"]["reward"] == "objective"
    assert summary["config"]["stock"]["train_freq"] == [1, "episode"]
    assert summary["config"]["stock"]["choices"] == 4


@pytest.mark.parametrize(
    ("algorithm", "stock"),
    [
        ("dqn", {"policy_kwargs": {"net_arch": []}}),
        ("dqn", {"policy_kwargs": {"net_arch": [9, 5, 3], "activation_fn": "tanh"}, "choices": 4}),
        ("ppo", {"policy_kwargs": {"net_arch": {"pi": [6], "vf": [4, 4]}, "activation_fn": torch.nn.ReLU}}),
        ("a2c", {"action": "box"}),
        ("sac", {"use_sde": True, "policy_kwargs": {"net_arch": {"pi": [6], "qf": [4]}, "clip_mean": 0.5}}),
    ],
)
def test_the_stored_agent_acts_as_a_network_of_any_shape_does(tmp_path, algorithm, stock):
    job = job_with(algorithm, stock, tmp_path)
    model = job.algorithm()
    for parameter in model.policy.parameters():
        torch.nn.init.normal_(parameter)  # so that scores go beyond the limits of a box
    job.write_agent(job.origin(), Checkpoint({}, {}, best_weights=job.weights(model)))
    stored, original = compare("placement", [tmp_path, model], preset="small", episodes=3).episodes.values()
    assert [one.episode_return for one in stored] == [one.episode_return for one in original]


@pytest.mark.parametrize(
    ("algorithm", "stock"),
    [
        ("dqn", {"n_steps": 3, "learning_starts": 10}),
        (
            "dqn",
            {
                "learning_starts": 10,
                "optimize_memory_usage": True,
                "replay_buffer_kwargs": {"handle_timeout_termination": False},
            },
        ),
        ("ppo", {"action": "box", "use_sde": True, "n_steps": 20, "batch_size": 20, "n_epochs": 1}),
    ],
)
def test_a_resumed_run_keeps_its_settings_and_ends_the_same(tmp_path, monkeypatch, algorithm, stock):
    validated, weights = [], StockJob.weights
    monkeypatch.setattr(StockJob, "weights", lambda *given: validated.append(weights(*given)) or validated[-1])
    arguments = {"preset": "small", "algorithm": algorithm, "steps": 80, "resume": True}
    settings = QUICK | {"stock": stock}
    with pytest.raises(KeyboardInterrupt):
        train("placement", out=tmp_path / "a", settings=settings, progress=interrupt_at((algorithm, 2)), **arguments)
    with pytest.raises(mecgym.InputError, match=r"another config \(stock.gamma was not set and is 0.5\)"):
        train("placement", out=tmp_path / "a", settings={"stock": {"gamma": 0.5}}, **arguments)
    with pytest.raises(mecgym.InputError, match=r"stock\.choices was not set and is 5"):
        train("placement", out=tmp_path / "a", choices=5, **arguments)
    train("placement", out=tmp_path / "a", **arguments)
    train("placement", out=tmp_path / "b", settings=settings, **arguments)
    _, _, resumed, first, _, whole = ({key: array.tolist() for key, array in one.items()} for one in validated)
    assert resumed == whole != first


def test_the_recorded_command_repeats_a_run_from_python(cli, tmp_path):
    stock = {"n_steps": 10, "policy_kwargs": {"net_arch": (5,), "activation_fn": torch.nn.ReLU}}
    arguments = {"algorithm": "a2c", "steps": 40, "baseline": "first-fit", "settings": QUICK | {"stock": stock}}
    first = train("placement", preset="small", out=tmp_path / "first", **arguments)
    status, second = cli(*shlex.split(first["command"])[1:], "--choices", 3)
    assert status == 0, second
    assert second["trained_on"]["baseline"] == "first-fit"
    agents = [json.loads(Path(summary["agent"]).read_text()) for summary in (first, second)]
    assert agents[0]["matrices"] == agents[1]["matrices"]


@pytest.mark.parametrize(
    ("algorithm", "stock", "message"),
    [
        ("dqn", {"batchsize": 8}, r"stock.batchsize: is not a setting of dqn \(did you mean 'batch_size'"),
        ("dqn", {"clip_range": 0.1}, "stock.clip_range: is not a setting of dqn"),
        ("dqn", {"basline": "rule"}, "did you mean 'baseline'"),
        ("dqn", {"seed": 3}, "stock.seed: cannot be set here"),
        ("dqn", {"batch_size": "8"}, "stock.batch_size: must be a number"),
        ("dqn", {"train_freq": [1, "day"]}, "stock.train_freq: must be one of step, episode"),
        ("dqn", {"action": "box"}, 'stock.action: must be "discrete"'),
        ("dqn", {"policy_kwargs": {"netarch": [8]}}, "stock.policy_kwargs.netarch: .*did you mean 'net_arch'"),
        ("dqn", {"policy_kwargs": {"activation_fn": "gelu"}}, "activation_fn: must be one of tanh, relu"),
        ("ppo", {"policy_kwargs": {"net_arch": {"qf": [8]}}}, "net_arch.qf: .* choose from: pi, vf"),
        ("ppo", {"batch_size": 1}, "ppo refuses these settings: `batch_size` must be greater than 1"),
        ("a2c", {"policy_kwargs": {"optimizer_kwargs": {"eps": 1.0}}}, "has no effect in a2c"),
        ("group-ppo", {"choices": 4}, "stock.choices: group-ppo has no such setting"),
    ],
)
def test_bad_settings_leave_no_run_behind(tmp_path, algorithm, stock, message):
    with pytest.raises(mecgym.InputError, match=message):
        train("placement", preset="small", algorithm=algorithm, settings={"stock": stock}, out=tmp_path / "run")
    assert not (tmp_path / "run").exists()


def test_the_tuning_example_trains_the_best_trial_again(tmp_path, monkeypatch, capsys):
    pytest.importorskip("optuna")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("sys.argv", ["tune_dqn.py", "2", "120"])
    monkeypatch.setattr(
        "mecgym_train.running.single.save_curves", lambda *_: None
    )  # drawing would take most of the time
    runpy.run_path(ROOT / "examples" / "tune_dqn.py")
    summaries = {
        path.parent.name: json.loads(path.read_text()) for path in tmp_path.glob("runs/tuning/*/training.json")
    }
    trials = sorted((summaries["trial-0"], summaries["trial-1"]), key=lambda summary: -summary["validation_return"])
    assert summaries["tuned"]["config"] == trials[0]["config"] != trials[1]["config"]
    assert [line.split()[0] for line in capsys.readouterr().out.splitlines()[-3:]] == ["tuned", "untuned", "rule"]


def test_a_stored_agents_scores_tie_beyond_its_limit():
    """The file scores the first station 2 and the cloud 3. Both are clipped to 1, so it acts as first fit does."""
    policies = [ROOT / "tests" / "format-4" / "clipped-scores.json", "first-fit"]
    stored, first_fit = compare("placement", policies, preset="small", episodes=2).results
    assert stored["mean_return"] == first_fit["mean_return"] > 0
