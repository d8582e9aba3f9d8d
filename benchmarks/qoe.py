"""The timed checks of qoe: python benchmarks/qoe.py REFERENCE_FOLDER [CHECK ...]"""

from __future__ import annotations

import argparse
import json
import time
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

import mecgym
from mecgym.bench.episode import play
from mecgym.envs import StepEnv
from mecgym.source import Source


def report(name: str, figure: str, target: str, met: bool, seconds: float) -> None:
    print(f"{'ok  ' if met else 'MISS'} {name}: {figure} (target: {target}; {seconds:.1f} s)", flush=True)


def timed(policy: str, instance: Any, **options: Any) -> tuple[Any, float, float]:
    """A planner's result, its objective, and the seconds that it took."""
    planner = mecgym.make_policy("qoe", policy, **options)
    began = time.perf_counter()
    result = planner(instance)
    seconds = time.perf_counter() - began
    evaluation = mecgym.evaluate(instance, result.plan)
    assert evaluation.feasible, evaluation.violations
    return result, evaluation.objective, seconds


def played(source: Source, policy: str, seeds: Iterable[int]) -> list[Any]:
    episodes = [play(source, mecgym.make_policy("qoe", policy), seed) for seed in seeds]
    assert not any(episode.failed for episode in episodes)
    return episodes


def mean_return(episodes: list[Any]) -> float:
    return float(np.mean([episode.episode_return for episode in episodes]))


def cases(arguments: argparse.Namespace) -> None:
    values = json.loads((arguments.folder / "cases/values.json").read_text())
    for name in ("qoe-small", "qoe-paper"):
        instance, known = mecgym.load_instance(arguments.folder / f"cases/{name}.json"), values[name]["best_known"]
        result, value, seconds = timed("oracle", instance)
        met = value >= known * (1 - 1e-6) and seconds <= 30
        report(f"oracle on {name}", f"{value:.2f}, {result.status}", f"{known:.2f} within 30 s", met, seconds)
        gap = result.bound / value - 1
        report("  its bound", f"{result.bound:.2f}, {gap:.2%} above", "5%", gap <= 0.05, seconds)
    _, value, seconds = timed("two-stage", instance)
    report("two-stage on qoe-paper", f"{value:.2f}", "10 s", seconds <= 10, seconds)


def ranking(arguments: argparse.Namespace) -> None:
    source, began = Source("qoe", "paper", storage=40), time.perf_counter()
    ours = played(source, "two-stage", range(20))
    for other in ("most-caching", "random-caching"):
        theirs = played(source, other, range(20))
        wins = sum(one.episode_return > two.episode_return for one, two in zip(ours, theirs, strict=True))
        figure = f"{mean_return(ours):.0f} against {mean_return(theirs):.0f}, {wins} wins of 20"
        met = mean_return(ours) > mean_return(theirs)
        report(f"two-stage and {other} at 40 GB", figure, "higher", met, time.perf_counter() - began)


def switches(arguments: argparse.Namespace) -> None:
    began = time.perf_counter()
    aware, plain = (
        played(Source("qoe", "dynamic"), policy, arguments.seeds) for policy in ("cost-aware", "distributed")
    )
    few, many = (np.mean([episode.metrics["service_switches"] for episode in side]) for side in (aware, plain))
    seconds = time.perf_counter() - began
    report("cost-aware and distributed: switches", f"{few:.1f} against {many:.1f}", "fewer", few < many, seconds)
    more, less = mean_return(aware), mean_return(plain)
    report("cost-aware and distributed: gain", f"{more:.0f} against {less:.0f}", "no less", more >= less, seconds)


def default(arguments: argparse.Namespace) -> None:
    source, began, seeds = Source("qoe", "default"), time.perf_counter(), 20
    env, rows = StepEnv(source), []
    for seed in range(seeds):
        env.reset(seed=seed)
        result, value, _ = timed("oracle", env.instance, time_limit=3)
        total, over = 0.0, False
        while not over:
            _, reward, over, _, _ = env.step(env.follow(result.plan))
            total += reward
        rows.append((value, result.bound, total))
    values, bounds, followed = np.array(rows).T
    seconds, worst = time.perf_counter() - began, (followed / values).min()
    print(f"     oracle on default: {values.mean():.0f}, bound {bounds.mean():.0f}")
    figure = f"{followed.sum() / values.sum():.2%}, at worst {worst:.2%}"
    report("following the oracle", figure, "98%", worst >= 0.98, seconds)
    for policy, least in (("random", 0.2), ("first-fit", 0.05)):
        gap = 1 - mean_return(played(source, policy, range(seeds))) / values.mean()
        report(f"{policy} on default", f"{gap:.1%} below the oracle", f"at least {least:.0%}", gap >= least, seconds)


def limits(arguments: argparse.Namespace) -> None:
    instance = mecgym.generate("qoe", "large")
    for policy in ("oracle", "two-stage", "distributed", "most-caching", "nlp"):
        timed(policy, mecgym.generate("qoe", "small"))
        _, value, seconds = timed(policy, instance, time_limit=3)
        report(f"{policy} on large with 3 s", f"{value:.0f}", "4.3 s", seconds <= 4.3, seconds)


CHECKS = {check.__name__: check for check in (cases, ranking, switches, default, limits)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds cases/")
    parser.add_argument("checks", nargs="*", metavar="CHECK", help=f"any of {', '.join(CHECKS)} (default: all)")
    parser.add_argument("--seeds", nargs="+", type=int, default=range(4), help="for switches (default: 0 to 3)")
    arguments = parser.parse_args()
    if unknown := set(arguments.checks) - CHECKS.keys():
        parser.error(f"unknown check {min(unknown)}")
    for check in arguments.checks or CHECKS:
        CHECKS[check](arguments)
