"""Write docs/training-results.md, after learning.py and graph_agents.py."""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import graph_agents
from agents import HERE, SEEDS, agent_file, runs
from learning import MASKABLE_SECONDS, maskable_agent, minute_agent
from pages import hardware, table, write_page

from mecgym.bench import compare
from mecgym.bench.table import number
from mecgym.policies.stored import Weights
from mecgym.problems import get_problem
from mecgym.registration import TITLES

INTRO = f"""
# Training results

After `learning.py` and `graph_agents.py` in `benchmarks/`, `python benchmarks/training_results.py --data FOLDER` writes
this page, on {hardware()}. Every agent was trained on one core. Training against the clock is not
repeatable, so another run gives somewhat other figures, most of all on settings that the agent was not trained on.

| Agent | Training |
| --- | --- |
| `pretrained` | [the package's](training.md#pretrained-agents), by `python benchmarks/agents.py` |
| `one minute` | `mecgym train PROBLEM --time-limit 60` |
| `MaskablePPO` | sb3-contrib's, unmodified, with `ScorerPolicy` and group-relative rewards, for {MASKABLE_SECONDS} s |
| `evolved` | `imitation`, `evolution` and `ppo` on the preset alone; for calendaring, `pretrained+version=0` |
"""


def agents(problem: str) -> dict[str, list[Any]]:
    evolved = HERE / "evolved" / f"{problem}-default.json"
    found = {
        "pretrained": [agent_file(problem, "default", seed) for seed in SEEDS],
        "one minute": [minute_agent(problem, seed) for seed in SEEDS],
        "evolved": [evolved if evolved.exists() else "pretrained+version=0"],
    }
    if problem == "placement":
        from sb3_contrib import MaskablePPO

        found["MaskablePPO"] = [MaskablePPO.load(maskable_agent(seed)) for seed in SEEDS]
    return found


def returns(problem: str) -> dict[str, str]:
    results = compare(problem, agents(problem), suite="standard").results
    return {"Problem": problem} | {f"`{one['policy']}`": ", ".join(map(number, one["seed_returns"])) for one in results}


def training_times() -> Iterator[dict[str, str]]:
    for problem in TITLES:
        row = {"Problem": problem}
        for preset, seed in runs(problem):
            seconds = Weights.load(agent_file(problem, preset, seed), get_problem(problem)).seconds
            row[f"`{preset}`, seed {seed}"] = f"{seconds:.0f} s"
        yield row


def write(data: Path) -> None:
    write_page(
        "training-results.md",
        INTRO,
        "## Agents on our features",
        "These are mean returns on the suite `standard`, one for each training seed. [Results](results.md) has the "
        "other policies on the same instances.",
        table([returns(problem) for problem in TITLES]),
        *graph_agents.section(data),
        "## Training time of `pretrained`",
        "Wall times, with other work on the same cores.",
        table(list(training_times())),
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="a folder with eua/ and topology-zoo/")
    write(parser.parse_args().data)
