"""Playing given instances to the end, without the Gymnasium interface."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..engine.batch import Frame
from ..engine.problem import Problem
from ..schema.arrays import Floats, Ints
from .episodes import Episodes


def rollout(
    problem: Problem,
    episodes: Sequence[Sequence[Any]],
    choose: Callable[[Frame], Ints],
    copies: int = 1,
    width: int | None = None,
) -> tuple[Floats, Episodes]:
    """Play each episode `copies` times, all side by side. Gives the returns (episode × copy) and the rows."""
    width = width or max(problem.kernel.width(instance) for periods in episodes for instance in periods)
    rows = Episodes(problem, len(episodes) * copies, width)
    for index, periods in enumerate(episodes):
        rows.begin(range(index * copies, (index + 1) * copies), periods)
    frame = rows.observe()
    returns = np.zeros(rows.batch.rows)
    while not rows.batch.ended.all():
        frame = rows.step(choose(frame))
        returns += frame.reward
    return returns.reshape(len(episodes), copies), rows


def random_legal(rng: np.random.Generator, mask: Any) -> Ints:
    """One legal action for each row of `mask`, all equally likely."""
    actions: Ints = np.argmax((1.0 + rng.random(mask.shape)) * mask, axis=-1)
    return actions
