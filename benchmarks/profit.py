"""The timed checks of profit: its planners on the reference cases, and its step environment."""

from __future__ import annotations

import argparse
import json
import resource
import sys
import time
from pathlib import Path

import gymnasium as gym
import numpy as np

import mecgym


def load(folder, name):
    """A reference instance and its recorded value."""
    values = json.loads((folder / "cases" / "values.json").read_text())
    return mecgym.load_instance(folder / "cases" / f"{name}.json"), values[name]["best_known"]


def solve(instance, name, **options):
    """The result, its profit, and the seconds."""
    policy = mecgym.make_policy("profit", name, **options)
    began = time.perf_counter()
    result = policy(instance)
    seconds = time.perf_counter() - began
    evaluation = mecgym.evaluate(instance, result.plan)
    return result, evaluation.objective if evaluation.feasible else -np.inf, seconds


def play(env, choose):
    """The return and the number of steps."""
    total, steps, over = 0.0, 0, False
    while not over:
        _, reward, over, _, _ = env.step(choose(env.unwrapped))
        total, steps = total + reward, steps + 1
    return total, steps


def cases(folder):
    for name in ("profit-small", "profit-congested", "profit-paper"):
        instance, value = load(folder, name)
        evaluation = mecgym.evaluate(instance, mecgym.load_plan(folder / "cases" / f"{name}.plan.json", instance))
        error = abs(evaluation.objective - value)
        yield f"{name}: error of check", error, "below 1e-5", 0.0, evaluation.feasible and error < 1e-5


def gbd(folder):
    for name in ("profit-small", "profit-congested"):
        instance, value = load(folder, name)
        result, profit, seconds = solve(instance, "gbd", time_limit=30)
        upper = result.history["upper"][-1] / value
        yield f"{name}: gbd / recorded", profit / value, "0.999 in 30 s", seconds, profit >= 0.999 * value
        yield f"{name}: its upper bound / recorded", upper, "at most 1.001", seconds, upper <= 1.001


def gbd_paper(folder):
    instance, value = load(folder, "profit-paper")
    _, profit, seconds = solve(instance, "gbd", time_limit=110)
    yield (
        "profit-paper: gbd / recorded",
        profit / value,
        "0.99 in 120 s",
        seconds,
        profit >= 0.99 * value and seconds <= 120,
    )
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    yield "profit-paper: the process's peak GB", memory, "at most 2", seconds, memory <= 2


def oracle(folder):
    for name, share, limit in (
        ("profit-small", 0.999, 15),
        ("profit-congested", 0.999, 15),
        ("profit-paper", 0.995, 30),
    ):
        instance, value = load(folder, name)
        result, profit, seconds = solve(instance, "oracle", time_limit=0.9 * limit)
        met = profit >= share * value and seconds <= limit
        yield f"{name}: oracle / recorded", profit / value, f"{share} in {limit} s", seconds, met
        yield f"{name}: its bound / recorded", result.bound / value, "at least 1", seconds, result.bound >= value


def small(folder, episodes=10):
    runs = [solve(mecgym.generate("profit", "small", seed), "oracle") for seed in range(episodes)]
    proved = np.mean([result.status == "optimal" for result, _, _ in runs])
    yield "small: share proved optimal; slowest run", proved, "1", max(run[2] for run in runs), proved == 1


def default(folder, episodes=12):
    began, profits = time.perf_counter(), []
    for seed in range(episodes):
        env = gym.make("mecgym/Profit-v0")
        env.reset(seed=seed)
        instance = env.unwrapped.instance
        result, profit, _ = solve(instance, "oracle", time_limit=3)
        followed = play(env, lambda env, plan=result.plan: env.follow(plan))[0]
        profits.append([profit, followed, solve(instance, "first-fit")[1], solve(instance, "random", seed=seed)[1]])
    seconds, shares = time.perf_counter() - began, np.array(profits)[:, 1:] / np.array(profits)[:, :1]
    following, first_fit, random = shares.mean(axis=0)
    worst = shares[:, 0].min()
    yield "default: following the oracle, mean", following, "at least 0.99", seconds, following >= 0.99
    yield "default: following the oracle, worst", worst, "at least 0.99", seconds, worst >= 0.99
    yield "default: first fit / oracle", first_fit, "at most 0.95", seconds, first_fit <= 0.95
    yield "default: random play / oracle", random, "at most 0.8", seconds, random <= 0.8


def steps(folder):
    costs = []
    for services in (300, 300, 3000):  # the first run compiles
        env = gym.make("mecgym/Profit-v0", preset="paper", num_services=services)
        began = time.perf_counter()
        env.reset(seed=0)
        count = play(env, lambda env: env.action_masks().argmax())[1]
        seconds = time.perf_counter() - began
        costs.append(seconds / count)
    growth = costs[2] / costs[1]
    yield "paper: cost of a step, 3000 / 300 services", growth, "at most 1.25", seconds, growth <= 1.25


def large(folder):
    result, profit, seconds = solve(mecgym.generate("profit", "large", 0), "oracle")
    yield (
        "large: oracle / its bound",
        profit / result.bound,
        "0.99 in 23 s",
        seconds,
        profit >= 0.99 * result.bound and seconds <= 23,
    )


CHECKS = {check.__name__: check for check in (cases, gbd, gbd_paper, oracle, small, default, steps, large)}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="the reference material, with cases/ inside")
    parser.add_argument("checks", nargs="*", metavar="CHECK", help=f"any of {', '.join(CHECKS)}; all by default")
    arguments = parser.parse_args()
    if unknown := set(arguments.checks) - set(CHECKS):
        parser.error(f"unknown check {unknown.pop()}")
    missed = False
    for name in arguments.checks or CHECKS:
        for what, figure, target, seconds, met in CHECKS[name](arguments.folder):
            verdict = "ok" if met else "MISSED"
            print(f"{what:46}{figure:10.5f}   target {target:15}{seconds:6.1f} s  {verdict}", flush=True)
            missed |= not met
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
