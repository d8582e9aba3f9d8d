"""What the tests of all problems share."""

import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import strategies as st

import mecgym
from mecgym.problems import get_problem
from mecgym.registration import BUILT_IN, flat_id, plan_id, step_id

ROOT = Path(__file__).parent.parent


def shared(path):
    """A file of the reference material, which is not part of the repository."""
    file = ROOT.parent / "shared" / path
    if not file.exists():
        pytest.skip(f"the reference file {path} is not beside this checkout")
    return file


def case(name):
    """A reference instance, its plan, and the recorded values."""
    instance = mecgym.load_instance(shared(f"cases/{name}.json"))
    plan = mecgym.load_plan(shared(f"cases/{name}.plan.json"), instance)
    return instance, plan, json.loads(shared("cases/values.json").read_text())[name]


def make(problem, kind="", **arguments):
    env_id = {"": step_id, "Flat": flat_id, "Plan": plan_id}[kind](problem)
    return gym.make(env_id, **arguments)


def with_presets(*presets):
    """Runs a test on every problem, with each of these presets that it has."""
    pairs = [(name, preset) for name in BUILT_IN for preset in presets if preset in get_problem(name).presets]
    return pytest.mark.parametrize(("problem", "preset"), pairs)


def make_vec(problem, num_envs, **arguments):
    return gym.make_vec(step_id(problem), num_envs, **arguments)


def make_team(*problem, **arguments):
    pytest.importorskip("pettingzoo")
    from mecgym.envs.parallel import ParallelEnv

    return ParallelEnv(*problem, **arguments)


def finish(env, choose):
    """Play to the end of the episode with `choose(env)`, and give the rewards."""
    rewards, over = [], False
    while not over:
        _, reward, over, truncated, _ = env.step(choose(env.unwrapped))
        assert not truncated
        rewards.append(reward)
    return rewards


def any_legal(seed):
    rng = np.random.default_rng(seed)
    return lambda env: rng.choice(np.flatnonzero(env.action_masks()))


def followed(instance, plan):
    """The return of following `plan` through the step environment."""
    env = make(instance.problem, instance=instance, strict=True)
    env.reset(seed=0)
    return sum(finish(env, lambda env: env.follow(plan)))


def solve(instance, policy, **options):
    """A policy's result and its evaluation, which must be feasible."""
    result = mecgym.make_policy(instance.problem, policy, **options)(instance)
    evaluation = mecgym.evaluate(instance, result.plan)
    assert evaluation.violations == ()
    return result, evaluation


@st.composite
def damaged(draw, content):
    """A file's bytes with a few stretches cut out or overwritten."""
    scraps = [b"", b"-", b"nan", b"1e999", b'"', b"[", b"]", b"{}", b"<", b",", b";", b"\n", b"\xff", b"\0", b"0", b" "]
    for _ in range(draw(st.integers(1, 3))):
        place = draw(st.integers(0, len(content)))
        content = (
            content[:place] + draw(st.sampled_from(scraps)) + content[place + draw(st.sampled_from([0, 1, 4, 30])) :]
        )
    return content


def run_example(folder, name, *arguments):
    """Run a copy of an example in `folder`. Gives the return that it prints for each name."""
    shutil.copy(ROOT / "examples" / name, folder)
    done = subprocess.run([sys.executable, name, *map(str, arguments)], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr[-3000:]
    return {name: float(value) for name, value in re.findall(r"^([\w-]+) ([\d.]+)$", done.stdout, re.MULTILINE)}


def interrupt_at(stop):
    def interrupt(stage, done, total):
        if (stage, done) == stop:
            raise KeyboardInterrupt

    return interrupt
