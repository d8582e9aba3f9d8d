"""How the flat environment ranks and scales what it lists: shipped with our problems, and measured for any other."""

from __future__ import annotations

import functools
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..engine.problem import Problem
from ..engine.seeds import TRAINING_SEEDS
from ..envs.spaces import Observation
from ..envs.step import StepEnv
from ..episodes.selection import EVERYTHING
from ..policies.playing import Ratio
from ..schema.arrays import Floats32, Ints
from ..schema.files import read_json

_LEAST_DEVIATION = 0.05
_SAMPLED_STEPS, _SAMPLED_EPISODES = 3000, 100


class Ranking(NamedTuple):
    """The highest sign × numerator / |denominator| comes first. Both are features."""

    sign: int
    numerator: str
    denominator: str | None = None

    def needs_only(self, features: Sequence[str]) -> bool:
        return self.numerator in features and self.denominator in (None, *features)

    def ratio(self, problem: Problem) -> Ratio:
        names = list(problem.kernel.features)
        denominator = -1 if self.denominator is None else names.index(self.denominator)
        return Ratio(names.index(self.numerator), denominator, self.sign)


class Scaling(NamedTuple):
    """A column is shown as (value - mean) × factor."""

    mean: Floats32
    factor: Floats32


class Constants(NamedTuple):
    rankings: tuple[Ranking, ...]
    """The best first. The others are for ablations that drop a feature of the first."""
    scalings: dict[int, Scaling]
    """By the number of places."""

    def to_json(self) -> dict[str, Any]:
        """Each number has the digits that a float32 needs."""
        scalings = {
            str(size): {name: [float(str(value)) for value in column] for name, column in scaling._asdict().items()}
            for size, scaling in self.scalings.items()
        }
        return {"rankings": self.rankings, "scalings": scalings}


@functools.cache
def read_constants(path: Path) -> Constants:
    data = read_json(path)
    scalings = {
        int(size): Scaling(np.array(stored["mean"], np.float32), np.array(stored["factor"], np.float32))
        for size, stored in data["scalings"].items()
    }
    return Constants(tuple(Ranking(*ranking) for ranking in data["rankings"]), scalings)


def constants_of(problem: Problem) -> Constants:
    """Those that it ships. Without any, it has no scaling yet, and the only ranking is its kernel's `rank_by`."""
    if problem.shipped is not None and problem.shipped.flat_file.exists():
        return read_constants(problem.shipped.flat_file)
    declared = declared_ranking(problem)
    return Constants(() if declared is None else (declared,), {})


def declared_ranking(problem: Problem) -> Ranking | None:
    feature = problem.kernel.rank_by
    if feature is None:
        return None
    return Ranking(-1 if feature.startswith("-") else 1, feature.removeprefix("-"))


def measured_scaling(
    problem: Problem, unscaled: Callable[[Observation], tuple[Floats32, Ints] | int], length: int
) -> Scaling:
    """That of a list's columns under random choices, on the first training seeds of the preset "default".

    A column that never varies is only centred.
    """
    vectors: list[Floats32] = []
    rng = np.random.default_rng(0)
    with warnings.catch_warnings(action="ignore"):  # of episodes that nobody asked for
        env = StepEnv(problem.name, order=problem.order, features=EVERYTHING)
        for seed in TRAINING_SEEDS[:_SAMPLED_EPISODES]:
            observation, _ = env.reset(seed=seed)
            over = False
            while not over:
                listed = unscaled(observation)
                if isinstance(listed, int):
                    action = listed
                else:
                    vector, actions = listed
                    vectors.append(vector)
                    action = actions[rng.integers(len(actions))]
                observation, _, over, _, _ = env.step(action)
            if len(vectors) >= _SAMPLED_STEPS:
                break
    columns = np.array(vectors or [np.zeros(length, np.float32)], float)
    varies = np.ptp(columns, axis=0) > 0
    deviation = np.where(varies, np.maximum(columns.std(axis=0), _LEAST_DEVIATION), 1.0)
    return Scaling(columns.mean(axis=0).astype(np.float32), (1 / deviation).astype(np.float32))
