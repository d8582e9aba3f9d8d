"""Stored files keep opening, and a seed keeps its episode. Never rewrite a folder format-N: add one."""

import json
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
from support import any_legal, finish, make

import mecgym
from mecgym.bench import compare
from mecgym.engine.seeds import VALIDATION_SEEDS
from mecgym_train import train
from mecgym_train.checkpoint import Checkpoint

FOLDER = Path(__file__).parents[1] / "format-1"
SECOND = FOLDER.with_name("format-2")
THIRD = FOLDER.with_name("format-3")
RECORDS = [FOLDER / "returns.json", THIRD / "episodes.json", FOLDER.with_name("format-4") / "episodes.json"]
RECORDED = {problem: returns for file in RECORDS for problem, returns in json.loads(file.read_text()).items()}
FOLDER_OF = {problem: file.parent for file in RECORDS for problem in json.loads(file.read_text())}
OBSERVED = [case for folder in (FOLDER, THIRD) for case in json.loads((folder / "observations.json").read_text())]


def as_recorded(problem, **arguments):
    """The records are of test seeds, and calendaring's are of -v0, which the changelog's arguments bring back."""
    if problem == "calendaring":
        arguments |= {"order": "worth", "features": "-displacement,-exclusion,-extra_total,-*_crowding,-*_wanted"}
    return make(problem, split="test", **arguments)


@pytest.mark.parametrize("problem", RECORDED)
def test_stored_instances_and_plans_open_whole(problem):
    folder = FOLDER_OF[problem]
    instance = mecgym.load_instance(folder / f"{problem}.json")
    plan = mecgym.load_plan(folder / f"{problem}.plan.json", instance)
    for document, name in ((instance, f"{problem}.json"), (plan, f"{problem}.plan.json")):
        assert document.to_json() == json.loads((folder / name).read_text())
    assert mecgym.evaluate(instance, plan).objective == pytest.approx(RECORDED[problem]["stored"])


def test_a_stored_agent_plays_as_it_did():
    instance = mecgym.load_instance(FOLDER / "placement.json")
    plan = mecgym.make_policy("placement", FOLDER / "agent.json")(instance).plan
    assert plan == mecgym.load_plan(FOLDER / "placement.plan.json", instance)


@pytest.mark.parametrize(
    ("problem", "preset"),
    [(problem, preset) for problem in RECORDED for preset in RECORDED[problem] if preset != "stored"],
)
def test_v0_keeps_its_episodes(problem, preset):
    env = as_recorded(problem, preset=preset)
    env.reset(seed=0)
    assert sum(finish(env, lambda env: env.action_masks().argmax())) == pytest.approx(RECORDED[problem][preset])


def observation_sums(problem, arguments):
    """Each feature's and each context's sum over a random episode, weighted by step and by candidate."""
    env, choose = as_recorded(problem, **arguments), any_legal(0)
    observation, _ = env.reset(seed=0)
    total, step, over = 0.0, 0, False
    while not over:
        rows = observation["candidates"].reshape(env.action_space.n, -1)
        total = total + (1 + step % 5) * np.r_[np.arange(1.0, len(rows) + 1) @ rows, observation["context"]]
        observation, _, over, _, _ = env.step(choose(env.unwrapped))
        step += 1
    return total.tolist()


@pytest.mark.parametrize("case", OBSERVED, ids=lambda case: case["problem"])
def test_v0_keeps_its_observations(case):
    assert observation_sums(case["problem"], case["arguments"]) == pytest.approx(case["sums"], rel=1e-5, abs=1e-5)


@pytest.mark.parametrize(("name", "options"), [("agent.json", ""), ("agent.safetensors", "+model=nets:Linear")])
def test_an_agent_of_format_2_earns_what_it_did(name, options, monkeypatch):
    monkeypatch.chdir(SECOND)
    monkeypatch.syspath_prepend(SECOND)
    monkeypatch.delitem(sys.modules, "nets", raising=False)
    (result,) = compare("placement", [name + options], preset="small", seed=VALIDATION_SEEDS.start, episodes=8).results
    assert result["mean_return"] == json.loads((SECOND / "returns.json").read_text())[name]


@pytest.mark.slow
def test_a_run_of_format_2_resumes(tmp_path):
    shutil.copy(SECOND / "checkpoint.npz", tmp_path)
    before = Checkpoint.load(tmp_path).curve
    summary = train("placement", preset="small", config=SECOND / "run.toml", out=tmp_path, resume=True)
    after = Checkpoint.load(tmp_path).curve
    assert after[: len(before)] == before != after
    assert summary["validation_return"] > 1.1 * summary["baselines"]["first-fit"]


@pytest.mark.parametrize("name", ["flat.json", "linear.json", "ablated.json"])
def test_an_agent_of_format_3_earns_what_it_did(name):
    (result,) = compare("placement", [THIRD / name], preset="small", seed=VALIDATION_SEEDS.start, episodes=8).results
    assert result["mean_return"] == json.loads((THIRD / "returns.json").read_text())[name]


@pytest.mark.filterwarnings("ignore:too few steps")
def test_a_run_of_format_3_resumes(tmp_path):
    shutil.copy(THIRD / "checkpoint.npz", tmp_path)
    before = Checkpoint.load(tmp_path).curve
    assert list(train("placement", preset="small", out=tmp_path, resume=True)["stages"]) == ["dqn"]
    after = Checkpoint.load(tmp_path).curve
    assert (after[:2], [point["steps"] for point in after]) == (before, [0, 200, 400])
