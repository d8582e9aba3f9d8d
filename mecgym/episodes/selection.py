"""`features=`: which of a kernel's features and contexts an agent is shown."""

from __future__ import annotations

import fnmatch
import functools
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ..engine.problem import Problem
from ..schema.arrays import Ints
from ..schema.errors import InputError, unknown
from ..schema.fields import mistyped

Patterns: TypeAlias = tuple[str, ...]
ALL: Patterns = ("*",)
_ALWAYS = "periods_left"


class Selection(NamedTuple):
    features: tuple[str, ...]
    context: tuple[str, ...]
    """It ends with `periods_left`, which is never dropped."""
    columns: Ints
    """The features' places among all of the kernel's."""
    context_columns: Ints
    whole: bool
    """Nothing is dropped."""

    @property
    def patterns(self) -> Patterns:
        """Those that give just this selection."""
        return ALL if self.whole else (*self.features, *self.context)

    def __call__(self, observation: dict[str, Any]) -> dict[str, Any]:
        """From a whole observation, or a batch of them."""
        if self.whole:
            return observation
        shape = observation["action_mask"].shape
        candidates = observation["candidates"].reshape(*shape, -1).take(self.columns, axis=-1).reshape(*shape[:-1], -1)
        return observation | {
            "candidates": candidates,
            "context": observation["context"].take(self.context_columns, -1),
        }


def patterns_of(problem: Problem, given: Any) -> Patterns:
    """From a list, or from text with commas. Each must match something."""
    words = given.split(",") if isinstance(given, str) else given
    if not isinstance(words, list | tuple) or not words or not all(isinstance(word, str) for word in words):
        raise mistyped('names or patterns, as in "cpu_*,cloud" or "-*_lighter"', given, "features")
    patterns, kernel = tuple(word.strip() for word in words), problem.kernel
    names = [*kernel.features, *kernel.context, _ALWAYS]
    for pattern in patterns:
        if not _matches(names, pattern):
            raise unknown(f"{problem.name} feature", pattern.removeprefix("-"), names)
        if pattern == f"-{_ALWAYS}":
            raise InputError(f"features: {_ALWAYS} is always shown")
    return patterns


def _matches(names: list[str], pattern: str) -> set[str]:
    return {name for name in names if fnmatch.fnmatchcase(name, pattern.removeprefix("-"))}


def selection_of(problem: Problem, patterns: Patterns | None = None) -> Selection:
    """The patterns apply in turn: to all names if the first begins with a minus, and else to none."""
    return _selection(tuple(problem.kernel.features), tuple(problem.kernel.context), patterns or ALL)


@functools.lru_cache(maxsize=256)
def _selection(features: tuple[str, ...], context: tuple[str, ...], patterns: Patterns) -> Selection:
    names = [*features, *context]
    kept = set(names) if patterns[0].startswith("-") else set()
    for pattern in patterns:
        kept = kept - _matches(names, pattern) if pattern.startswith("-") else kept | _matches(names, pattern)
    if kept.isdisjoint(features):
        raise InputError(f"features: {','.join(patterns)} leaves the candidates no feature")
    groups = features, (*context, _ALWAYS)
    own, shared = (np.flatnonzero([name in kept or name == _ALWAYS for name in group]) for group in groups)
    chosen = (tuple(group[place] for place in places) for group, places in zip(groups, (own, shared), strict=True))
    return Selection(next(chosen), next(chosen), own, shared, kept == set(names))
