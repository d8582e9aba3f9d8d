"""Stored files keep opening, and a seed keeps its episode. Never rewrite the files in format-1/: add a version."""

import json
from pathlib import Path

import numpy as np
import pytest
from support import any_legal, finish, make

import mecgym

FOLDER = Path(__file__).parent / "format-1"
RECORDED = json.loads((FOLDER / "returns.json").read_text())


def test_stored_instances_and_plans_open_whole(problem):
    instance = mecgym.load_instance(FOLDER / f"{problem}.json")
    plan = mecgym.load_plan(FOLDER / f"{problem}.plan.json", instance)
    for document, name in ((instance, f"{problem}.json"), (plan, f"{problem}.plan.json")):
        assert document.to_json() == json.loads((FOLDER / name).read_text())
    assert mecgym.evaluate(instance, plan).objective == pytest.approx(RECORDED[problem]["stored"])


def test_a_stored_agent_plays_as_it_did():
    instance = mecgym.load_instance(FOLDER / "placement.json")
    plan = mecgym.make_policy("placement", FOLDER / "agent.json")(instance).plan
    assert plan == mecgym.load_plan(FOLDER / "placement.plan.json", instance)


@pytest.mark.parametrize("preset", ["small", "default", "dynamic"])
def test_v0_keeps_its_episodes(problem, preset):
    env = make(problem, preset=preset)
    env.reset(seed=0)
    assert sum(finish(env, lambda env: env.action_masks().argmax())) == pytest.approx(RECORDED[problem][preset])


def observation_sums(problem, arguments):
    """Each feature's and each context's sum over a random episode, weighted by step and by candidate."""
    env, choose = make(problem, **arguments), any_legal(0)
    observation, _ = env.reset(seed=0)
    total, step, over = 0.0, 0, False
    while not over:
        rows = observation["candidates"].reshape(env.action_space.n, -1)
        total = total + (1 + step % 5) * np.r_[np.arange(1.0, len(rows) + 1) @ rows, observation["context"]]
        observation, _, over, _, _ = env.step(choose(env.unwrapped))
        step += 1
    return total.tolist()


@pytest.mark.parametrize(
    "case", json.loads((FOLDER / "observations.json").read_text()), ids=lambda case: case["problem"]
)
def test_v0_keeps_its_observations(case):
    assert observation_sums(case["problem"], case["arguments"]) == pytest.approx(case["sums"], rel=1e-5, abs=1e-5)
