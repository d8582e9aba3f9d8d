"""Train the agents that come with the package, and placement's further seeds. It resumes where it stopped."""

from __future__ import annotations

import argparse
import shutil
from pathlib import Path

from mecgym.policies.pretrained import FOLDER
from mecgym.registration import TITLES

OTHER_SEEDS = Path(__file__).parent / "seeds"


def runs(problem: str) -> list[tuple[str, int]]:
    more = [("paper", seed) for seed in range(3)] if problem == "placement" else []
    return [("default", 0), ("dynamic", 0), *more]


def agent_file(problem: str, preset: str, seed: int) -> Path:
    return OTHER_SEEDS / f"{problem}-{preset}-{seed}.json" if seed else FOLDER / f"{problem}-{preset}.json"


if __name__ == "__main__":
    from mecgym_train import train

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problems", nargs="*", default=list(TITLES))
    OTHER_SEEDS.mkdir(exist_ok=True)
    for problem in parser.parse_args().problems:
        for preset, seed in runs(problem):
            summary = train(
                problem, preset=preset, seed=seed, out=f"runs/agents/{problem}-{preset}-{seed}", resume=True
            )
            shutil.copy(summary["agent"], agent_file(problem, preset, seed))
            print(
                summary["command"], summary["stages"], summary["baselines"], f"{summary['seconds']:.0f} s", flush=True
            )
