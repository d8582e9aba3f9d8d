"""Train `pretrained-team`: python benchmarks/team.py

CMA-ES tunes one small network that all servers share, by the team's return on other training episodes in each
generation. The validation episodes are only looked at.
"""

from __future__ import annotations

import time
from typing import Any

import cma
import numpy as np

from mecgym.engine.batch import PERIODS_LEFT
from mecgym.engine.seeds import VALIDATION_SEEDS, draw_training_seed
from mecgym.episodes import Source
from mecgym.policies.layers import Layers
from mecgym.policies.stored import Origin, Weights
from mecgym.problems.qoe import evaluate
from mecgym.problems.qoe.shipped import SHIPPED
from mecgym.problems.qoe.team import Team

UNITS, GENERATIONS, POPULATION, EPISODES = 6, 160, 32, 16
CONTEXT = (*Team.context, *PERIODS_LEFT)
INPUTS = len(Team.features) + len(CONTEXT)
UNSEEN = np.isin([*Team.features, *CONTEXT], ["held", "pause", "received", "periods_left"])
"""These never vary within one period, so their weights stay 0."""


def layers_of(point: Any) -> Layers:
    weights = np.zeros((INPUTS, UNITS + 1))
    weights[~UNSEEN] = np.reshape(point[2 * UNITS :], (-1, UNITS + 1))
    return Layers.single(weights[:, 0], weights[:, 1:], point[:UNITS], point[UNITS : 2 * UNITS])


def mean_return(layers: Layers, instances: list[Any]) -> float:
    total = 0.0
    for instance in instances:
        team, over = Team(instance, None), False
        while not over:
            candidates, context, legal = team.observe()
            seen = {"action_mask": legal, "candidates": candidates, "context": np.pad(context, [(0, 0), (0, 1)])}
            over = team.act(layers.scores(seen).argmax(axis=1))
        total += evaluate(instance, team.plan()).objective
    return total / len(instances)


if __name__ == "__main__":
    source, rng, began = Source("qoe"), np.random.default_rng(0), time.perf_counter()
    validation = [source.episode(seed)[0] for seed in VALIDATION_SEEDS[:64]]
    first = rng.normal(0.0, 0.3, 2 * UNITS + np.count_nonzero(~UNSEEN) * (UNITS + 1))
    search = cma.CMAEvolutionStrategy(first, 0.5, {"seed": 1, "popsize": POPULATION, "verbose": -9})
    for generation in range(1, GENERATIONS + 1):
        points, instances = search.ask(), [source.episode(draw_training_seed(rng))[0] for _ in range(EPISODES)]
        search.tell(points, [-mean_return(layers_of(point), instances) for point in points])
        if generation % 20 == 0:
            print(generation, round(mean_return(layers_of(search.mean), validation)), flush=True)
    facts: dict[str, Any] = {
        "features": tuple(Team.features),
        "context": CONTEXT,
        "seconds": round(time.perf_counter() - began),
    }
    origin = Origin(problem="qoe", command="python benchmarks/team.py", seed=0, **facts)
    Weights.of(origin, layers_of(search.mean)).save(SHIPPED.agent_file("team"))
