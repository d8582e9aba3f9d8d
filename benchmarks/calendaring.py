"""The timed checks of calendaring: python benchmarks/calendaring.py REFERENCE_FOLDER [CHECK ...]"""

from __future__ import annotations

import argparse
import json
import time
from pathlib import Path
from typing import Any

import numpy as np

import mecgym
from mecgym.envs import StepEnv

TABLE_9 = {"CittaStudi30R": {"sfs": 1104, "admm": 1116}, "30N50E30R": {"sfs": 970.6, "admm": 970.8}}
CASES = ("5N5E3R", "CittaStudi6R", *TABLE_9)


def report(name: str, figure: str, target: str, met: bool, seconds: float) -> None:
    print(f"{'ok  ' if met else 'MISS'} {name}: {figure} (target: {target}; {seconds:.1f} s)", flush=True)


def timed(policy: str, instance: Any, **options: Any) -> tuple[Any, float, float]:
    """A policy's result, its profit, and the seconds that it took."""
    planner = mecgym.make_policy("calendaring", policy, **options)
    began = time.perf_counter()
    result = planner(instance)
    seconds = time.perf_counter() - began
    evaluation = mecgym.evaluate(instance, result.plan)
    if not evaluation.feasible:
        raise SystemExit(f"{policy} broke a constraint: {evaluation.violations[0]}")
    return result, evaluation.objective, seconds


def cases(folder: Path) -> None:
    values = json.loads((folder / "cases/values.json").read_text())
    for name in CASES:
        instance = mecgym.load_instance(folder / f"cases/calendaring-{name}.json")
        known = values[f"calendaring-{name}"]["best_known"]
        judged = mecgym.evaluate(instance, mecgym.load_plan(folder / f"cases/calendaring-{name}.plan.json", instance))
        met = judged.feasible and abs(judged.objective - known) < 1e-4
        report(f"check on {name}", f"{judged.objective:.3f}", f"{known:.3f}", met, 0)
        result, profit, seconds = timed("oracle", instance)
        met = profit >= 0.998 * known and seconds <= 30
        report("  oracle", f"{profit:.3f}, {result.status}", "99.8% of it within 30 s", met, seconds)
        gap = result.bound / profit - 1
        report("  its bound", f"{result.bound:.3f}, {gap:.2%} above", "2%", gap <= 0.02, seconds)


def heuristics(folder: Path) -> None:
    for name, figures in TABLE_9.items():
        instance = mecgym.load_instance(folder / f"cases/calendaring-{name}.json")
        for planner, limit in (("sfs", 5), ("admm", 60)):
            _, profit, seconds = timed(planner, instance)
            met = profit >= 0.98 * figures[planner] and seconds <= limit
            report(f"{planner} on {name}", f"{profit:.1f}", f"98% of {figures[planner]} within {limit} s", met, seconds)


def default(folder: Path) -> None:
    began, rows = time.perf_counter(), []
    for seed in range(12):
        env = StepEnv("calendaring", strict=True)
        env.reset(seed=seed)
        result, best, _ = timed("oracle", env.instance, time_limit=3)
        followed, over = 0.0, False
        while not over:
            _, reward, over, _, _ = env.step(env.follow(result.plan))
            followed += reward
        rows.append([best, followed, *(timed(rule, env.instance, seed=seed)[1] for rule in ("random", "first-fit"))])
    table, seconds = np.array(rows), time.perf_counter() - began
    _, followed, random, first_fit = table.sum(axis=0) / table[:, 0].sum()
    worst = (table[:, 1] / table[:, 0]).min()
    report("following the oracle", f"{followed:.2%}, at worst {worst:.2%}", "99%", followed >= 0.99, seconds)
    report("gap of random play", f"{1 - random:.1%}", "at least 20%", random <= 0.8, seconds)
    report("gap of first fit", f"{1 - first_fit:.1%}", "at least 5%", first_fit <= 0.95, seconds)


def small(folder: Path) -> None:
    runs = [timed("oracle", mecgym.generate("calendaring", "small", seed)) for seed in range(10)]
    proved, slowest = sum(result.status == "optimal" for result, _, _ in runs), max(run[2] for run in runs)
    report("oracle on small", f"{proved} of 10 proved, the slowest in", "all", proved == 10, slowest)


def limits(folder: Path) -> None:
    instance = mecgym.generate("calendaring", "large", 0)
    for planner in ("oracle", "sfs", "greedy", "admm", "online"):
        _, profit, seconds = timed(planner, instance, time_limit=3)
        report(f"{planner} on large with 3 s", f"{profit:.0f}", "4.3 s", seconds <= 4.3, seconds)


CHECKS = {check.__name__: check for check in (cases, heuristics, default, small, limits)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds cases/")
    parser.add_argument("checks", nargs="*", help=f"any of {', '.join(CHECKS)}; all by default")
    arguments = parser.parse_args()
    if unknown := set(arguments.checks) - set(CHECKS):
        parser.error(f"unknown checks: {', '.join(sorted(unknown))}")
    timed("oracle", mecgym.generate("calendaring", "small"), time_limit=0.1)  # compiles, if this is the first run
    for name in arguments.checks or CHECKS:
        CHECKS[name](arguments.folder)
