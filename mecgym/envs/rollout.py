"""Running given instances to the end, without the Gymnasium interface."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..engine.problem import Problem
from ..episodes.view import View
from ..schema.arrays import Floats, Ints
from .episodes import Episodes
from .observing import episodes_of
from .sizing import view_for
from .spaces import Observation


def rollout(
    problem: Problem,
    episodes: Sequence[Sequence[Any]],
    choose: Callable[[Observation], Ints],
    copies: int = 1,
    view: View | None = None,
) -> tuple[Floats, Episodes]:
    """Run each episode `copies` times, all side by side. Gives the returns (episode × copy) and the rows.

    Of an endless episode it runs the first window.
    """
    view = view_for(problem, list(itertools.chain(*episodes)), view or View())
    rows = episodes_of(problem, view, len(episodes) * copies)
    for index, periods in enumerate(episodes):
        rows.begin(range(index * copies, (index + 1) * copies), list(periods))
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
