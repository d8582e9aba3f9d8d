"""What mecgym costs besides steps: start-up, graphs, growth with size, memory over time, traces, planners."""

from __future__ import annotations

import argparse
import csv
import json
import os
import resource
import statistics
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np
from pages import DOCS, read_rows
from throughput import timer

import mecgym
from mecgym.data.traces.reader import read_trace
from mecgym.envs.rollout import random_legal
from mecgym.problems import get_problem
from mecgym.registration import PAPERS, flat_id, step_id

PLANNER_TIMES = DOCS / "results" / "planner-times.csv"


def timed(function: Callable[..., Any], *arguments: Any) -> float:
    began = time.perf_counter()
    function(*arguments)
    return time.perf_counter() - began


def in_new_process(setup: str, code: str) -> float:
    script = f"import time; {setup}; began = time.perf_counter(); {code}; print(time.perf_counter() - began)"
    return statistics.median(float(subprocess.check_output([sys.executable, "-c", script])) for _ in range(3))


def startup(problems: list[str]) -> None:
    print(f"import mecgym, after gymnasium: {in_new_process('import gymnasium', 'import mecgym'):.2f} s")
    for problem in problems:
        code = f"import gymnasium; env = gymnasium.make('mecgym:{step_id(problem)}'); env.reset(); env.step(0)"
        print(f"{problem}: first step of a new process, imports included: {in_new_process('pass', code):.2f} s")


def episode(env: Any, seed: int) -> tuple[float, int]:
    """The seconds in the environment, and the steps, of one random episode."""
    rng = np.random.default_rng(seed)
    spent, steps = timed(lambda: env.reset(seed=seed)), 0
    over = False
    while not over:
        action = random_legal(rng, env.unwrapped.action_masks())
        began = time.perf_counter()
        over = env.step(action)[2]
        spent, steps = spent + time.perf_counter() - began, steps + 1
    return spent, steps


def growth(problems: list[str]) -> None:
    print("| Problem | Steps | Seconds an episode | Time grows | Peak MB | Memory grows |\n| --- |" + " ---: |" * 5)
    for problem in problems:
        episode(gym.make(step_id(problem)), 0)
        figures = []
        for preset in ("paper", "large"):
            env = gym.make(step_id(problem), preset=preset)
            tracemalloc.start()
            env.reset(seed=0)
            peak = tracemalloc.get_traced_memory()[1] / 1e6
            tracemalloc.stop()
            seconds, steps = min(episode(env, 0) for _ in range(2))
            figures.append((steps, seconds, peak))
        (steps, seconds, peak), large = figures
        cells = [f"{steps} to {large[0]}", f"{seconds:.3g} to {large[1]:.3g}", f"{large[1] / seconds:.1f}×"]
        print(
            f"| {problem} | {' | '.join(cells)} | {peak:.2f} to {large[2]:.2f} | {large[2] / peak:.1f}× |", flush=True
        )


def compilation(problems: list[str]) -> None:
    """The CPU seconds of a new process with an empty cache: to its first step, and on to that of the flat form."""
    use = "env = gymnasium.make('mecgym:{}'); env.reset(); env.step(0); print(time.process_time())"
    for problem in problems:
        script = f"import gymnasium, time; {use.format(step_id(problem))}; {use.format(flat_id(problem))}"
        with tempfile.TemporaryDirectory() as cache:
            environment = os.environ | {"NUMBA_CACHE_DIR": cache}
            step, flat = map(float, subprocess.check_output([sys.executable, "-c", script], env=environment).split())
        print(f"{problem}: {step:.1f} s, and {flat - step:.1f} s more for the flat environment", flush=True)


def graphs(problems: list[str]) -> None:
    """The speed of a batch of 128 on `default`, and the size of one observation from `paper` to `large`."""
    print("| Problem | Steps a second | MB | It grows | The instance's file grows |")
    print("| --- |" + " ---: |" * 4)
    for problem in problems:
        name, megabytes, sizes = step_id(problem), [], []
        batch = timer(gym.make_vec(name, 128, observation="graph"))
        rate = statistics.median(batch(0.2) for _ in range(5))
        for preset in ("paper", "large"):
            env = gym.make(name, preset=preset, observation="graph")
            megabytes.append(sum(array.nbytes for array in env.reset(seed=0)[0].values()) / 1e6)
            sizes.append(len(json.dumps(env.unwrapped.instance.to_json())))
        paper, large = megabytes
        grows = f"{paper:.2f} to {large:.2f} | {large / paper:.1f}× | {sizes[1] / sizes[0]:.1f}×"
        print(f"| {problem} | {rate:,.0f} | {grows} |", flush=True)


def resident_mb() -> float:
    """On Linux. Unlike the peak, it is not hidden by what ran before."""
    return int(Path("/proc/self/statm").read_text().split()[1]) * resource.getpagesize() / 1e6


def memory(problems: list[str]) -> None:
    for problem in problems:
        env = gym.make_vec(step_id(problem), 64)
        rng, sizes = np.random.default_rng(0), []
        env.reset(seed=0)
        for steps in (100_000, 1_000_000):
            for _ in range(steps // 64):
                env.step(random_legal(rng, env.action_masks()))
            sizes.append(resident_mb())
        print(f"{problem}: over a million steps, memory goes from {sizes[0]:.1f} to {sizes[1]:.1f} MB", flush=True)


def trace(_: list[str]) -> None:
    rng = np.random.default_rng(0)
    moments = np.datetime64("2024-02-01") + rng.integers(30 * 86400, size=10**6).astype("timedelta64[s]")
    rows = zip(moments.astype(str), rng.integers(5000, size=10**6), rng.integers(50, size=10**6), strict=True)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "trace.csv")
        path.write_text("time,service,place,count\n" + "".join(f"{t},s{s},p{p},{1 + s % 7}\n" for t, s, p in rows))
        print(f"a trace of a million rows loads in {timed(read_trace, path):.1f} s")


def flat(problems: list[str]) -> None:
    """Random actions in the flat environment, which depart from the baseline's and so make it play most. CPU time."""
    columns = 'Steps a second on `default` | With `baseline="pretrained"` | With the plain reward | On `large`'
    print(f"| Problem | {columns} |\n| --- |" + " ---: |" * 4)
    for problem in problems:
        settings = ({}, {"baseline": "pretrained"}, {"reward": "objective"})
        rates = [timer(gym.make(flat_id(problem), **one), time.process_time)(0.5) for one in settings]
        large = gym.make(flat_id(problem), preset="large")
        large.reset(seed=0)
        large.action_space.seed(0)
        spent, steps, over = 0.0, 0, False
        while spent < 2 and not over:
            began = time.process_time()
            over = large.step(large.action_space.sample())[2]
            spent, steps = spent + time.process_time() - began, steps + 1
        print(f"| {problem} | {' | '.join(f'{one:,.0f}' for one in (*rates, steps / spent))} |", flush=True)


def planners(problems: list[str]) -> None:
    """Each planner's seconds on seed 0 of `paper` as it comes, and with a limit of 1 s there and on `large`.

    The file keeps its rows for the other problems.
    """
    columns = ("problem", "planner", "seconds_on_paper", "seconds_on_paper_limit_1s", "seconds_on_large_limit_1s")
    old = read_rows(PLANNER_TIMES) if PLANNER_TIMES.exists() else []
    rows = [[row[key] for key in columns] for row in old if row["problem"] not in problems]
    for problem in problems:
        small, paper, large = (mecgym.generate(problem, preset) for preset in ("small", "paper", "large"))
        for name in get_problem(problem).planners:
            free, limited = (mecgym.make_policy(problem, name, time_limit=limit) for limit in (None, 1))
            limited(small)  # loads compiled code
            times = (timed(free, paper), timed(limited, paper), timed(limited, large))
            rows.append([problem, name, *(f"{one:.2f}" for one in times)])
            print(*rows[-1], flush=True)
    with PLANNER_TIMES.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows([columns, *sorted(rows, key=lambda row: row[0])])


if __name__ == "__main__":
    every = (startup, compilation, flat, graphs, growth, memory, trace, planners)
    parts = {part.__name__: part for part in every}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    parser.add_argument("problems", nargs="*", default=list(PAPERS))
    arguments = parser.parse_args()
    parts[arguments.part](arguments.problems)
