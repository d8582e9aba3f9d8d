"""Agents trained from scratch against the clock, each on one core, for `training_results.py`. It resumes."""

from __future__ import annotations

import argparse
import os
import time
from pathlib import Path

import gymnasium as gym
from agents import SEEDS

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


if __name__ == "__main__":
    from mecgym_train import train

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("only", nargs="*", default=[*PAPERS, "maskable"])
    os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
    for name in parser.parse_args().only:
        for seed in SEEDS:
            if name != "maskable":
                summary = train(name, time_limit=60, seed=seed, out=minute_agent(name, seed), resume=True)
                print(summary["command"], summary["validation_return"], f"{summary['seconds']:.1f} s", flush=True)
            elif not maskable_agent(seed).exists():
                train_maskable(seed)
