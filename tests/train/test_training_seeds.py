"""Several training seeds: how they are trained, and how bench pools them."""

import csv
import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from support import ROOT
from test_integrations import cluster  # noqa: F401

import mecgym
from mecgym.bench import compare, sweep
from mecgym.bench.statistics import gap_interval, interval, paired
from mecgym_train import train
from mecgym_train.checkpoint import Checkpoint

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:seed . has learned nothing")]

QUICK = """
validation_episodes = 2
validations = 2
baselines = ["first-fit"]
group-ppo = { groups = 2, group_size = 2, minibatches = 1, steps = 1000 }
"""
TINY = {"preset": "small", "num_users": 10}


def half(limits):
    return (limits[1] - limits[0]) / 2


def weights(folder):
    return json.loads(Path(folder, "agent.json").read_text())["hidden"]


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    """The arguments of a run with the seeds 3 and 4, and its folder."""
    folder = tmp_path_factory.mktemp("seeds")
    (folder / "quick.toml").write_text(QUICK)
    arguments = {"config": folder / "quick.toml", "seed": 3, **TINY}
    train("placement", seeds=2, out=folder / "run", **arguments)
    return arguments, folder / "run"


def test_where_only_one_thing_varies_the_interval_is_students():
    values = np.random.default_rng(0).normal(size=30)
    student = stats.t.ppf(0.975, 29) * stats.sem(values)
    assert half(interval(np.tile(values, (5, 1)))) == pytest.approx(student)  # five equal seeds add nothing
    assert half(interval(np.tile(values, (5, 1)).T)) == pytest.approx(student)
    five = np.tile(values[:5], (20, 1)).T
    assert half(interval(five)) == pytest.approx(stats.t.ppf(0.975, 4) * stats.sem(values[:5]))
    assert half(interval([[0, 2, 4], [2, 0, 4]])) == pytest.approx(stats.t.ppf(0.975, 2) * stats.sem([1, 1, 4]))


@pytest.mark.parametrize(("seeds", "instances"), [(2, 6), (3, 50), (5, 10)])
@pytest.mark.parametrize(("of_seed", "of_instance", "of_episode"), [(1, 0, 0.1), (0.1, 1, 0.2), (1, 1, 1)])
def test_the_interval_of_several_seeds_covers_the_truth(seeds, instances, of_seed, of_instance, of_episode):
    rng, covered = np.random.default_rng(0), []
    for _ in range(1000):
        shared = rng.normal(0, of_seed, (seeds, 1)) + rng.normal(0, of_instance, instances)
        low, high = interval(shared + rng.normal(0, of_episode, shared.shape))
        covered.append(low < 0 < high)
    assert 0.93 < np.mean(covered) < 0.995


def test_pairing_removes_what_instances_share_but_not_the_seeds():
    rng = np.random.default_rng(1)
    instances, ours, theirs = 100 * rng.random(20), rng.normal(size=(30, 1)), rng.normal(size=(30, 1))
    one = stats.t.ppf(0.975, 29) * stats.sem(ours.ravel())
    other = stats.t.ppf(0.975, 29) * stats.sem(theirs.ravel())
    assert half(paired(instances + ours, instances)["ci95"]) == pytest.approx(one)
    assert half(paired(instances + ours, instances + theirs)["ci95"]) == pytest.approx(np.hypot(one, other))
    assert paired([[1, 5], [3, 2]], [2, 2]) | {"ci95": None} == {
        "difference": 0.75,
        "ci95": None,
        "win_rate": 0.5,
        "tie_rate": 0.25,
    }


@pytest.mark.parametrize("sign", [1, -1])
def test_the_gaps_interval_agrees_with_a_bootstrap_of_the_ratio(sign):
    rng = np.random.default_rng(2)
    best = sign * rng.uniform(50, 150, 200)
    mine = best - np.abs(best) * rng.uniform(0.25, 0.35, 200)
    expected = stats.bootstrap(
        (mine, best), lambda a, b, axis: (b.mean(axis) - a.mean(axis)) / abs(b.mean(axis)), paired=True, rng=rng
    )
    assert gap_interval(mine, best) == pytest.approx(expected.confidence_interval, abs=3e-4)


@pytest.mark.parametrize("jobs", [1, pytest.param(2, marks=pytest.mark.integration)])  # each worker imports torch
def test_each_seed_equals_a_run_of_its_own_also_after_an_interrupt(trained, tmp_path, jobs):
    arguments, folder = trained
    train("placement", out=tmp_path / "single", **arguments | {"seed": 4})
    assert weights(tmp_path / "single") == weights(folder / "seed-4") != weights(folder / "seed-3")

    def interrupt(stage, done, _):
        if (stage, done) == ("group-ppo", 2):
            raise KeyboardInterrupt

    arguments = arguments | {"out": (out := tmp_path / "run"), "seeds": 2}
    with pytest.raises(KeyboardInterrupt):
        train("placement", progress=interrupt, **arguments)
    with pytest.raises(mecgym.InputError, match="the training of seed 3 has not ended"):
        compare("placement", [out], **TINY)
    summary = train("placement", resume=True, jobs=jobs, **arguments)
    assert [weights(out / name) for name in ("seed-3", "seed-4")] == [weights(folder / f"seed-{n}") for n in (3, 4)]
    each = [json.loads((out / f"seed-{seed}/training.json").read_text())["validation_return"] for seed in (3, 4)]
    assert summary["validation_return"] == sum(each) / 2


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"resume": False}, "holds an earlier run"),
        ({"seeds": 1}, "resume it with --seed 3 --seeds 2"),
        ({"seeds": None}, "resume it with --seed 3 --seeds 2"),
        ({"num_users": 11}, "was made with another scenario"),
        ({"seeds": 0}, "seeds: must"),
        ({"seeds": None, "jobs": 2}, "jobs: .* needs seeds"),
    ],
)
def test_a_run_is_not_mixed_with_another(trained, changes, message):
    arguments, folder = trained
    with pytest.raises(mecgym.InputError, match=message):
        train("placement", **arguments | {"out": folder, "seeds": 2, "resume": True} | changes)


def test_bench_pools_the_seeds_into_one_row(trained, cli):
    arguments, folder = trained
    shutil.copytree(folder, "run")
    scenario = ("placement", "--preset", "small", "--set", "num_users=10")
    status, summary = cli(
        "train", *scenario, "--config", arguments["config"], "--seed", 3, "--seeds", 3, "--out", "run", "--resume"
    )
    assert (status, [one["seed"] for one in summary["seeds"]], summary["agent"]) == (0, [3, 4, 5], "run")
    flags = ("bench", "placement", "--preset", "small", "--episodes", 4)
    each = compare("placement", [f"run/seed-{seed}" for seed in (3, 4, 5)], preset="small", episodes=4)
    returns = [[episode.episode_return for episode in own] for own in each.episodes.values()]
    row, other = cli(*flags, "--policies", "run,first-fit", "--against", "run", "--out", "out")[1]["results"]
    assert (row["policy"], row["training_seeds"], row["ci95"]) == ("run", [3, 4, 5], interval(returns))
    assert row["seed_returns"] == [result["mean_return"] for result in each.results]
    assert other["paired"]["difference"] == pytest.approx(other["mean_return"] - np.mean(returns))
    rows = [row for row in csv.DictReader(Path("out/episodes.csv").read_text().splitlines()) if row["policy"] == "run"]
    found = {(int(row["training_seed"]), int(row["seed"])): float(row["episode_return"]) for row in rows}
    assert found == {(3 + run, seed): value for (run, seed), value in np.ndenumerate(returns)}
    Path("run/seeds.json").write_text('{"format": 1, "seeds": [3, "../x"]}')
    assert "seeds: must be a list of different whole numbers" in cli(*flags, "--policies", "run")[1]


def test_a_list_is_a_pool_and_a_sweep_counts_its_instances_once():
    swept = sweep("placement", "storage", [9], {"mine": ["greedy"] * 4, "one": "greedy"}, episodes=12, **TINY)
    pooled, single = ([row["low"], row["high"]] for row in swept.rows(["return"]))
    assert pooled == pytest.approx(swept.reports[9].results[0]["ci95"])
    assert half(pooled) == pytest.approx(half(single), rel=0.15)
    assert [one.mean("return", "mine") for one in swept.by_seed()] == [
        episode.episode_return for episode in swept.reports[9].episodes["one"]
    ]
    assert compare("placement", {"oracle": ["oracle", "greedy"]}, **TINY).bound is None  # a label earns no trust


@pytest.mark.integration
def test_ray_trains_the_same_agents_without_the_users_files(cluster, users_folder):  # noqa: F811
    shutil.copy(ROOT / "tests/format-2/nets.py", users_folder)
    (users_folder / "quick.toml").write_text(QUICK)
    (users_folder / "trace.csv").write_text("time,service\n" + "".join(f"{t},s{t % 7}\n" for t in range(200)))
    words = "train placement --preset small --trace trace.csv --config quick.toml --model nets:Linear --seeds 2"
    for more in (("--out", "there", "--ray", cluster), ("--out", "here")):
        command = [sys.executable, "-m", "mecgym", *words.split(), *more]
        done = subprocess.run(command, cwd=users_folder, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
    for name in ("seed-0", "seed-1"):
        there, here = (Checkpoint.load(users_folder / top / name).best_weights for top in ("there", "here"))
        assert there and all(np.array_equal(there[key], here[key]) for key in here)
        assert list((users_folder / "there" / name / "tensorboard").iterdir())
        assert (users_folder / "there" / name / "agent.safetensors").exists()
