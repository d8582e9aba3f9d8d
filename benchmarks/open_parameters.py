"""Search the slot length and the split that the calendaring paper leaves open, on validation seeds.

Each setting is scored on the claims that are marked with `FIT`: the heuristics' profits in Tables 7 and 9, and the
figures on 30N50E30R at the points of quick mode. The other claims play no part in the choice.
"""

from __future__ import annotations

import argparse
import itertools
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

from pages import table

from mecgym.bench.sweeps import run_sweep
from mecgym.reproduce.papers.calendaring import PAPER
from mecgym.reproduce.papers.calendaring.common import CITY_6, FIT, OPEN


def score(data: Path, episodes: int, setting: dict[str, Any]) -> dict[str, str]:
    """The fitted claims that hold. Those on CittàStudi6R, which has a slot of its own, are counted apart."""
    unsplit: list[bool] = []
    split: list[bool] = []
    for experiment in (one.in_quick_mode(episodes) for one in PAPER.experiments):
        if claims := [claim for claim in experiment.claims if claim.fitted == FIT]:
            points = {point: given | setting for point, given in experiment.settings(data).items()}
            policies = [name for name in experiment.policies if not name.startswith("admm")]
            sweep = run_sweep("calendaring", experiment.axis, points, policies, episodes=episodes, split="validation")
            for claim in claims:
                holds = claim.judge(sweep, has_data=True)["verdict"] == "reproduced"
                (unsplit if CITY_6 in claim.text else split).append(holds)
    counts = {"30 requests": f"{sum(split)} of {len(split)}", CITY_6: f"{sum(unsplit)} of {len(unsplit)}"}
    return {name: str(value) for name, value in setting.items()} | counts


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, metavar="FOLDER", help="the authors' networks")
    parser.add_argument("--slots", type=float, nargs="+", default=[0.043, 0.1, 0.14, 0.2])
    parser.add_argument("--episodes", type=int, default=6)
    parser.add_argument("--jobs", type=int, default=2)
    arguments = parser.parse_args()
    grid = itertools.product(arguments.slots, ("uniform", "exponential"))
    settings = [dict(zip(OPEN, values, strict=True)) for values in grid]
    with ProcessPoolExecutor(arguments.jobs) as pool:
        print(table(list(pool.map(partial(score, arguments.data, arguments.episodes), settings))))
