"""A step as the flat environment shows it: a few legal candidates, end to end in one standardised vector."""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from gymnasium import spaces

from ..engine.compiled import compiled, inlined
from ..engine.problem import Problem
from ..envs.spaces import FLAT_LIMIT, Observation
from ..envs.step import checked_index
from ..episodes.selection import ALL, EVERYTHING, Patterns, Selection, selection_of
from ..episodes.source import Source
from ..policies.playing import Ratio, score_by_ratio
from ..problems import get_problem
from ..schema.arrays import Floats, Floats32, Ints
from ..schema.errors import InputError, in_field
from ..schema.fields import Number
from .scaling import Constants, Ranking, Scaling, constants_of, measured_scaling, read_constants

_OWN_ORDER = Ratio(0, sign=0)


@dataclass(frozen=True, eq=False)
class Shortlist:
    """The best `size` - 1 legal candidates by `ranking`, then the safe default. If there are fewer, they repeat."""

    size: int
    ranking: Ratio
    compared: Ints
    """The features by which candidates are told apart. In a ranked list, those that agree in them count as one."""
    shown: Selection
    scaling: Scaling

    @property
    def is_ranked(self) -> bool:
        return self.ranking.sign != 0

    @property
    def names(self) -> tuple[str, ...]:
        """Of the vector's columns."""
        return _names(self.shown, self.size)

    def __call__(self, observation: Observation) -> tuple[Floats32, Ints] | int:
        """The vector and the step environment's action for each place; or the one action, if there is no choice.

        The observation must have all features, the optional ones too.
        """
        mask = observation["action_mask"]
        candidates = observation["candidates"].reshape(len(mask), -1)
        actions, scores = np.empty(self.size, np.int64), np.empty(len(mask))
        if not _choose(mask, candidates, tuple(self.ranking), self.compared, scores, actions):
            return int(actions[0])
        vector, shown = np.empty(len(self.scaling.mean), np.float32), self.shown
        _fill(candidates, actions, shown.columns, observation["context"], shown.context_columns, *self.scaling, vector)
        return vector, actions

    def observation_space(self) -> spaces.Space[Any]:
        return spaces.Box(-FLAT_LIMIT, FLAT_LIMIT, (len(self.names),), np.float32)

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


def shortlist_of(
    problem: Problem, size: int | None = None, features: Patterns | None = None, ranked_by_all: bool = False
) -> Shortlist:
    """It depends on no preset, and on no user's objective or mask.

    Only the shown `features` rank the candidates and tell them apart. `ranked_by_all` gives the list of an agent that
    was stored before format 4, for which all features of its step environment did.
    """
    original = get_problem(problem.name)
    size = _checked_size(original, size)
    available, constants = ALL, constants_of(original)
    if ranked_by_all and (predecessor := _of_predecessor(problem)) is not None:
        original = original.in_order(problem.order)
        available, constants = predecessor
    shown = selection_of(original, features)
    scalings = constants.scalings
    if not set(original.kernel.optional).isdisjoint((*shown.features, *shown.context)):
        available, scalings = EVERYTHING, {}  # the stored ones are those of the default observation
    everything = selection_of(original, available)
    listed_by = everything if ranked_by_all else shown
    usable = [ranking for ranking in constants.rankings if ranking.needs_only(listed_by.features)]
    ratio = usable[0].ratio(original) if usable else _OWN_ORDER
    best_ranking = next(iter(constants.rankings), None)
    mean, factor = scalings.get(size) or measure(original, size, available, best_ranking)
    kept = np.isin(_names(everything, size), _names(shown, size))
    return Shortlist(size, ratio, listed_by.columns, shown, Scaling(mean[kept], factor[kept]))


def predates_format_4(space: Any) -> bool:
    """Whether a model's observation space is that of a flat environment whose list was ranked by all features."""
    return isinstance(space, spaces.Box) and not hasattr(space, "trained_on")


def features_in_place(problem: Problem, space: Any, size: int | None) -> int:
    """Their number in a flat observation space that shows the whole context."""
    of_places = int(space.shape[-1]) - len(selection_of(problem).context)
    return of_places // _checked_size(problem, size)


def _checked_size(problem: Problem, size: int | None) -> int:
    if size is None:
        own = problem.kernel.choices
        size = own if isinstance(own, int) else max(Source(problem.name).view.width, 2)
    with in_field("choices"):
        return int(Number(minimum=2, maximum=10**5, whole=True).convert(size))


def _of_predecessor(problem: Problem) -> tuple[Patterns, Constants] | None:
    """The features and constants of the step environment that has gone, if the problem is in its order."""
    shipped = problem.shipped
    if shipped is None or shipped.predecessor is None or shipped.predecessor.order != problem.order:
        return None
    features = (*shipped.predecessor.features, *selection_of(problem).context)
    return features, read_constants(shipped.predecessor_flat_file)


@functools.cache
def measure(problem: Problem, size: int, features: Patterns, ranking: Ranking | None) -> Scaling:
    """The scaling of a list that is made from these features, and shows them all."""
    shown = selection_of(problem, features)
    length = len(_names(shown, size))
    unchanged = Scaling(np.zeros(length, np.float32), np.ones(length, np.float32))
    ratio = _OWN_ORDER if ranking is None else ranking.ratio(problem)
    return measured_scaling(problem, Shortlist(size, ratio, shown.columns, shown, unchanged), length)


def _names(shown: Selection, size: int) -> tuple[str, ...]:
    of_places = [f"{place}.{name}" for place in range(size) for name in shown.features]
    return (*of_places, *shown.context)


@functools.partial(compiled, _nrt=False)
def _choose(mask: Floats32, candidates: Floats32, ranking: Any, compared: Ints, scores: Floats, actions: Ints) -> bool:
    """Fills in the action for each place, and gives whether there is a choice. If not, the first is to be taken.

    It is written in plain loops, since NumPy's sorting and indexing take Numba seconds to compile.
    """
    score_by_ratio(ranking, candidates, scores)
    ranked = ranking[2] != 0
    first, default, differ = -1, -1, False
    for action in range(len(mask)):
        if mask[action]:
            first = action if first < 0 else first
            default = action
            differ = differ or _differ(candidates, action, first)
        else:
            scores[action] = -math.inf
    if first == default or (ranked and not differ):
        actions[0] = first
        return False
    actions[-1] = default
    scores[default] = -math.inf
    count = 0
    while count < len(actions) - 1:
        best = _take_highest(scores)
        if best < 0:
            break
        if not (ranked and _is_listed(candidates, compared, best, actions, count)):
            actions[count] = best
            count += 1
    for place in range(count, len(actions) - 1):
        actions[place] = actions[place - count]
    return True


@functools.partial(compiled, _nrt=False)
def _fill(
    candidates: Floats32,
    actions: Ints,
    columns: Ints,
    context: Floats32,
    context_columns: Ints,
    mean: Floats32,
    factor: Floats32,
    vector: Floats32,
) -> None:
    """With the shown columns of the listed candidates and of the context, standardised."""
    filled = 0
    for action in actions:
        for column in columns:
            vector[filled] = candidates[action, column]
            filled += 1
    for column in context_columns:
        vector[filled] = context[column]
        filled += 1
    for index in range(filled):
        standardised = (vector[index] - mean[index]) * factor[index]
        vector[index] = min(max(standardised, -FLAT_LIMIT), FLAT_LIMIT)


@inlined
def _take_highest(scores: Floats) -> int:
    """The first action with the highest score, which then drops out; -1 if none is left."""
    best, highest = -1, -math.inf
    for action in range(len(scores)):
        if scores[action] > highest:
            best, highest = action, scores[action]
    if best >= 0:
        scores[best] = -math.inf
    return best


@inlined
def _differ(candidates: Floats32, action: int, other: int) -> bool:
    """In any feature, shown or not: a step is taken for the agent only where all its actions do the same."""
    differ = False
    for feature in range(candidates.shape[1]):
        differ |= candidates[action, feature] != candidates[other, feature]
    return differ


@inlined
def _is_listed(candidates: Floats32, compared: Ints, action: int, listed: Ints, count: int) -> bool:
    for place in range(count):
        same = True
        for feature in compared:
            same &= candidates[action, feature] == candidates[listed[place], feature]
        if same:
            return True
    return False
