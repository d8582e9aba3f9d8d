"""`mecgym train --algorithm`: the algorithms of stable-baselines3 on the flat environment."""

import json
import random
from pathlib import Path

import numpy as np
import pytest
from support import interrupt_at, make

import mecgym
from mecgym.bench import compare
from mecgym.engine.seeds import VALIDATION_SEEDS
from mecgym.episodes import Source
from mecgym_train import train
from mecgym_train.algorithms.stock import StockJob
from mecgym_train.checkpoint import Checkpoint
from mecgym_train.config import Config

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:too few steps")]

STEPS = {"ppo": 4096, "dqn": 1000, "a2c": 500, "sac": 160}


@pytest.fixture
def quick(tmp_path):
    (tmp_path / "quick.toml").write_text("validation_episodes = 4\nvalidations = 2\nbaselines = ['first-fit']")
    return tmp_path / "quick.toml"


@pytest.mark.parametrize("algorithm", STEPS)
def test_a_resumed_run_ends_in_the_same_state(tmp_path, quick, monkeypatch, algorithm):
    last, weights = [], StockJob.weights
    monkeypatch.setattr(StockJob, "weights", lambda *given: last.append(weights(*given)) or last[-1])
    arguments = {"preset": "small", "algorithm": algorithm, "config": quick, "steps": STEPS[algorithm], "resume": True}
    with pytest.raises(KeyboardInterrupt):
        train("placement", out=tmp_path / "a", progress=interrupt_at((algorithm, 2)), **arguments)
    assert [point["steps"] for point in Checkpoint.load(tmp_path / "a").curve] == [0, STEPS[algorithm] // 2]
    for folder in "ab":
        train("placement", out=tmp_path / folder, **arguments)
    _, _, resumed, first, _, whole = ({key: array.tolist() for key, array in one.items()} for one in last)
    assert resumed == whole != first


@pytest.mark.parametrize("algorithm", STEPS)
def test_the_stored_network_acts_as_the_model_does(tmp_path, algorithm):
    job = StockJob(Source("placement", "small"), Config.completed({"algorithm": algorithm}), 0, tmp_path)
    model = job.algorithm()
    job.write_agent(job.origin(), Checkpoint({}, {}, best_weights=job.weights(model)))
    stored, original = compare("placement", [tmp_path, model], preset="small", episodes=3).episodes.values()
    assert [one.episode_return for one in stored] == [one.episode_return for one in original]


def test_dqn_learns_and_bench_pools_its_seeds(cli, quick):
    drawn = random.getstate(), np.random.get_state()[1].tolist()  # noqa: NPY002
    words = ("placement", "--preset", "small")
    status, summary = cli("train", *words, "--algorithm", "dqn", "--seeds", 2, "--steps", 6000, "--config", quick)
    assert status == 0, summary
    assert (random.getstate(), np.random.get_state()[1].tolist()) == drawn  # noqa: NPY002
    assert summary["stages"]["dqn"] > 1.1 * summary["baselines"]["first-fit"]
    assert Path(summary["curve"]).exists()
    seeds = ("--seed", VALIDATION_SEEDS.start, "--episodes", 4)
    (row,) = cli("bench", *words, "--policies", summary["agent"], *seeds)[1]["results"]
    assert row["seed_returns"] == pytest.approx([one["validation_return"] for one in summary["seeds"]])


def test_under_a_time_limit_dqn_stops_exploring(tmp_path, quick, monkeypatch):
    rates, weights = [], StockJob.weights
    monkeypatch.setattr(StockJob, "weights", lambda job, one: rates.append(one.exploration_rate) or weights(job, one))
    monkeypatch.setattr("mecgym_train.algorithms.validation.time", Ticks())
    train("placement", preset="small", algorithm="dqn", config=quick, time_limit=1000, out=tmp_path)
    assert rates[1:] == [0.05, 0.05]


class Ticks:
    now = 0

    def perf_counter(self):
        self.now += 1
        return self.now


def test_it_keeps_its_order_and_refuses_a_damaged_file(tmp_path, quick):
    agent = Path(train("calendaring", preset="small", algorithm="a2c", config=quick, steps=20, out=tmp_path)["agent"])
    env = make("calendaring", preset="small", order="worth")
    env.reset(seed=0)
    with pytest.raises(mecgym.InputError, match='was made for order="work"'):
        mecgym.make_policy("calendaring", agent).act(env)
    data = json.loads(agent.read_text())
    agent.write_text(json.dumps(data | {"matrices": data["matrices"][::-1]}))
    with pytest.raises(mecgym.InputError, match=r"agent.json: matrices\[0\]: must have the shape"):
        mecgym.make_policy("calendaring", agent)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [({"algorithm": "dqm"}, "algorithm 'dqm'.*dqn"), ({"algorithm": "ppo", "model": "graph"}, "model: only group-ppo")],
)
def test_bad_arguments(tmp_path, arguments, message):
    with pytest.raises(mecgym.InputError, match=message):
        train("placement", out=tmp_path, **arguments)


@pytest.mark.parametrize(
    ("algorithm", "setting", "reward"),
    [
        ("a2c", "", {"reward": "advantage", "baseline": "rule", "teacher": False}),
        ("a2c", "baseline = 'pretrained'", {"reward": "advantage", "baseline": "pretrained", "teacher": True}),
        ("group-ppo", "", {"reward": "objective", "teacher": False}),
    ],
)
def test_a_run_records_the_reward_that_trained_it(tmp_path, quick, algorithm, setting, reward):
    quick.write_text(f"{quick.read_text()}\n[stock]\n{setting}")
    train("placement", preset="small", algorithm=algorithm, config=quick, steps=20, seeds=1, out=tmp_path)
    for name in ("training.json", "seed-0/training.json", "seed-0/agent.json"):
        assert json.loads((tmp_path / name).read_text())["trained_on"] == reward


def test_an_unknown_baseline_leaves_no_run_behind(tmp_path, quick):
    quick.write_text("stock.baseline = 'rulle'")
    with pytest.raises(mecgym.InputError, match="did you mean 'rule'"):
        train("placement", preset="small", algorithm="dqn", config=quick, out=tmp_path / "run")
    assert not (tmp_path / "run").exists()


def test_a_run_without_any_update_saves_no_agent(tmp_path, quick):
    with pytest.raises(mecgym.InputError, match="dqn made no update in 80 steps"):
        train("placement", preset="small", algorithm="dqn", config=quick, steps=80, out=tmp_path)
    assert not (tmp_path / "agent.json").exists()


@pytest.mark.parametrize(("enough", "message"), [(1000, "20 steps made 4 updates"), (4, "seed 0 has learned nothing")])
def test_the_untrained_weights_are_not_kept_even_if_they_earn_most(tmp_path, quick, monkeypatch, enough, message):
    validated = []
    monkeypatch.setattr(StockJob, "validation_return", lambda _, weights: validated.append(weights) or -len(validated))
    monkeypatch.setattr(StockJob, "enough_updates", enough)
    with pytest.warns(UserWarning, match=message):
        summary = train("placement", preset="small", algorithm="a2c", config=quick, steps=20, out=tmp_path)
    assert summary["validation_return"] == -2
    untrained, trained, _ = (weights["2.bias"].tolist() for weights in validated)
    stored = json.loads((tmp_path / "agent.json").read_text())["biases"][-1]
    assert stored == pytest.approx(trained, abs=1e-6)
    assert stored != pytest.approx(untrained, abs=1e-6)
