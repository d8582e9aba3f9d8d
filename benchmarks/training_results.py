"""Fill the tables of docs/results/index.md on our agents, after learning.py and graph_agents.py."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import Any

import graph_agents
from agents import SEEDS, agent_file
from learning import maskable_agent, minute_agent
from pages import RESULTS, fill, table

from mecgym.bench import compare
from mecgym.bench.table import number
from mecgym.registration import PAPERS


def agents(problem: str) -> dict[str, list[Any]]:
    found = {
        "pretrained": [agent_file(problem, "default", seed) for seed in SEEDS],
        "one minute": [minute_agent(problem, seed) for seed in SEEDS],
    }
    if problem == "placement":
        from sb3_contrib import MaskablePPO

        found["MaskablePPO"] = [MaskablePPO.load(maskable_agent(seed)) for seed in SEEDS]
    return found


def returns(problem: str) -> dict[str, str]:
    results = compare(problem, agents(problem), suite="standard").results
    return {"Problem": problem} | {f"`{one['policy']}`": ", ".join(map(number, one["seed_returns"])) for one in results}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="a folder with eua/ and topology-zoo/")
    data = parser.parse_args().data
    fill(RESULTS, "agents", table([returns(problem) for problem in PAPERS]))
    fill(RESULTS, "graphs", *graph_agents.tables(data))
