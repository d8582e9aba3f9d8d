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
"""The default observation, which has none of the kernel's `optional` names."""
EVERYTHING: Patterns = ("**",)
"""The optional names too. This is what the kernel fills in, and what the compiled loop sees."""
_ALWAYS = "periods_left"


class Selection(NamedTuple):
    features: tuple[str, ...]
    context: tuple[str, ...]
    """It ends with `periods_left`, which is never dropped."""
    columns: Ints
    """The features' places among all of the kernel's."""
    context_columns: Ints
    whole: bool
    """It has all that the kernel fills in."""
    patterns: Patterns
    """Those that give just this selection: `ALL` for the default observation, and else its names."""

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
        if not _matches(names, kernel.optional, pattern):
            raise unknown(f"{problem.name} feature", pattern.removeprefix("-"), names)
        if pattern == f"-{_ALWAYS}":
            raise InputError(f"features: {_ALWAYS} is always shown")
    return patterns


def _matches(names: list[str], optional: tuple[str, ...], pattern: str) -> set[str]:
    """A pattern adds optional names only if it matches no others, so it keeps its meaning when a kernel gains some."""
    matched = {name for name in names if fnmatch.fnmatchcase(name, pattern.removeprefix("-"))}
    if pattern.startswith("-") or pattern in EVERYTHING:
        return matched
    return matched - set(optional) or matched


def selection_of(problem: Problem, patterns: Patterns | None = None) -> Selection:
    """The patterns apply in turn: to the default names if the first begins with a minus, and else to none."""
    kernel = problem.kernel
    return _selection(tuple(kernel.features), tuple(kernel.context), tuple(kernel.optional), patterns or ALL)


@functools.lru_cache(maxsize=256)
def _selection(
    features: tuple[str, ...], context: tuple[str, ...], optional: tuple[str, ...], patterns: Patterns
) -> Selection:
    names = [*features, *context]
    default = set(names) - set(optional)
    kept = default if patterns[0].startswith("-") else set()
    for pattern in patterns:
        matched = _matches(names, optional, pattern)
        kept = kept - matched if pattern.startswith("-") else kept | matched
    if kept.isdisjoint(features):
        raise InputError(f"features: {','.join(patterns)} leaves the candidates no feature")
    kept_features = tuple(name for name in features if name in kept)
    kept_context = (*(name for name in context if name in kept), _ALWAYS)
    return Selection(
        features=kept_features,
        context=kept_context,
        columns=np.flatnonzero(np.isin(features, kept_features)),
        context_columns=np.flatnonzero(np.isin((*context, _ALWAYS), kept_context)),
        whole=kept == set(names),
        patterns=ALL if kept == default else (*kept_features, *kept_context),
    )
