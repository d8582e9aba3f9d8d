"""Resets without Python: from a seed straight to a row's first state, with no `Instance` in between."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .compiled import compilable


class Recipe(NamedTuple):
    """A short cut that a scenario may offer for episodes of one period."""

    draw: Callable[[np.random.Generator, Any, int], Any]
    """`compilable` (generator, settings, width) → what `Kernel.start` makes of `episode(generator)[0]`."""
    settings: Any
    """A named tuple of numbers and arrays."""


def settings_of(kind: Any, scenario: Any, **others: Any) -> Any:
    """A named tuple whose fields are `others`, or else the scenario's of the same name."""
    return kind._make(others[name] if name in others else getattr(scenario, name) for name in kind._fields)


@compilable
def rows_of(rows: tuple[Any, ...]) -> Any:
    """`np.array(rows)`, which Numba lacks. Its `np.vstack` takes seconds to compile."""
    table = np.empty((len(rows), len(rows[0])), rows[0].dtype)
    for index, row in enumerate(rows):
        for column in range(len(row)):
            table[index, column] = row[column]
    return table
