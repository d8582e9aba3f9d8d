"""Choose each preset's `rule` on validation seeds: python benchmarks/rules.py [PROBLEM ...]

Every feature and every ratio of two is tried with both signs, and with several thresholds below which the rule
takes the last action instead. The better ones go on to more episodes.
"""

from __future__ import annotations

import itertools
import math
import sys
from typing import Any

import numpy as np

from mecgym.engine.batch import Batch
from mecgym.engine.seeds import VALIDATION_SEEDS
from mecgym.episodes import Episode, Source
from mecgym.episodes.selection import selection_of
from mecgym.policies.playing import CompiledPlayer, Ratio
from mecgym.policies.rule import ratio_of
from mecgym.problems import get_problem
from mecgym.registration import BUILT_IN
from mecgym.schema.files import write_json

PRESETS = {"default": "default", "dynamic": "dynamic", "hidden": "hidden", "paper": "paper", "large": "paper"}
"""Each preset, and the one on which its rule is chosen: `large` is `paper` with more of everything."""
OWN_PRESETS = {"online-offloading": {"default": "default", "paper": "paper"}}
"""Its `large` is `default` with more of everything, and a preset without a rule takes that of `default`."""
IN_DEFAULT_ORDER = ("placement",)
"""Their rule is chosen in the order that the flat environment has, whose baseline it is."""
NEVER = -1e9
THRESHOLDS = (math.nan, NEVER, 0.1, -0.1, 0.5, -0.5, 2.0, -2.0)
ROUNDS = ((1, 200), (6, 20))
"""The episodes that the rules play, and how many rules go on."""
FINER = (0.25, 0.35, 0.5, 0.7, 0.85, 1.0, 1.2, 1.4, 2.0, 2.8, 4.0)
FINAL = ((12, 8), (48, 1))


class Arena:
    """The validation episodes of a preset."""

    def __init__(self, problem: str, preset: str, order: str | None) -> None:
        source = Source(problem, preset, order=order)
        self.problem, kernel = source.problem, source.problem.kernel
        self.episodes = [source.episode(seed) for seed in VALIDATION_SEEDS[: FINAL[-1][0]]]
        self.batch = Batch(kernel, 1, source.view.width)
        self.starts = [self.batch.start(periods[0]) for periods in self.episodes]

    def mean(self, rule: Ratio, count: int) -> float:
        """The first round plays only an episode's first period."""
        problem, play = self.problem, CompiledPlayer(self.batch, rule)
        if count == 1 or len(self.episodes[0]) == 1:
            return np.mean([play(start).total for start in self.starts[:count]])
        total = 0.0
        for periods in self.episodes[:count]:
            episode = Episode(problem, periods)
            while not episode.over:
                state = play(self.batch.start(episode.instance), episode.periods_left).state
                total += episode.submit(problem.kernel.plan(episode.instance, state)).reward
        return total / count

    def best(self, rules: list[Ratio], rounds: Any) -> list[Ratio]:
        """Of rules that earn the very same, only the first and so the simplest goes on."""
        for count, kept in rounds:
            by_mean: dict[float, Ratio] = {}
            for rule in rules:
                by_mean.setdefault(self.mean(rule, count), rule)
            rules = [by_mean[mean] for mean in sorted(by_mean, reverse=True)[:kept]]
        return rules


def choose(problem: str, preset: str, order: str | None, earlier: list[dict[str, Any]]) -> dict[str, Any]:
    """The rules of the `earlier` orders go straight to the final rounds."""
    arena = Arena(problem, preset, order)
    names = list(selection_of(arena.problem).features)
    every = itertools.product(range(-1, len(names)), range(len(names)), (1, -1), THRESHOLDS)
    rules = [Ratio(top, bottom, sign, last) for bottom, top, sign, last in every if top != bottom]
    rules = arena.best(rules, ROUNDS)
    finer = [
        rule._replace(last=round(rule.last * factor, 4)) for rule in rules if rule.last > NEVER for factor in FINER
    ]
    (rule,) = arena.best([*(ratio_of(arena.problem, one) for one in earlier), *rules, *finer], FINAL)
    chosen = {} if order is None else {"order": order}
    chosen |= {
        "numerator": names[rule.numerator],
        "denominator": names[rule.denominator] if rule.denominator >= 0 else None,
        "sign": rule.sign,
        "last": None if math.isnan(rule.last) else rule.last,
        "validation_return": round(float(arena.mean(rule, FINAL[-1][0])), 3),
    }
    print(problem, preset, chosen, flush=True)
    return chosen


def best_rule(problem: str, preset: str) -> dict[str, Any]:
    """Of the best rule in each of the problem's orders, the one that earns most."""
    rules: list[dict[str, Any]] = []
    orders = [] if problem in IN_DEFAULT_ORDER else get_problem(problem).kernel.orders
    for order in orders or [None]:
        rules.append(choose(problem, preset, order, rules))
    return max(rules, key=lambda rule: rule["validation_return"])


if __name__ == "__main__":
    for name in sys.argv[1:] or BUILT_IN:
        problem = get_problem(name)
        presets = {preset: on for preset, on in OWN_PRESETS.get(name, PRESETS).items() if on in problem.presets}
        best = {on: best_rule(name, on) for on in dict.fromkeys(presets.values())}
        write_json(problem.shipped.rules_file, {preset: best[on] for preset, on in presets.items()}, indent=1)
