"""Tune the fair rivals of the online problems on validation seeds.

`prices` is tuned by CMA-ES, on other episodes in each generation, and goes on from its stored terms. With --lookahead,
this prints the lead over `prices` of some settings of `lookahead`, whose best is then its default.
"""

from __future__ import annotations

import argparse
import copy
import importlib
from typing import Any

import cma
import numpy as np

from mecgym.bench import compare
from mecgym.engine.seeds import VALIDATION_SEEDS
from mecgym.episodes import Source
from mecgym.schema.files import read_json, write_json
from mecgym_baselines.rivals import TERMS, tuned

PRESETS = {"online-placement": "default", "calendaring": "dynamic", "online-offloading": "default"}
EPISODES = {"online-placement": (600, 24), "calendaring": (2000, 48), "online-offloading": (600, 24)}
"""In all, and in one generation."""
HELD_BACK = 100
"""The first validation seeds, on which the rivals and the agents are compared."""


def key_of(problem: str, preset: str, rival: str) -> str:
    """Of the rival's stored terms. A preset may have its own."""
    key = problem if rival == "prices" else f"{problem}.{rival}"
    return f"{key}.{preset}" if f"{key}.{preset}" in read_json(TERMS) else key


def tune(problem: str, preset: str, rival: str, generations: int, step: float, refine: bool) -> None:
    module = importlib.import_module(f"mecgym_baselines.{problem.replace('-', '_')}.{rival}")
    source = Source(problem, preset, order=getattr(module, rival).order)
    (count, each), rng = EPISODES[problem], np.random.default_rng(0)
    kernel, seeds = source.problem.kernel, VALIDATION_SEEDS[: HELD_BACK + count]
    starts = [kernel.start(source.episode(seed)[0], source.view.width) for seed in seeds]

    def mean(point: Any, rows: Any) -> float:
        terms = np.array(point, float).view(module.Terms)
        return float(np.mean([module.play(copy.deepcopy(starts[row]), terms) for row in rows]))

    key = key_of(problem, preset, rival)
    start, options = tuned(key, module.Terms).view(float), {"seed": 1, "popsize": 24, "verbose": -9}
    if refine:  # more points with fewer episodes each: their mean, which is the result, then has less noise
        options, each = options | {"popsize": 144, "CMA_stds": np.abs(start).clip(0.15, 2.0)}, each // 6
    search = cma.CMAEvolutionStrategy(start, step, options)
    for generation in range(generations):
        points, rows = search.ask(), HELD_BACK + rng.choice(count, each, replace=False)
        search.tell(points, [-mean(point, rows) for point in points])
        if generation % 20 == 0 or generation + 1 == generations:
            print(
                problem, generation, round(mean(search.mean, range(HELD_BACK)), 2), round(search.sigma, 3), flush=True
            )
    (terms,) = np.array(search.mean).round(3).view(module.Terms)
    stored = read_json(TERMS)
    stored[key] = {name: terms[name].tolist() for name in terms.dtype.names}
    write_json(TERMS, stored, indent=1)


def try_lookahead(problem: str, preset: str, settings: list[str], episodes: int) -> None:
    how: dict[str, Any] = {"preset": preset, "seed": VALIDATION_SEEDS.start, "episodes": episodes}
    print(compare(problem, ["prices", *(f"lookahead+{one}" for one in settings)], against="prices", **how))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problem", choices=list(PRESETS))
    parser.add_argument("--preset", help="by default dynamic in calendaring, and else default")
    parser.add_argument("--rival", default="prices", help="or lyapunov, where the problem has it")
    parser.add_argument("--generations", type=int, default=200)
    parser.add_argument("--step", type=float, default=0.4, help="the first standard deviation of each term")
    parser.add_argument(
        "--refine", action="store_true", help="a larger population, and steps in proportion to the terms"
    )
    parser.add_argument("--lookahead", nargs="+", metavar="KEY=VALUE+...")
    parser.add_argument("--episodes", type=int, default=16, help="for --lookahead")
    given = parser.parse_args()
    preset = given.preset or PRESETS[given.problem]
    if given.lookahead:
        try_lookahead(given.problem, preset, given.lookahead, given.episodes)
    else:
        tune(given.problem, preset, given.rival, given.generations, given.step, given.refine)
