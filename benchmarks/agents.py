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
    "calendaring": {"default": 18},
    "slicing": {"default": 18, "dynamic": 20},
    "online-placement": {},
    "online-offloading": {"default": 40},
}
SHORTER = {"online-placement": {"length": 3}, "online-offloading": {"slots": 50}}
"""In shorter episodes a step has more to do with the return."""
CONFIG = "benchmarks/agents.toml"
LAST_WEIGHTS = {"baselines": ["first-fit"], "validations": 1}
ROLLOUTS = {"algorithm": "rollouts", "mixture": MIXTURE["online-placement"], "features": "**", "settings": LAST_WEIGHTS}
OTHERS: dict[str, dict[str, dict[str, Any]]] = {
    "calendaring": {
        "dynamic": {
            "steps": 150_000_000,
            "order": "worth",
            "num_slots": 16,
            "num_requests": 80,
            "mixture": 0.05,
            "features": "*,public_*",
            "config": CONFIG,
        },
        "paper": {"steps": 800_000, "num_requests": "4..30", "settings": LAST_WEIGHTS},
    },
    "slicing": {"large": {"steps": 5_000_000}},
    "online-placement": {"default": ROLLOUTS, "hidden": ROLLOUTS},
}
"""The arguments of `train` for the agents that do not follow that pattern."""
REORDERED = {"placement": {"order": "density", "features": "*,outlook_*"}}
"""These problems' `pretrained` and `linear` each have a second network, which is trained on `default` in this order."""
REORDERED_MILLIONS = 30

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


def settings(problem: str) -> dict[str, dict[str, Any]]:
    """For each agent's file, the arguments of `train`."""
    shorter = SHORTER.get(problem, {})
    mixed = {"mixture": MIXTURE[problem], "config": CONFIG} | shorter
    linear = {"steps": round(LINEAR_MILLIONS[problem] * 10**6), "config": "benchmarks/linear.toml"} | shorter
    kinds = {"linear": linear}
    for preset, millions in MILLIONS[problem].items():
        kinds[preset] = {"preset": preset, "steps": millions * 10**6} | mixed
    for preset, arguments in OTHERS.get(problem, {}).items():
        kinds[preset] = {"preset": preset} | arguments
    if problem in REORDERED:
        kinds[planning(problem, "linear")] = linear | REORDERED[problem]
        kinds[planning(problem, "default")] = {"steps": REORDERED_MILLIONS * 10**6} | mixed | REORDERED[problem]
    return kinds


def planning(problem: str, kind: str) -> str:
    """The network with which an agent makes whole plans."""
    return get_problem(problem).shipped.reordered.get(kind, kind)


def runs(problem: str) -> list[tuple[str, int]]:
    with_seeds = planning(problem, "default") if problem in PAPERS else None
    return [(kind, seed) for kind in settings(problem) for seed in (SEEDS if kind == with_seeds else [0])]


def agent_file(problem: str, kind: str, seed: int) -> Path:
    if seed:
        return HERE / "seeds" / f"{problem}-{kind}-{seed}.json"
    return get_problem(problem).shipped.agent_file(kind)


if __name__ == "__main__":
    from mecgym_train import train

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("only", nargs="*", default=list(BUILT_IN), help="such as qoe, qoe-linear or qoe-default-1")
    for name in parser.parse_args().only:
        problem = next(one for one in BUILT_IN if name.startswith(one))
        for kind, seed in runs(problem):
            if not f"{problem}-{kind}-{seed}".startswith(name):
                continue
            out = f"runs/agents/{problem}-{kind}-{seed}"
            summary = train(problem, seed=seed, out=out, resume=True, **settings(problem)[kind])
            shutil.copy(summary["agent"], agent_file(problem, kind, seed))
            print(summary["command"], f"{summary['seconds']:.0f} s", summary["validation_return"], flush=True)
