"""Train the agents that come with the package, and further seeds of those of `default`. Finished runs are kept."""

from __future__ import annotations

import argparse
import shutil
from pathlib import Path
from typing import Any

from mecgym.problems import get_problem
from mecgym.registration import BUILT_IN, PAPERS

HERE = Path(__file__).parent
SEEDS = range(3)

# The chance that an episode varies each parameter; and for each preset, millions of steps.
MIXTURE = {
    "placement": 0.05,
    "profit": 0.25,
    "qoe": 0.15,
    "calendaring": 0.15,
    "slicing": 0.2,
    "online-placement": 0.1,
    "online-offloading": 0.05,
}
MILLIONS = {
    "placement": {"default": 180, "dynamic": 120, "paper": 100},
    "profit": {"default": 150, "dynamic": 150},
    "qoe": {"default": 25, "dynamic": 25},
    "calendaring": {"default": 18, "dynamic": 30},
    "slicing": {"default": 18, "dynamic": 20},
    "online-placement": {"default": 240},
    "online-offloading": {"default": 40},
}
SHORTER = {"online-placement": {"length": 3}, "online-offloading": {"slots": 50}}
"""In shorter episodes a step has more to do with the return."""
CONFIG = "benchmarks/agents.toml"
UNMIXED: dict[str, dict[str, dict[str, Any]]] = {
    "calendaring": {"paper": {"steps": 1_500_000}},
    "slicing": {"large": {"steps": 5_000_000}},
}


LINEAR_MILLIONS = {
    "placement": 6,
    "profit": 5,
    "qoe": 1,
    "calendaring": 0.5,
    "slicing": 0.6,
    "online-placement": 6,
    "online-offloading": 4,
}
"""10 to 20 s on one core."""


def train_linear(problem: str) -> None:
    from mecgym_train import train

    summary = train(
        problem,
        steps=round(LINEAR_MILLIONS[problem] * 10**6),
        config="benchmarks/linear.toml",
        out=f"runs/agents/{problem}-linear",
        resume=True,
        **SHORTER.get(problem, {}),
    )
    shutil.copy(summary["agent"], agent_file(problem, "linear", 0))
    print(summary["command"], f"{summary['seconds']:.0f} s", summary["validation_return"], flush=True)


def settings(problem: str) -> dict[str, dict[str, Any]]:
    """For each preset that has an agent, the arguments of `train`."""
    return {
        preset: {"steps": millions * 10**6, "mixture": MIXTURE[problem], "config": CONFIG} | SHORTER.get(problem, {})
        for preset, millions in MILLIONS[problem].items()
    } | UNMIXED.get(problem, {})


def runs(problem: str) -> list[tuple[str, int]]:
    return [
        (preset, seed)
        for preset in settings(problem)
        for seed in (SEEDS if preset == "default" and problem in PAPERS else [0])
    ]


def agent_file(problem: str, preset: str, seed: int) -> Path:
    if seed:
        return HERE / "seeds" / f"{problem}-{preset}-{seed}.json"
    return get_problem(problem).shipped.agent_file(preset)


if __name__ == "__main__":
    from mecgym_train import train

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("only", nargs="*", default=list(BUILT_IN), help="such as qoe, qoe-linear or qoe-default-1")
    for name in parser.parse_args().only:
        problem = next(one for one in BUILT_IN if name.startswith(one))
        if f"{problem}-linear".startswith(name):
            train_linear(problem)
        for preset, seed in runs(problem):
            if not f"{problem}-{preset}-{seed}".startswith(name):
                continue
            out = f"runs/agents/{problem}-{preset}-{seed}"
            summary = train(problem, preset=preset, seed=seed, out=out, resume=True, **settings(problem)[preset])
            shutil.copy(summary["agent"], agent_file(problem, preset, seed))
            print(summary["command"], f"{summary['seconds']:.0f} s", flush=True)
