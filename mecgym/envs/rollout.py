"""Playing given instances to the end, without the Gymnasium interface."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..engine.problem import Problem
from ..schema.arrays import Floats, Ints
from .episodes import Episodes, Observation
from .sizing import largest


def rollout(
    problem: Problem,
    episodes: Sequence[Sequence[Any]],
    choose: Callable[[Observation], Ints],
    copies: int = 1,
    width: int | None = None,
    observation: str = "features",
) -> tuple[Floats, Episodes]:
    """Play each episode `copies` times, all side by side. Gives the returns (episode × copy) and the rows."""
    width = width or max(problem.kernel.width(instance) for periods in episodes for instance in periods)
    sizes = None if observation == "features" else largest(problem, itertools.chain(*episodes), width)
    rows = Episodes(problem, len(episodes) * copies, width, 1, observation, sizes)
    for index, periods in enumerate(episodes):
        rows.begin(range(index * copies, (index + 1) * copies), periods)
    frame = rows.observe()
    returns = np.zeros(rows.batch.rows)
    while not rows.batch.ended.all():
        frame = rows.step(choose(rows.observation(frame)))
        returns += frame.reward
    return returns.reshape(len(episodes), copies), rows


def random_legal(rng: np.random.Generator, mask: Any) -> Ints:
    """One legal action for each row of `mask`, all equally likely."""
    actions: Ints = np.argmax((1.0 + rng.random(mask.shape)) * mask, axis=-1)
    return actions
