"""What mecgym costs besides its steps, for the performance page: python benchmarks/costs.py PART"""

from __future__ import annotations

import argparse
import json
import os
import resource
import statistics
import subprocess
import sys
import tempfile
import time
import tracemalloc
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np
from pages import DOCS, PERFORMANCE, fill, hardware, measured_on, table
from throughput import timer

import mecgym
from mecgym.envs.rollout import random_legal
from mecgym.problems import get_problem
from mecgym.registration import BUILT_IN, PAPERS, flat_id, step_id
from mecgym.schema.files import write_csv

PLANNER_TIMES = DOCS / "results" / "planner-times.csv"


def first_steps(problem: str, environment: dict[str, str]) -> list[float]:
    """A new process's CPU seconds until its step environment has taken a step, and until its flat one has too."""
    script = "import gymnasium, time"
    for name in (step_id(problem), flat_id(problem)):
        script += f"; env = gymnasium.make('mecgym:{name}'); env.reset(); env.step(0); print(time.process_time())"
    return [float(line) for line in subprocess.check_output([sys.executable, "-c", script], env=environment).split()]


def resident_megabytes() -> float:
    """On Linux. Unlike the peak, it is not hidden by what ran before."""
    return int(Path("/proc/self/statm").read_text().split()[1]) * resource.getpagesize() / 1e6


def megabytes_gained(problem: str) -> float:
    """By a process over its second million steps. In the first, its buffers still grow to fit the largest instances."""
    env, rng, sizes = gym.make_vec(step_id(problem), 64), np.random.default_rng(0), []
    env.reset(seed=0)
    for steps in (1_000_000, 1_000_000):
        for _ in range(steps // 64):
            env.step(random_legal(rng, env.action_masks()))
        sizes.append(resident_megabytes())
    return sizes[1] - sizes[0]


def startup(problem: str) -> dict[str, str]:
    with tempfile.TemporaryDirectory() as cache:
        environment = os.environ | {"NUMBA_CACHE_DIR": cache}
        step, flat = first_steps(problem, environment)
        later, _ = first_steps(problem, environment)
    return {
        "First use": f"{step:.0f} s",
        "The flat environment adds": f"{flat - step:.1f} s",
        "Later processes": f"{later:.1f} s",
    }


def memory(problem: str) -> dict[str, str]:
    return {"MB gained": f"{megabytes_gained(problem):.1f}"}


def flat(problem: str) -> dict[str, str]:
    """Random actions depart from the baseline's, and so make it run most."""
    settings = {
        "Steps a second on `default`": {},
        'With `baseline="pretrained"`': {"baseline": "pretrained"},
        "With the plain reward": {"reward": "objective"},
    }
    rates = {
        title: timer(gym.make(flat_id(problem), **setting), time.process_time)(0.5)
        for title, setting in settings.items()
    }
    large = gym.make(flat_id(problem), preset="large")
    large.reset(seed=0)
    large.action_space.seed(0)
    began, steps, over = time.process_time(), 0, False
    while time.process_time() - began < 2 and not over:
        over = large.step(large.action_space.sample())[2]
        steps += 1
    rates["On `large`"] = steps / (time.process_time() - began)
    return {title: f"{rate:,.0f}" for title, rate in rates.items()}


def smaller_preset(problem: str) -> str:
    """The one that `large` scales up."""
    return "paper" if problem in PAPERS else "default"


def graphs(problem: str) -> dict[str, str]:
    """The speed of a batch of 128 on `default`, and how one observation grows."""
    batch = timer(gym.make_vec(step_id(problem), 128, observation="graph"), time.process_time)
    megabytes, file_sizes = [], []
    for preset in (smaller_preset(problem), "large"):
        env = gym.make(step_id(problem), preset=preset, observation="graph")
        observation, _ = env.reset(seed=0)
        megabytes.append(sum(array.nbytes for array in observation.values()) / 1e6)
        file_sizes.append(len(json.dumps(env.unwrapped.instance.to_json())))
    return {
        "Steps a second": f"{statistics.median(batch(0.2) for _ in range(5)):,.0f}",
        "MB": f"{megabytes[0]:.2f} to {megabytes[1]:.2f}",
        "It grows": f"{megabytes[1] / megabytes[0]:.1f}×",
        "The instance's file grows": f"{file_sizes[1] / file_sizes[0]:.1f}×",
    }


def random_episode(env: Any) -> tuple[float, int]:
    """The CPU seconds in the environment, and the steps."""
    rng = np.random.default_rng(0)
    began = time.process_time()
    env.reset(seed=0)
    spent, steps, over = time.process_time() - began, 0, False
    while not over:
        action = random_legal(rng, env.unwrapped.action_masks())
        began = time.process_time()
        over = env.step(action)[2]
        spent += time.process_time() - began
        steps += 1
    return spent, steps


def growth(problem: str) -> dict[str, str]:
    random_episode(gym.make(step_id(problem)))  # loads compiled code
    seconds, steps, megabytes = [], [], []
    for preset in (smaller_preset(problem), "large"):
        env = gym.make(step_id(problem), preset=preset)
        tracemalloc.start()
        env.reset(seed=0)
        megabytes.append(tracemalloc.get_traced_memory()[1] / 1e6)
        tracemalloc.stop()
        quickest, length = min(random_episode(env) for _ in range(2))
        seconds.append(quickest)
        steps.append(length)
    return {
        "Steps": f"{steps[0]} to {steps[1]}",
        "Seconds an episode": f"{seconds[0]:.2g} to {seconds[1]:.2g}",
        "Time grows": f"{seconds[1] / seconds[0]:.1f}×",
        "Peak MB": f"{megabytes[0]:.2f} to {megabytes[1]:.2f}",
        "Memory grows": f"{megabytes[1] / megabytes[0]:.1f}×",
    }


def wall_seconds(planner: mecgym.Policy, instance: Any) -> float:
    began = time.perf_counter()
    planner(instance)
    return time.perf_counter() - began


def planner_rows(problem: str) -> list[dict[str, str]]:
    """Each planner's seconds on seed 0 of `paper` as it comes, and with a limit of 1 s there and on `large`."""
    small, paper, large = (mecgym.generate(problem, preset, split="test") for preset in ("small", "paper", "large"))
    rows = []
    for name in get_problem(problem).planners:
        free, limited = (mecgym.make_policy(problem, name, time_limit=limit) for limit in (None, 1))
        limited(small)  # loads compiled code
        rows.append(
            {
                "problem": problem,
                "planner": name,
                "seconds_on_paper": f"{wall_seconds(free, paper):.2f}",
                "seconds_on_paper_limit_1s": f"{wall_seconds(limited, paper):.2f}",
                "seconds_on_large_limit_1s": f"{wall_seconds(limited, large):.2f}",
                "hardware": hardware(),
            }
        )
    return rows


if __name__ == "__main__":
    tables = {part.__name__: part for part in (startup, memory, flat, graphs, growth)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=[*tables, "planners"])
    part = parser.parse_args().part
    if part == "planners":
        write_csv(PLANNER_TIMES, [row for problem in PAPERS for row in planner_rows(problem)])
    else:
        rows = [{"Problem": problem} | tables[part](problem) for problem in BUILT_IN]
        fill(PERFORMANCE, part, table(rows), measured_on())
