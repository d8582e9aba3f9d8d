"""A step as the flat environment shows it: a few legal candidates, end to end in one standardised vector."""

from __future__ import annotations

import functools
import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from gymnasium import spaces

from ..engine.compiled import compiled, inlined
from ..engine.problem import Problem
from ..engine.seeds import TRAINING_SEEDS
from ..envs.spaces import Observation
from ..envs.step import StepEnv, checked_index
from ..episodes.selection import Patterns, selection_of
from ..episodes.source import Source
from ..problems import get_problem
from ..schema.arrays import Floats32, Ints
from ..schema.errors import InputError, in_field
from ..schema.fields import Number
from .playing import Ratio, score_by_ratio
from .rule import rule

CLIP = 5.0
"""In standard deviations."""
_LEAST_DEVIATION = 0.05
_SAMPLED_STEPS, _SAMPLED_EPISODES = 3000, 100


@dataclass(frozen=True, eq=False)
class Shortlist:
    """The best `size` - 1 legal candidates by `ranking`, then the safe default. If there are fewer, they repeat."""

    size: int
    ranking: Ratio
    names: tuple[str, ...]
    """Of the vector's columns."""
    mean: Floats32
    factor: Floats32
    columns: Ints | None = None
    """Of the whole vector, those that `names` has, if some are dropped."""

    def __call__(self, observation: Observation) -> tuple[Floats32, Ints] | int:
        """The vector and the step environment's action for each place; or the one action, if there is no choice."""
        vector, actions = np.empty(len(self.mean), np.float32), np.empty(self.size, np.int64)
        seen = observation["action_mask"], observation["candidates"], observation["context"]
        if _fill(*seen, tuple(self.ranking), self.mean, self.factor, vector, actions):
            return vector if self.columns is None else vector[self.columns], actions
        return int(actions[0])

    def observation_space(self) -> spaces.Space[Any]:
        return spaces.Box(-CLIP, CLIP, (len(self.names),), np.float32)

    def action_space(self, continuous: bool) -> spaces.Space[Any]:
        return spaces.Box(-1.0, 1.0, (self.size,), np.float32) if continuous else spaces.Discrete(self.size)

    def place(self, action: Any, continuous: bool) -> int:
        """The place that an action of `action_space` chooses."""
        if continuous:
            scores = np.asarray(action)
            if scores.shape != (self.size,) or scores.dtype.kind not in "fiu" or np.isnan(scores).any():
                raise InputError(f"the action must be {self.size} scores, one for each candidate, got {action!r}")
            return int(scores.argmax())
        return checked_index(action, self.size)


def columns_of(problem: Problem, size: int, features: Patterns | None = None) -> tuple[str, ...]:
    shown = selection_of(problem, features)
    return (*(f"{place}.{name}" for place in range(size) for name in shown.features), *shown.context)


def shortlist_of(problem: Problem, size: int | None = None, features: Patterns | None = None) -> Shortlist:
    """It depends on no preset, and on no user's objective or mask. It is made from whole observations."""
    original = get_problem(problem.name)
    if size is None:
        size = original.kernel.choices or max(Source(original.name).view.width, 2)
    with in_field("choices"):
        whole = _standardised(original, Number(minimum=2, maximum=10**5, whole=True).convert(size))
    if (names := columns_of(original, whole.size, features)) == whole.names:
        return whole
    return replace(whole, names=names, columns=np.flatnonzero(np.isin(whole.names, names)))


def _ranking(problem: Problem) -> Ratio:
    if (feature := problem.kernel.rank_by) is not None:
        place = list(problem.kernel.features).index(feature.removeprefix("-"))
        return Ratio(place, sign=-1 if feature.startswith("-") else 1)
    chooser = None if problem.shipped is None else rule(problem, "rule").chooser
    return chooser if isinstance(chooser, Ratio) else Ratio(0, sign=0)


@functools.cache
def _standardised(problem: Problem, size: int) -> Shortlist:
    """By the columns of random play on the first training seeds of "default". One that never varies is only centred."""
    names = columns_of(problem, size)
    raw = Shortlist(size, _ranking(problem), names, np.zeros(len(names), np.float32), np.ones(len(names), np.float32))
    seen: list[Floats32] = []
    with warnings.catch_warnings(action="ignore"):  # of episodes that nobody asked for
        env, rng = StepEnv(problem.name), np.random.default_rng(0)
        for seed in TRAINING_SEEDS[:_SAMPLED_EPISODES]:
            observation, over = env.reset(seed=seed)[0], False
            while not over:
                if not isinstance(action := raw(observation), int):
                    seen.append(action[0])
                    action = action[1][rng.integers(size)]
                observation, _, over, _, _ = env.step(action)
            if len(seen) >= _SAMPLED_STEPS:
                break
    columns = np.array(seen or [raw.mean], float)
    deviation = np.where(np.ptp(columns, axis=0) > 0, np.maximum(columns.std(axis=0), _LEAST_DEVIATION), 1.0)
    return replace(raw, mean=columns.mean(axis=0).astype(np.float32), factor=(1 / deviation).astype(np.float32))


@compiled
def _fill(
    mask: Floats32,
    flat: Floats32,
    context: Floats32,
    ranking: Any,
    mean: Floats32,
    factor: Floats32,
    vector: Floats32,
    actions: Ints,
) -> bool:
    """Gives whether there is a choice. Where they are ranked, candidates with the very same features count as one."""
    candidates, scores, legal = flat.reshape(len(mask), -1), np.empty(len(mask)), np.flatnonzero(mask)
    score_by_ratio(ranking, candidates, scores)
    others, count, ranked = legal[:-1], 0, ranking[2] != 0
    for action in others[np.argsort(-scores[others], kind="mergesort")]:
        if count < len(actions) - 1 and not (ranked and _is_among(candidates, action, actions[:count])):
            actions[count], count = action, count + 1
    actions[-1] = legal[-1]
    if count == 0 or (ranked and _are_alike(candidates, legal)):
        actions[0] = legal[0]
        return False
    for place in range(count, len(actions) - 1):
        actions[place] = actions[place - count]
    features = candidates.shape[1]
    for column in range(len(vector)):
        place = column // features
        if place < len(actions):
            value = candidates[actions[place], column % features]
        else:
            value = context[column - len(actions) * features]
        vector[column] = min(max((value - mean[column]) * factor[column], -CLIP), CLIP)
    return True


@inlined
def _are_alike(candidates: Floats32, actions: Ints) -> bool:
    alike = True
    for action in actions[1:]:
        alike = alike and _is_among(candidates, action, actions[:1])
    return alike


@inlined
def _is_among(candidates: Floats32, action: int, others: Ints) -> bool:
    for other in others:
        same = True
        for feature in range(candidates.shape[1]):
            same &= candidates[action, feature] == candidates[other, feature]
        if same:
            return True
    return False
