"""Train agents from scratch against the clock, each on one core, and fill their table on the results page.

Finished runs are kept, so a second call goes on where the first stopped.
"""

from __future__ import annotations

import os
import time
from pathlib import Path
from typing import Any

import gymnasium as gym
from agents import SEEDS, agent_file, planning
from pages import RESULTS, fill, measured_on, table

from mecgym.bench import compare
from mecgym.bench.table import number
from mecgym.registration import PAPERS
from mecgym.schema.files import atomic_write

FOLDER = Path("runs/learning")
MASKABLE_SECONDS = 120


def minute_agent(problem: str, seed: int) -> Path:
    return FOLDER / f"{problem}-{seed}"


def maskable_agent(seed: int) -> Path:
    return FOLDER / f"maskable-{seed}.zip"


def train_maskable(seed: int) -> None:
    """sb3-contrib's MaskablePPO as it comes, on placement."""
    import torch
    from sb3_contrib import MaskablePPO
    from stable_baselines3.common.callbacks import ConvertCallback

    from mecgym_train import Cosine, SB3VecEnv, ScorerPolicy, VecGroupRelativeReward

    torch.set_num_threads(1)
    env = VecGroupRelativeReward(SB3VecEnv("placement", 64, group_size=32))
    requests = len(gym.make("mecgym/PlacementPlan-v0").reset(seed=0)[0].users)
    settings = {"n_steps": requests, "batch_size": 16 * requests, "n_epochs": 1, "gamma": 1, "gae_lambda": 1}
    end, falling = time.perf_counter() + MASKABLE_SECONDS, Cosine(0.01)
    model = MaskablePPO(
        ScorerPolicy, env, lambda _: falling((end - time.perf_counter()) / MASKABLE_SECONDS), seed=seed, **settings
    )
    model.learn(10**12, ConvertCallback(lambda *_: time.perf_counter() < end))
    with atomic_write(maskable_agent(seed)) as file:
        model.save(file)


def trained_agents(problem: str) -> dict[str, list[Any]]:
    """Each kind of agent, with one for each training seed."""
    from sb3_contrib import MaskablePPO

    from mecgym_train import train

    for seed in SEEDS:
        train(problem, time_limit=60, seed=seed, out=minute_agent(problem, seed), resume=True)
    agents: dict[str, list[Any]] = {
        "`pretrained`": [agent_file(problem, planning(problem, "default"), seed) for seed in SEEDS],
        "One minute": [minute_agent(problem, seed) for seed in SEEDS],
    }
    if problem == "placement":
        for seed in SEEDS:
            if not maskable_agent(seed).exists():
                train_maskable(seed)
        agents["`MaskablePPO`"] = [MaskablePPO.load(maskable_agent(seed)) for seed in SEEDS]
    return agents


def row_of(problem: str) -> dict[str, str]:
    row = {"Problem": problem}
    for result in compare(problem, trained_agents(problem), suite="standard").results:
        row[result["policy"]] = ", ".join(map(number, result["seed_returns"]))
    return row


if __name__ == "__main__":
    os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
    fill(RESULTS, "agents", table([row_of(problem) for problem in PAPERS]), measured_on())
