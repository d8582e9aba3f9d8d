"""Train stable-baselines3's algorithms on the flat environments, as they come: python benchmarks/stock.py

Each run takes one core, and is added to benchmarks/stock.json when it ends, so the command goes on where it stopped.
After a change to the flat environment, delete that file. `results.py` turns it into a part of the results page.
"""

from __future__ import annotations

import argparse
import itertools
import multiprocessing
from concurrent.futures import ProcessPoolExecutor, as_completed
from pathlib import Path
from typing import Any, NamedTuple

import gymnasium as gym

from mecgym.bench import compare
from mecgym.registration import PAPERS, flat_id
from mecgym.schema.files import read_json, write_json

FILE = Path(__file__).with_suffix(".json")
STEPS = {"PPO": 200_000, "DQN": 200_000, "SAC": 50_000}
REWARDS = {"default": {}, "teacher": {"baseline": "pretrained"}, "objective": {"reward": "objective"}}
ROWS = {
    ("PPO", "default"): "PPO",
    ("DQN", "default"): "DQN",
    ("SAC", "default"): "SAC",
    ("PPO", "teacher"): "PPO, taught by `pretrained`",
    ("PPO", "objective"): "PPO, plain reward",
    ("DQN", "objective"): "DQN, plain reward",
    ("SAC", "objective"): "SAC, plain reward",
}
"""The algorithms and rewards of the table, with their names."""
SEEDS = (1, 2, 3)
POINTS, VALIDATION_EPISODES = 8, 20


class Run(NamedTuple):
    problem: str
    algorithm: str
    reward: str
    seed: int

    def __str__(self) -> str:
        return " ".join(map(str, self))


def validation_return(problem: str, policy: Any) -> float:
    report = compare(problem, {"it": policy}, split="validation", episodes=VALIDATION_EPISODES)
    return report.results[0]["mean_return"]


def suite_returns(problem: str, policy: Any) -> list[float]:
    return [one.episode_return for one in compare(problem, {"it": policy}, suite="standard").episodes["it"]]


def rounded(values: list[float]) -> list[float]:
    return [float(f"{value:.7g}") for value in values]


def train(run: Run) -> dict[str, Any]:
    """The suite is played once, by the last model. The curve is only looked at, and chooses nothing."""
    import stable_baselines3
    import torch
    from stable_baselines3.common.callbacks import ConvertCallback

    torch.set_num_threads(1)
    env = gym.make(flat_id(run.problem), action="box" if run.algorithm == "SAC" else "discrete", **REWARDS[run.reward])
    model, steps = getattr(stable_baselines3, run.algorithm)("MlpPolicy", env, seed=run.seed), STEPS[run.algorithm]
    curve = [validation_return(run.problem, model)]

    def validate(*_: Any) -> bool:
        if model.num_timesteps % (steps // POINTS) == 0 and model.num_timesteps < steps:
            curve.append(validation_return(run.problem, model))
        return True

    model.learn(steps, ConvertCallback(validate))
    curve.append(validation_return(run.problem, model))
    return {"curve": rounded(curve), "returns": rounded(suite_returns(run.problem, model))}


def stored() -> dict[str, Any]:
    return read_json(FILE) if FILE.exists() else {}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name, values in {"problems": PAPERS, "algorithms": STEPS, "rewards": REWARDS}.items():
        parser.add_argument(f"--{name}", nargs="+", choices=list(values), default=list(values))
    parser.add_argument("--seeds", nargs="+", type=int, default=SEEDS)
    parser.add_argument("--jobs", type=int, default=2)
    given, done = parser.parse_args(), stored()
    rows = [
        (algorithm, reward) for algorithm, reward in ROWS if algorithm in given.algorithms and reward in given.rewards
    ]
    runs = [Run(problem, *row, seed) for seed, row, problem in itertools.product(given.seeds, rows, given.problems)]
    with ProcessPoolExecutor(given.jobs, multiprocessing.get_context("spawn")) as pool:
        futures = {pool.submit(train, run): run for run in runs if str(run) not in done}
        for future in as_completed(futures):
            run, result = futures[future], future.result()
            write_json(FILE, dict(sorted((stored() | {str(run): result}).items())))
            print(run, *result["curve"], flush=True)


if __name__ == "__main__":
    main()
