"""The planners' timed targets. FOLDER holds the reference cases/, and data/topo4edge-planning/ for slicing.

The exit status is 1 if a target is missed.
"""

from __future__ import annotations

import argparse
import json
import resource
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from costs import episode

import mecgym
from mecgym.bench import compare
from mecgym.envs import StepEnv
from mecgym.registration import TITLES

Rows: TypeAlias = Iterator[tuple[str, str, str, bool]]
"""What is measured, its figure, the target, and whether that is met."""

FOLLOWING = {"placement": 0.0, "profit": 0.01, "qoe": 0.02, "calendaring": 0.01, "slicing": 0.02}
"""The most that may be lost by following the oracle's plan through the step environment."""


class Run(NamedTuple):
    result: mecgym.Result
    objective: float
    """NaN without a feasible plan, which meets no target."""
    seconds: float

    def __str__(self) -> str:
        return f"{self.objective:.7g} in {self.seconds:.1f} s"


def solve(instance: Any, policy: str, **options: Any) -> Run:
    planner = mecgym.make_policy(instance.problem, policy, **options)
    began = time.perf_counter()
    result = planner(instance)
    seconds = time.perf_counter() - began
    evaluation = result.plan and mecgym.evaluate(instance, result.plan)
    return Run(result, evaluation.objective if evaluation and evaluation.feasible else np.nan, seconds)


def case(folder: Path, name: str) -> tuple[Any, float]:
    """A reference instance and its recorded value."""
    values = json.loads((folder / "cases" / "values.json").read_text())
    return mecgym.load_instance(folder / "cases" / f"{name}.json"), values[name]["best_known"]


def reaches(folder: Path, name: str, policy: str, least: float, seconds: float, gap: float | None = None) -> Rows:
    """`least` is a share of the recorded value if it is at most 1, and else an objective."""
    instance, known = case(folder, name)
    least = least * known if least <= 1 else least
    run = solve(instance, policy, time_limit=min(0.9 * seconds, 100 if policy != "oracle" else 20))
    met = run.objective >= least - 1e-4 and run.seconds <= seconds
    yield f"`{policy}` on {name}", str(run), f"{least:.7g} in {seconds} s" if least else f"{seconds} s", met
    if gap is not None:
        upper = run.result.history["upper"][-1] if policy == "gbd" else run.result.bound
        found = upper / run.objective - 1
        yield "its bound", f"{found:.2%} above", f"{gap:.1%}", found <= gap


def placement(folder: Path) -> Rows:
    yield from reaches(folder, "placement-small", "oracle", 34, 20, gap=0)
    yield from reaches(folder, "placement-paper", "oracle", 536, 20)
    spr3, greedy = compare("placement", ["spr3", "greedy"], preset="paper", episodes=16).results
    excess = spr3["metrics"]["cloud_load"] / (1000 - spr3["bound"]) - 1
    yield "`spr3`'s cloud load on `paper`", f"{excess:.1%} above the LP", "10%", excess <= 0.1
    ours, theirs = spr3["mean_return"], greedy["mean_return"]
    yield "`spr3` beside `greedy`", f"{ours:.1f} and {theirs:.1f}", "higher", ours > theirs


def profit(folder: Path) -> Rows:
    for name in ("profit-small", "profit-congested"):
        yield from reaches(folder, name, "gbd", 0.999, 30, gap=0.001)
        yield from reaches(folder, name, "oracle", 0.999, 15)
    yield from reaches(folder, "profit-paper", "gbd", 0.99, 120)
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    yield "its peak memory", f"{memory:.2f} GB", "2 GB", memory <= 2
    yield from reaches(folder, "profit-paper", "oracle", 0.995, 30)
    few, many = (np.divide(*episode(StepEnv("profit", preset="paper", num_services=n), 0)) for n in (300, 3000))
    yield "a step with 3000 services, over one with 300", f"{many / few:.2f} times", "1.25 times", many <= 1.25 * few


def qoe(folder: Path) -> Rows:
    yield from reaches(folder, "qoe-small", "oracle", 1, 30)
    yield from reaches(folder, "qoe-paper", "oracle", 1, 30, gap=0.05)
    yield from reaches(folder, "qoe-paper", "two-stage", 0, 10)
    policies = ["two-stage", "most-caching", "random-caching"]
    ours, *others = (
        one["mean_return"] for one in compare("qoe", policies, preset="paper", storage=40, episodes=20).results
    )
    yield (
        "`two-stage` beside both caching rules at 40 GB",
        f"{ours:.0f} and {max(others):.0f}",
        "higher",
        ours > max(others),
    )
    aware, plain = compare("qoe", ["cost-aware", "distributed"], preset="dynamic", episodes=4).results
    few, many = (one["metrics"]["service_switches"] for one in (aware, plain))
    yield "`cost-aware` beside `distributed`: switches", f"{few:.1f} and {many:.1f}", "fewer", few < many
    ours, theirs = aware["mean_return"], plain["mean_return"]
    yield "their gain", f"{ours:.0f} and {theirs:.0f}", "no less", ours >= theirs


def calendaring(folder: Path) -> Rows:
    published = {"CittaStudi30R": {"sfs": 1104, "admm": 1116}, "30N50E30R": {"sfs": 970.6, "admm": 970.8}}
    for name in ("5N5E3R", "CittaStudi6R", *published):
        yield from reaches(folder, f"calendaring-{name}", "oracle", 0.998, 30, gap=0.02)
        for policy, figure in published.get(name, {}).items():
            yield from reaches(folder, f"calendaring-{name}", policy, 0.98 * figure, 5 if policy == "sfs" else 60)


def slicing(folder: Path) -> Rows:
    paths = sorted((folder / "data" / "topo4edge-planning").glob("*/"))
    networks = {path.name: mecgym.generate("slicing", topology=path) for path in paths}
    for rate, published in ((35, 2.249), (36, 2.256), (40, 2.415)):
        run = solve(networks["10N20E"].replace(rate=[[25, 20], [15, rate]]), "oracle", time_limit=20)
        met = abs(run.objective - published) < 5e-4 and run.result.bound >= 0.999 * run.objective
        yield (
            f"`oracle` on 10N20E, last rate {rate}",
            f"{run}, {run.result.status}",
            f"{published}, proved, in 20 s",
            met,
        )
    for name, policy, most, seconds in (
        ("80N120E", "oracle", 9.7, 60),
        ("10N20E", "nesf", 2.29, 30),
        ("80N120E", "nesf", 9.8, 30),
    ):
        run = solve(networks[name], policy)
        yield (
            f"`{policy}` on {name}",
            str(run),
            f"{most} in {seconds} s",
            run.objective <= most and run.seconds <= seconds,
        )
    for policy, published in (("greedy", 10.84), ("greedy-fair", 11.48)):
        rule = solve(networks["80N120E"], policy)
        met = rule.objective > run.objective and abs(rule.objective / published - 1) <= 0.05
        yield f"`{policy}` on 80N120E", str(rule), f"{published} ± 5%", met
    limits = {"oracle": 2, "nesf": 30, "greedy": 5, "greedy-fair": 5}
    plans = [
        solve(one, policy, time_limit=limit).objective for one in networks.values() for policy, limit in limits.items()
    ]
    found = int(np.isfinite(plans).sum())
    yield "plans by the four planners on the eight networks", str(found), "32", found == 32


def presets(problem: str, seeds: int = 10) -> Rows:
    """What every problem's `small` and `default` promise."""
    runs = [solve(mecgym.generate(problem, "small", seed), "oracle") for seed in range(seeds)]
    proved = sum(run.result.status == "optimal" for run in runs)
    yield (
        f"{problem} `small` proved optimal",
        f"{proved}, the slowest in {max(run.seconds for run in runs):.1f} s",
        str(seeds),
        proved == seeds,
    )
    env, returns = StepEnv(problem, strict=True), []
    for seed in range(seeds):
        env.reset(seed=seed)
        run, total, over = solve(env.instance, "oracle", time_limit=2), 0.0, False
        while not over:
            _, reward, over, _, _ = env.step(env.follow(run.result.plan))
            total += reward
        returns.append((env.problem.sign * run.objective, total))
    best, followed = np.array(returns).T
    loss, worst = (best - followed).sum() / abs(best.sum()), ((best - followed) / abs(best)).max()
    most = FOLLOWING[problem]
    yield (
        "loss from following the oracle on `default`",
        f"{loss:.2%}, at worst {worst:.2%}",
        f"{most:.0%}",
        loss <= most,
    )
    for result, least in zip(
        compare(problem, ["random", "first-fit"], episodes=seeds).results, (0.2, 0.05), strict=True
    ):
        gap = (best.mean() - result["mean_return"]) / abs(best.mean())
        figure = f"{gap:.1%}; {result['failure_rate']:.0%} fail"
        yield (
            f"gap of `{result['policy']}` on `default`",
            figure,
            f"at least {least:.0%}",
            gap >= least and result["failure_rate"] <= 0.5,
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, metavar="FOLDER")
    parser.add_argument("problems", nargs="*", default=list(TITLES))
    arguments = parser.parse_args()
    checks = {check.__name__: check for check in (placement, profit, qoe, calendaring, slicing)}
    missed = False
    print("| Check | Measured | Target | Met |\n| --- | --- | --- | --- |")
    for problem in arguments.problems:
        solve(mecgym.generate(problem, "small"), "oracle", time_limit=0.1)  # compiles, if this is the first run
        for rows in (checks[problem](arguments.folder), presets(problem)):
            for *cells, met in rows:
                print(f"| {' | '.join(cells)} | {'yes' if met else '**no**'} |", flush=True)
                missed |= not met
    sys.exit(missed)
