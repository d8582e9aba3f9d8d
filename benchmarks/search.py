"""What a search costs: snapshots, the steps of an online policy, and the example against `pretrained+samples`.

    python benchmarks/search.py [snapshots] [situations] [example]

All times are CPU times, and all figures are ratios within one run.
"""

from __future__ import annotations

import argparse
import importlib
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from statistics import median
from typing import Any

import gymnasium as gym
import numpy as np

import mecgym
from mecgym.envs import StepEnv
from mecgym.registration import BUILT_IN, step_id

sys.path.insert(0, str(Path(__file__).parent.parent / "examples"))

ROUNDS = 15
ATTRIBUTES = ("actions", "state", "instance", "plan")


def seconds_for(work: Callable[[], Any], times: int = 1) -> float:
    began = time.process_time()
    for _ in range(times):
        work()
    return (time.process_time() - began) / times


def snapshots() -> None:
    print("snapshot and restore in mid-episode on the preset default, in steps of first fit")
    for problem in BUILT_IN:
        print(f"{problem:20} {_snapshot_in_steps(gym.make(step_id(problem))):5.1f}")
    for problem in (importlib.import_module("own_problem").PROBLEM, importlib.import_module("task_offloading").PROBLEM):
        print(f"{problem.name:20} {_snapshot_in_steps(StepEnv(problem)):5.1f}")


def _snapshot_in_steps(env: Any) -> float:
    inner, actions = env.unwrapped, []
    env.reset(seed=0)
    start = inner.snapshot()
    while not inner.terminated:
        actions.append(int(inner.action_masks().argmax()))
        env.step(actions[-1])

    def run(count: int) -> None:
        inner.restore(start)
        for action in actions[:count]:
            env.step(action)

    ratios = []
    for _ in range(ROUNDS):
        step = seconds_for(lambda: run(len(actions)), max(1000 // len(actions), 1)) / len(actions)
        run(len(actions) // 2)
        ratios.append(seconds_for(lambda: inner.restore(inner.snapshot()), 200) / step)
    return median(ratios)


def situations() -> None:
    print(
        "an online policy's step if it reads one attribute: in steps that read none, and its last tenth over its first"
    )
    print(f"{'':20} {'steps':>6}", *(f"{name:>14}" for name in ATTRIBUTES))
    for name, instance in _online_instances():
        plain = _step_seconds(instance, "legal")
        cells = []
        for attribute in ATTRIBUTES:
            seconds = _step_seconds(instance, attribute)
            tenth = len(seconds) // 10
            growth = np.median(seconds[-tenth:]) / np.median(seconds[:tenth])
            cells.append(f"{seconds.mean() / plain.mean():7.1f} {growth:6.1f}")
        print(f"{name:20} {len(plain):6}", *cells, flush=True)


def _online_instances() -> Iterator[tuple[str, Any]]:
    yield "online-placement", mecgym.generate("online-placement")
    yield "online-offloading", mecgym.generate("online-offloading")
    yield "calendaring", mecgym.generate("calendaring", "dynamic")
    yield "placement, aging", mecgym.generate("placement", aging=3)
    own = mecgym.register_problem(importlib.import_module("task_offloading").PROBLEM)
    yield "task-offloading", mecgym.generate(own, rate=30)


def _step_seconds(instance: Any, attribute: str) -> Any:
    """From each call of the policy to the next, so with the environment's step. The first one loads compiled code."""
    clock = []

    @mecgym.fair
    def reader(now: Any) -> int:
        clock.append(time.process_time())
        getattr(now, attribute)
        return int(now.legal[0])

    mecgym.make_policy(instance.problem, reader)(instance)
    return np.diff(clock)[2:]


def example(episodes: int = 30, samples: int = 400) -> None:
    """On validation seeds. The search gets the CPU time that the samples have just taken on the same instance."""
    module = importlib.import_module("ruin_and_recreate")
    module.time = argparse.Namespace(perf_counter=time.process_time)
    agent, sampler = (mecgym.make_policy("placement", "pretrained", samples=count) for count in (1, samples))
    module.ruin_and_recreate(mecgym.generate("placement"), time_limit=0.0)  # it loads the compiled code
    module.ruin_and_recreate(mecgym.generate("placement"), time_limit=0.05)
    sampler.warm_up(mecgym.generate("placement"))
    served, limits = [], []
    for seed in range(episodes):
        instance = mecgym.generate("placement", seed=seed, split="validation")
        began = time.process_time()
        sampled = sampler(instance).plan
        limits.append(time.process_time() - began)
        plans = agent(instance).plan, sampled, module.ruin_and_recreate(instance, limits[-1], seed)
        served.append([mecgym.evaluate(instance, plan).objective for plan in plans])
    alone, by_samples, by_search = np.array(served).T
    lead = by_search - by_samples
    print(f"requests served on {episodes} validation seeds of placement, in {np.mean(limits):.2f} s each")
    print(
        f"pretrained {alone.mean():.1f}, +samples={samples} {by_samples.mean():.1f}, the example {by_search.mean():.1f}"
    )
    print(f"the example's lead: {lead.mean():.1f}, with a standard error of {lead.std(ddof=1) / episodes**0.5:.1f}")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (snapshots, situations, example)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", help="of " + ", ".join(parts) + "; by default all")
    for name in parser.parse_args().parts or parts:
        parts[name]()
