"""The timed checks of slicing: python benchmarks/slicing.py REFERENCE_FOLDER [CHECK ...]

The folder holds cases/ and data/topo4edge-planning/. The exit status is 1 if a target is missed.
"""

import argparse
import json
import math
import sys
import time
from pathlib import Path

import gymnasium as gym
import numpy as np

import mecgym

NETWORKS = ("10N20E", "20N30E", "40N60E", "50N50E", "60N90E", "80N120E", "100N150E", "citta_studi")


def network(folder, name):
    return mecgym.generate("slicing", topology=folder / "data" / "topo4edge-planning" / name)


def solve(instance, policy, **options):
    """The result, its objective (infinite without a feasible plan) and the seconds."""
    planner = mecgym.make_policy("slicing", policy, **options)
    began = time.perf_counter()
    result = planner(instance)
    seconds = time.perf_counter() - began
    evaluation = result.plan and mecgym.evaluate(instance, result.plan)
    return result, evaluation.objective if evaluation and evaluation.feasible else math.inf, seconds


def cases(folder):
    values = json.loads((folder / "cases" / "values.json").read_text())
    for name in ("slicing-10N20E", "slicing-80N120E"):
        instance = mecgym.load_instance(folder / "cases" / f"{name}.json")
        evaluation = mecgym.evaluate(instance, mecgym.load_plan(folder / "cases" / f"{name}.plan.json", instance))
        recorded = values[name]["best_known"]
        yield (
            name,
            evaluation.objective,
            recorded,
            0,
            evaluation.feasible and abs(evaluation.objective - recorded) < 1e-5,
        )


def optima(folder):
    for rate, published in ((35, 2.249), (36, 2.256), (40, 2.415)):
        instance = network(folder, "10N20E").replace(rate=[[25, 20], [15, rate]])
        result, objective, seconds = solve(instance, "oracle", time_limit=20)
        yield f"oracle, 10N20E, last rate {rate}", objective, published, seconds, abs(objective - published) < 5e-4
        if result.status != "optimal":
            result, objective, seconds = solve(instance, "oracle", time_limit=120)
        gap = 1 - result.bound / objective
        yield "  its gap to the bound", gap, "at most 0.001", seconds, gap <= 1e-3


def large_optimum(folder):
    result, objective, seconds = solve(network(folder, "80N120E"), "oracle")
    yield f"oracle, 80N120E (bound {result.bound:.4f})", objective, "at most 9.70", seconds, objective <= 9.70


def heuristics(folder):
    for name, most in (("10N20E", 2.29), ("80N120E", 9.80)):
        _, nesf, seconds = solve(network(folder, name), "nesf")
        yield f"nesf, {name}", nesf, f"at most {most}", seconds, nesf <= most and seconds <= 30
    for policy, published in (("greedy", 10.84), ("greedy-fair", 11.48)):
        _, objective, seconds = solve(network(folder, "80N120E"), policy)
        met = objective > nesf and abs(objective / published - 1) <= 0.05
        yield f"{policy}, 80N120E", objective, f"{published} ± 5%", seconds, met


def networks(folder):
    for name in NETWORKS:
        for policy, limit in (("oracle", 2), ("nesf", 30), ("greedy", 5), ("greedy-fair", 5)):
            _, objective, seconds = solve(network(folder, name), policy, time_limit=limit)
            yield f"{policy}, {name}", objective, "a plan", seconds, objective < math.inf


def default(folder, episodes=10):
    began = time.perf_counter()
    env = gym.make("mecgym/Slicing-v0").unwrapped
    random, first_fit = (mecgym.make_policy("slicing", name) for name in ("random", "first-fit"))
    objectives, failures = [], 0
    for seed in range(episodes):
        result, best, _ = solve(mecgym.generate("slicing", "default", seed), "oracle", time_limit=2)
        objectives.append([best, result.bound])
        for act in (lambda env, plan=result.plan: env.follow(plan), first_fit.act, random.act):
            env.reset(seed=seed)
            total, over = 0.0, False
            while not over:
                _, reward, over, _, _ = env.step(act(env))
                total -= reward
            objectives[-1].append(total)
        failures += not mecgym.evaluate(env.instance, env.plan()).feasible
    seconds = time.perf_counter() - began
    gaps = np.array(objectives)[:, 1:] / np.array(objectives)[:, :1] - 1
    yield "default: the oracle's gap to its bound", -gaps[:, 0].mean(), "none", seconds, True
    yield "default: worst loss from following it", gaps[:, 1].max(), "at most 0.02", seconds, gaps[:, 1].max() <= 0.02
    yield "default: gap of first fit", gaps[:, 2].mean(), "at least 0.05", seconds, gaps[:, 2].mean() >= 0.05
    yield "default: gap of random play", gaps[:, 3].mean(), "at least 0.2", seconds, gaps[:, 3].mean() >= 0.2
    yield "default: failures of random play", failures / episodes, "at most 0.5", seconds, failures <= episodes / 2


CHECKS = {check.__name__: check for check in (cases, optima, large_optimum, heuristics, networks, default)}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("checks", nargs="*", metavar="CHECK", help=f"any of {', '.join(CHECKS)}; all by default")
    arguments = parser.parse_args()
    if unknown := set(arguments.checks) - set(CHECKS):
        parser.error(f"unknown check {unknown.pop()}")
    solve(mecgym.generate("slicing", "small"), "oracle", time_limit=0.1)  # compiles the annealer
    missed = False
    for name in arguments.checks or CHECKS:
        for what, figure, target, seconds, met in CHECKS[name](arguments.folder):
            print(
                f"{what:42}{figure:10.5f}   target {target!s:15}{seconds:6.1f} s  {'ok' if met else 'MISSED'}",
                flush=True,
            )
            missed |= not met
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
