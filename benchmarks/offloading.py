"""Measure online offloading, and fill its page of results: python benchmarks/offloading.py [PART ...]

Stock DQN and PPO are trained first, into runs/offloading. A second run goes on where one stopped.
"""

from __future__ import annotations

import argparse
import io
import statistics
import time
import tracemalloc
from typing import Any

import gymnasium as gym
import numpy as np
from pages import DOCS, fill, measured_on, table
from PIL import Image

from mecgym.bench import Report, compare, sweep
from mecgym.envs.rollout import random_legal
from mecgym.registration import step_id
from mecgym.schema.files import atomic_write

NAME = "online-offloading"
PAGE = DOCS / "results" / f"{NAME}.md"
RUNS = "runs/offloading"
RIVAL = "prices"
RIVALS = ["all-local", "all-edge", "earliest-finish", "lyapunov", "least-added-cost", RIVAL]
AGENTS = ["pretrained", "linear", "pretrained-team", "rule"]
MORE_EPISODES = 200
COLUMNS = {
    "mean_delay_s": ("Delay, s", ".3f"),
    "p95_delay_s": ("95th percentile, s", ".2f"),
    "drop_rate": ("Dropped", ".1%"),
    "joules_per_task": ("J a task", ".3f"),
    "offloaded_share": ("Offloaded", ".0%"),
    "utilisation": ("Utilisation", ".0%"),
}


def stock() -> dict[str, str]:
    """The folder of each algorithm's three seeds."""
    from mecgym_train import train

    folders = {"DQN": f"{RUNS}/dqn", "PPO": f"{RUNS}/ppo"}
    for name, folder in folders.items():
        train(NAME, algorithm=name.lower(), steps=200_000, seeds=3, out=folder, resume=True)
    return folders


def excess(report: Report, result: dict[str, Any], rival: str) -> str:
    """How much more than the rival a policy costs, with the paired interval."""
    if not (paired := result.get("paired")):
        return ""
    rivals_return = report.matrix(rival).mean()
    high, low = (100 * end / rivals_return for end in paired["ci95"])
    return f"{100 * paired['difference'] / rivals_return:+.1f}% ({low:+.1f} to {high:+.1f})"


def ranking(suite: str, policies: dict[str, str]) -> list[str]:
    """A suite's table, and a sentence on its records."""
    report = compare(NAME, policies, suite=suite, against=RIVAL, out=f"{RUNS}/{suite}", resume=True)
    rows = []
    for result in sorted(report.results, key=lambda result: -result["mean_return"]):
        name = result["policy"]
        row = {
            "Policy": name if name.isupper() else f"`{name}`",
            "Cost, s": f"{-result['mean_return']:.1f}",
            f"Over `{RIVAL}` (95%)": excess(report, result, RIVAL),
        }
        rows.append(row | {title: format(result["metrics"][key], form) for key, (title, form) in COLUMNS.items()})
    assert report.best_known is not None and report.bound is not None
    records = (
        f"The oracle's plans cost {-report.best_known:.1f} in hindsight. Its bound is {-report.bound:.1f}, which is "
        f"{1 - report.bound / report.best_known:.1%} less."
    )
    return [table(rows), records]


def named(*policies: str) -> dict[str, str]:
    return {name: name for name in policies}


def standard() -> None:
    learners = stock()
    rows, records = ranking("standard", named(*RIVALS, "lookahead", *AGENTS) | learners)
    more = compare(NAME, ["pretrained", RIVAL], episodes=MORE_EPISODES, against=RIVAL)
    usual = compare(NAME, learners | named("earliest-finish"), suite="standard", against="earliest-finish")
    dqn, ppo = (excess(usual, result, "earliest-finish") for result in usual.results[:2])
    leads = (
        f"Against `earliest-finish`, DQN changes the cost by {dqn} and PPO by {ppo}. On the first {MORE_EPISODES} test "
        f"seeds, `pretrained` changes it by {excess(more, more.results[0], RIVAL)} against `{RIVAL}`."
    )
    fill(PAGE, "standard", rows, f"{records} {leads}")


def paper() -> None:
    fill(PAGE, "paper", *ranking("paper", named(*RIVALS, "pretrained", "random")))


def figures() -> None:
    """The page's recipe, at full size."""
    from mecgym_train import learning_figure

    learners = stock()
    policies = learners | named("all-local", "all-edge", "earliest-finish", "lyapunov", RIVAL)
    swept = sweep(NAME, "num_devices", [10, 20, 30, 40, 50], policies, episodes=10)
    panels = [learning_figure(learners)]
    labels = {"mean_delay_s": "mean delay (s)", "drop_rate": "drop rate", "joules_per_task": "energy per task (J)"}
    for metric, label in labels.items():
        panels.append(swept.figure(metric))
        panels[-1].axes[0].set(xlabel="devices", ylabel=label)
    images = []
    for panel in panels:
        panel.savefig(file := io.BytesIO(), format="png", dpi=150)
        images.append(Image.open(file))
    width, height = np.max([image.size for image in images], axis=0).tolist()
    sheet = Image.new("RGB", (2 * width, 2 * height), "white")
    for place, image in enumerate(images):
        sheet.paste(image, (place % 2 * width, place // 2 * height))
    with atomic_write(DOCS / "pictures" / f"{NAME}-study.png") as file:
        sheet.quantize(128).save(file, "PNG", optimize=True)


def episodes(env: Any, count: int) -> tuple[float, int]:
    """The CPU seconds and the steps of some random episodes. They are replayed, so choosing takes none of the time."""
    rng, courses = np.random.default_rng(0), []
    for seed in range(count):
        observation, over, actions = env.reset(seed=seed)[0], False, []
        while not over:
            masked = isinstance(observation, dict)
            actions.append(int(random_legal(rng, observation["action_mask"]) if masked else rng.integers(2)))
            observation, _, over, _, _ = env.step(actions[-1])
        courses.append(actions)
    began = time.process_time()
    for seed, actions in enumerate(courses):
        env.reset(seed=seed)
        for action in actions:
            env.step(action)
    return time.process_time() - began, sum(map(len, courses))


def peak_megabytes(env: Any) -> float:
    """Of a new environment's first reset. No step takes more."""
    tracemalloc.start()
    env.reset(seed=0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def speed() -> None:
    cartpole = gym.make("CartPole-v1")
    default, large = (gym.make(step_id(NAME), preset=preset) for preset in ("default", "large"))
    shares, growths = [], []
    for _ in range(5):
        cartpole_seconds, cartpole_steps = episodes(cartpole, 300)
        seconds, steps = episodes(default, 10)
        shares.append(steps / seconds / (cartpole_steps / cartpole_seconds))
        growths.append(episodes(large, 1)[0] / (seconds / 10))
    memory, more_memory = (peak_megabytes(gym.make(step_id(NAME), preset=preset)) for preset in ("default", "large"))
    text = (
        f"A single step environment makes {statistics.median(shares):.2f} of CartPole's steps for each second of CPU "
        f"time on `default`, resets included. From there to `large`, an episode's time grows "
        f"{statistics.median(growths):.1f} times, and the peak memory {more_memory / memory:.1f} times, to "
        f"{more_memory:.1f} MB. {measured_on()}"
    )
    fill(PAGE, "speed", text)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (stock, standard, paper, figures, speed)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts), help=", ".join(parts))
    for name in parser.parse_args().parts:
        parts[name]()
