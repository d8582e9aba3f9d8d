"""Train `pretrained-team`: python benchmarks/team.py PROBLEM

CMA-ES tunes one small network that all agents share, by the team's return on other training episodes in each
generation. The validation episodes are only looked at.
"""

from __future__ import annotations

import argparse
import time
from typing import Any, NamedTuple

import cma
import numpy as np

from mecgym.engine.batch import PERIODS_LEFT
from mecgym.engine.seeds import VALIDATION_SEEDS, draw_training_seed
from mecgym.envs.teams import team_class
from mecgym.episodes import Source
from mecgym.policies.layers import Layers
from mecgym.policies.stored import Origin, Weights

UNITS, POPULATION = 6, 32


class Settings(NamedTuple):
    generations: int
    episodes: int
    """In each generation."""
    unseen: tuple[str, ...]
    """The inputs that never vary where there is a choice within one period, so that their weights stay 0."""
    parameters: dict[str, Any]
    """Of the training episodes."""


SETTINGS = {
    "qoe": Settings(160, 16, ("held", "pause", "received", "periods_left"), {}),
    "online-offloading": Settings(240, 4, ("has_task", "periods_left"), {"slots": 50}),
}


class Search:
    """A point is the weights of the network."""

    def __init__(self, problem: str) -> None:
        self.kind = team_class(Source(problem).problem)
        self.context = (*self.kind.context, *PERIODS_LEFT)
        self.seen = ~np.isin([*self.kind.features, *self.context], SETTINGS[problem].unseen)
        self.size = 2 * UNITS + np.count_nonzero(self.seen) * (UNITS + 1)

    def layers_of(self, point: Any) -> Layers:
        weights = np.zeros((len(self.seen), UNITS + 1))
        weights[self.seen] = np.reshape(point[2 * UNITS :], (-1, UNITS + 1))
        return Layers.single(weights[:, 0], weights[:, 1:], point[:UNITS], point[UNITS : 2 * UNITS])

    def mean_return(self, point: Any, instances: list[Any]) -> float:
        layers, total = self.layers_of(point), 0.0
        for instance in instances:
            team, over = self.kind(instance, None), False
            no_periods_left = np.zeros((len(team.agents), 1), np.float32)
            while not over:
                candidates, context, legal = team.observe()
                seen = {
                    "action_mask": legal,
                    "candidates": candidates,
                    "context": np.hstack([context, no_periods_left]),
                }
                over = team.act(layers.scores(seen).argmax(axis=1))
                total += team.rewards().sum()
        return total / len(instances)


def train(problem: str) -> None:
    settings, search = SETTINGS[problem], Search(problem)
    source, rng, began = Source(problem, **settings.parameters), np.random.default_rng(0), time.perf_counter()
    validation = [Source(problem).episode(seed)[0] for seed in VALIDATION_SEEDS[:64]]
    first = rng.normal(0.0, 0.3, search.size)
    strategy = cma.CMAEvolutionStrategy(first, 0.5, {"seed": 1, "popsize": POPULATION, "verbose": -9})
    for generation in range(1, settings.generations + 1):
        points = strategy.ask()
        instances = [source.episode(draw_training_seed(rng))[0] for _ in range(settings.episodes)]
        strategy.tell(points, [-search.mean_return(point, instances) for point in points])
        if generation % 20 == 0:
            print(generation, round(search.mean_return(strategy.mean, validation), 1), flush=True)
    origin = Origin(
        problem=problem,
        command=f"python benchmarks/team.py {problem}",
        seed=0,
        features=tuple(search.kind.features),
        context=search.context,
        seconds=round(time.perf_counter() - began),
    )
    Weights.of(origin, search.layers_of(strategy.mean)).save(source.problem.shipped.agent_file("team"))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problem", choices=list(SETTINGS))
    train(parser.parse_args().problem)
