"""A user's problem gets all that ours have."""

import copy
import json
import os
import subprocess
import sys
from dataclasses import replace
from typing import NamedTuple

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence
from support import ROOT, any_legal, finish

import mecgym
from mecgym.bench import compare
from mecgym.engine.compiled import inlined
from mecgym.problems import placement
from mecgym.schema import Amounts, Table
from mecgym.testing import check_problem

NAME = "own_problem:PROBLEM"


def test_both_environments(example):
    mecgym.register_problem(example.PROBLEM)
    steps, plans = (gym.make(f"mecgym/Offloading{kind}-v0", periods=2, num_devices=9) for kind in ("", "Plan"))
    for env in (steps, plans):
        check_env(env.unwrapped, skip_render_check=True)
        env.reset(seed=4)
    steps.step(0)
    twin = copy.deepcopy(steps)
    assert finish(twin, any_legal(0)) == finish(steps, any_legal(0))
    steps.reset(seed=4)
    total = sum(finish(steps, any_legal(0)))
    assert total == pytest.approx(sum(plans.step(plan)[1] for _, plan in steps.unwrapped.history()))
    instance, _ = plans.reset(seed=4)
    devices, short = instance.devices, plans.step(example.Plan(server=[0]))
    assert short[4]["violations"][0].constraint == "shape"
    assert short[1] == pytest.approx(-devices.gigacycles @ (1 / devices.ghz + 0.5 * devices.ghz**2))


def test_a_batch_with_mixed_sizes_equals_single_environments_and_has_groups(example):
    mecgym.register_problem(example.PROBLEM)
    arguments = {"num_devices": "2..6", "num_servers": "1..4"}
    native = gym.make_vec("mecgym/Offloading-v0", 3, **arguments)
    singles = gym.make_vec("mecgym/Offloading-v0", 3, vectorization_mode="sync", **arguments)
    assert native.single_action_space.n == 5
    assert data_equivalence(native.reset(seed=1), singles.reset(seed=1), exact=True)
    for actions in np.random.default_rng(0).integers(5, size=(30, 3)):
        assert data_equivalence(native.step(actions), singles.step(actions), exact=True)
    groups = gym.make_vec("mecgym/Offloading-v0", 4, group_size=2)
    groups.reset(seed=0)
    groups.step(np.array([0, 1, 0, 0]))
    (first, one), (second, other), (third, _) = (groups.history(row)[0] for row in range(3))
    assert first == second != third
    assert (one.server[0], other.server[0]) == (0, 1)


@pytest.mark.slow
def test_every_command(example, cli):
    assert cli("list", NAME)[1]["policies"] == {"offloading": ["oracle", "first-fit", "random"]}
    assert cli("generate", NAME, "--preset", "small", "--out", "i.json")[0] == 0
    status, solved = cli("solve", "i.json", "--problem", NAME, "--out", "p.json")
    assert (status, solved["status"]) == (0, "optimal")
    assert cli("check", "i.json", "p.json", "--problem", NAME)[1]["objective"] == solved["objective"]
    assert "has no picture" in cli("solve", "i.json", "--policy", "random", "--plot", "p.png")[1]
    assert "problem with a paper" in cli("reproduce", NAME)[1]

    status, trained = cli("train", NAME, "--steps", 100_000, "--out", "agent")
    assert trained["command"].startswith(f"mecgym train {NAME} ")
    assert trained["validation_return"] > 0.9 * trained["baselines"]["first-fit"]  # both are negative
    words = ["--preset", "small", "--episodes", 3, "--policies", "oracle,agent,first-fit", "--out", "results"]
    gaps = [result["gap"] for result in cli("bench", NAME, *words, "--jobs", 2)[1]["results"]]
    assert 0 == gaps[0] <= gaps[1] < gaps[2]


def test_a_file_never_names_a_module(example, tmp_path):
    (tmp_path / "i.json").write_text(json.dumps({"format": 1, "problem": NAME}))
    with pytest.raises(mecgym.InputError, match=r"i\.json: problem: unknown problem"):
        mecgym.load_instance(tmp_path / "i.json")


def run_python(code, **variables):
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, env=os.environ | variables)
    assert done.returncode == 0, done.stderr[-3000:]
    return done.stdout.strip()


def test_a_problem_without_a_file_reaches_the_workers(example):
    notebook = (ROOT / "examples" / "own_problem.py").read_text("utf-8").partition("if __name__")[0]
    notebook += """
from mecgym.bench import compare
def judged(instance):
    plans = [Plan(server=[one] + [LOCAL] * 23) for one in (0, 1)]
    return min(plans, key=lambda plan: mecgym.evaluate(instance, plan).objective)
print([compare(PROBLEM, [judged, "random"], episodes=2, jobs=jobs).results[0]["mean_return"] for jobs in (1, 2)])
"""
    here, there = json.loads(run_python("from __future__ import annotations\n" + notebook))
    assert here == there


def test_an_installed_package_offers_it(example, tmp_path):
    (package := tmp_path / "lab-1.dist-info").mkdir()
    (package / "METADATA").write_text("Metadata-Version: 2.1\nName: lab\nVersion: 1\n")
    (package / "entry_points.txt").write_text(f"[mecgym.problems]\noffloading = {NAME}\n")
    code = """
import sys, gymnasium, mecgym
assert "own_problem" not in sys.modules
gymnasium.make("mecgym/Offloading-v0").reset(seed=0)
mecgym.generate("offloading").save("i.json")
print(mecgym.load_instance("i.json").problem)
"""
    assert run_python(code, PYTHONPATH=str(tmp_path)) == "offloading"


class State(NamedTuple):
    local: np.ndarray
    now: np.ndarray


def test_the_same_kernel_compiled(example):
    def observe(state, candidates, context, legal):
        legal[-1] = True
        candidates[-1]["cost"] = state.local[state.now[0]] / state.local.sum()
        context["progress"] = state.now[0] / len(state.local)

    def advance(state, action):
        state.now[0] += 1
        return -state.local[state.now[0] - 1], state.now[0] == len(state.local)

    def played():
        kernel = replace(
            example.PROBLEM.kernel,
            start=lambda instance, width: State(example.start(instance, width).local_cost, np.zeros(1, int)),
            observe=observe,
            advance=advance,
            meaning=None,
            settle=None,
            plan=lambda instance, state: example.Plan(server=[-1] * len(state.local)),
        )
        check_problem(replace(example.PROBLEM, kernel=kernel), episodes=2)
        env = gym.make_vec("mecgym/Offloading-v0", 3, num_devices="2..5")
        return kernel.is_compiled, [env.reset(seed=0), *(env.step(np.zeros(3, int)) for _ in range(12))]

    plain = played()
    inlined(observe)
    with pytest.raises(mecgym.InputError, match="both observe and advance"):
        played()
    inlined(advance)
    compiled = played()
    assert (plain[0], compiled[0]) == (False, True)
    assert data_equivalence(plain[1], compiled[1], exact=True)


def test_declarations_that_cannot_work(example):
    class Vague(mecgym.BaseInstance):
        problem = "offloading"
        sizes: np.ndarray

    class Unnamed(mecgym.BasePlan):
        pass

    for change, message in [
        ({"instance": Vague}, r"Vague\.sizes: .* a kind from mecgym\.schema"),
        ({"plan": Unnamed}, "the same class attribute problem"),
        ({"scenario": example.start}, "subclass of mecgym.BaseScenario"),
        ({"sign": 0}, "1 or -1"),
    ]:
        with pytest.raises(mecgym.InputError, match=message):
            replace(example.PROBLEM, **change)
    with pytest.raises(mecgym.InputError, match="called 'placement' already"):
        mecgym.register_problem(replace(placement.PROBLEM, sign=-1))
    with pytest.raises(mecgym.InputError, match=r"expected a mecgym\.Problem, got function"):
        compare("own_problem:start")


def test_plain_annotations_are_kinds_too():
    class Things(Table):
        size: Amounts

    class Box(mecgym.BaseScenario):
        things: Things | None = None
        depth: float = -1.5
        count: int = 2

    assert Box(things={"size": [1]}).to_json() == {"periods": 1, "things": {"size": [1.0]}, "depth": -1.5, "count": 2}
    with pytest.raises(mecgym.InputError, match="count: must be a whole number"):
        Box(count=0.5)
