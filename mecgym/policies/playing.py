"""An agent's play to the end of a period: in one compiled loop if its choice needs no Python, or else step by step."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ..engine.batch import PERIODS_LEFT
from ..engine.compiled import compiled, inlined
from ..engine.problem import Problem
from ..envs.episodes import Episodes
from ..envs.masks import MaskWatch
from ..envs.spaces import Observation, features_of
from ..envs.step import checked_index
from ..schema.arrays import Bools, Floats, Floats32, Ints
from .layers import Layers, score_step, scratch_for

FLOOR = 0.01
"""Added to the size of a ratio's denominator, since many features can be 0."""
OPENING = 64


class Ratio(NamedTuple):
    """score = sign × the feature `numerator` / (|the feature `denominator`| + `FLOOR`). Both are indices."""

    numerator: int
    denominator: int = -1
    """-1 for the numerator alone."""
    sign: int = 1
    last: float = math.nan
    """Unless it is NaN, the score of the last action, which in most problems declines."""

    def scores(self, observation: Any) -> Any:
        """Each candidate's score, for one step or a batch; -inf for an illegal one."""
        features = features_of(observation).astype(float)
        scores = self.sign * features[..., self.numerator]
        if self.denominator >= 0:
            scores /= np.abs(features[..., self.denominator]) + FLOOR
        if not math.isnan(self.last):
            scores[..., -1] = self.last
        return np.where(observation["action_mask"] > 0, scores, -np.inf)


Chooser: TypeAlias = Layers | Ratio
"""Both score the candidates. Of the legal ones with the highest score, the first is taken."""

_NO_LAYERS = Layers.single(np.zeros(0), np.zeros((0, 0)), np.zeros(0), np.zeros(0))


class Play(NamedTuple):
    """An agent's play to the end of a period."""

    total: float
    """The sum of its rewards."""
    state: Any
    turnover: float
    """The sum of its rewards' absolute values."""
    steps: int
    opening: list[int]
    """Its first actions, `OPENING` at most."""
    overruled: int = 0
    """The steps in which a user's mask could not be kept."""


class Finisher:
    """Plays from any state to the period's end: by `chooser` if there is one, and else by `choose` in `rows`."""

    def __init__(self, rows: Episodes, choose: Callable[[Observation], Any], chooser: Chooser | None) -> None:
        self.rows, self._choose, self.chooser = rows, choose, chooser
        self._watch = MaskWatch(rows.problem.name)

    def __call__(self, instance: Any, state: Any, periods_left: float) -> Play:
        rows, batch = self.rows, self.rows.batch
        if self.chooser is not None:
            return play_period(rows.problem, state, self.chooser, batch.width, periods_left)
        rows.resume(instance, state, periods_left)
        frame, actions, rewards, overruled = rows.observe(), [], [], 0
        while not batch.ended[0]:
            actions.append(checked_index(self._choose(rows.single(frame)), batch.width))
            frame = rows.step(np.array(actions[-1:]))
            rewards.append(frame.reward.item())
            self._watch.count(1, frame.masked.item())
            overruled += sum(flag.item() for flag in batch.flags().values())
        return Play(sum(rewards), batch.state(0), sum(map(abs, rewards)), len(actions), actions[:OPENING], overruled)


def play_period(problem: Problem, start: Any, chooser: Chooser, width: int, periods_left: float = 0.0) -> Play:
    """From any state to the period's end. The state `start` stays as it is."""
    state = copy_of(start)
    if isinstance(chooser, Ratio):
        layers, ratio = _NO_LAYERS, chooser
    else:
        layers, ratio = chooser, Ratio(-1)
        layers.check_inputs(len(problem.kernel.features) + len(problem.kernel.context) + len(PERIODS_LEFT))
    actions = np.empty(OPENING, np.int64)
    rule = (*ratio[:3], float(ratio.last))
    total, turnover, steps = _loop_of(problem)(state, tuple(layers), rule, width, periods_left, actions)
    return Play(total, state, turnover, steps, actions[:steps].tolist())


def copy_of(state: Any) -> Any:
    """Of a compiled kernel's state."""
    return state._make(map(_copied, state))


def _copied(array: Any) -> Any:
    """As bytes, since NumPy copies records field by field."""
    return np.ndarray(array.shape, array.dtype, bytearray(np.ascontiguousarray(array).reshape(-1).view(np.uint8)))


def compile_play(problem: Problem, start: Any, width: int) -> None:
    """Compile or load all that `play_period` needs, so that an episode's time does not include it."""
    if not _loop_of(problem).overloads:
        play_period(problem, start, Ratio(0), width)


def _loop_of(problem: Problem) -> Any:
    kernel = problem.kernel
    return _period_loop(kernel.advance, kernel.observe, tuple(kernel.features), (*kernel.context, *PERIODS_LEFT))


@functools.cache
def _period_loop(
    advance: Any, observe: Any, features: tuple[str, ...], contexts: tuple[str, ...]
) -> Callable[..., Any]:
    candidate_type, context_type = (np.dtype([(name, np.float32) for name in names]) for names in (features, contexts))
    feature_count, context_count = len(features), len(contexts)

    def play(state: Any, arrays: Any, ratio: Any, width: int, periods_left: float, opening: Ints) -> Any:
        layers, legal, scores = Layers(*arrays), np.empty(width, np.bool_), np.zeros(width)
        flat, context = np.empty(width * feature_count, np.float32), np.empty(context_count, np.float32)
        candidates, scratch = flat.reshape(width, feature_count), scratch_for(layers, width)
        named, shared = flat.view(candidate_type), context.view(context_type)
        total, turnover, steps, over = 0.0, 0.0, 0, False
        while not over:
            flat.fill(0.0)
            context.fill(0.0)
            legal.fill(False)
            observe(state, named, shared[0], legal)
            context[-1] = periods_left
            if ratio[0] >= 0:
                score_by_ratio(ratio, candidates, scores)
            elif _has_choice(legal):
                score_step(layers, legal, candidates, context, scores, scratch)
            action = _best(legal, scores)
            if steps < len(opening):
                opening[steps] = action
            reward, over = advance(state, action)
            total, turnover, steps = total + reward, turnover + abs(reward), steps + 1
        return total, turnover, steps

    return compiled(play, advance)


@inlined
def score_by_ratio(ratio: Any, candidates: Floats32, scores: Floats) -> None:
    numerator, denominator, sign, last = ratio
    for one in range(len(scores)):
        scores[one] = sign * float(candidates[one, numerator])
        if denominator >= 0:
            scores[one] /= abs(float(candidates[one, denominator])) + FLOOR
    if not math.isnan(last):
        scores[-1] = last


@inlined
def _has_choice(legal: Bools) -> bool:
    count = 0
    for one in range(len(legal)):
        count += legal[one]
    return count > 1


@inlined
def _best(legal: Bools, scores: Floats) -> int:
    best = -1
    for one in range(len(legal)):
        if legal[one] and (best < 0 or scores[one] > scores[best]):
            best = one
    return best if best >= 0 else len(legal) - 1
