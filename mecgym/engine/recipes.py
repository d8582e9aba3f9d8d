"""Resets without Python: from a seed straight to a row's first state, with no `Instance` in between.

They speed up a batch without groups; benchmarks/low_level.py measures by how much.
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numba.typed import List

from ..schema.arrays import Bools, Ints
from .compiled import bound, compilable, compiled
from .states import States, put
from .threads import take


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


@functools.cache
def _draw_loop(draw: Any) -> Callable[..., None]:
    def draw_rows(
        generators: Any,
        settings: Any,
        states: States,
        width: int,
        rows: Ints,
        done: Bools,
        queue: Ints,
        first: int,
        stop: int,
    ) -> None:
        if first == stop:
            first, stop = take(queue)
        while first < stop:
            for index in range(first, stop):
                done[index] = put(states, rows[index], draw(generators[index], settings, width))
            first, stop = take(queue)

    return compiled(draw_rows, draw)


@compiled
def _listed(generator: np.random.Generator) -> Any:
    return List([generator])


@compiled
def _append(generators: Any, generator: np.random.Generator) -> None:
    generators.append(generator)


class Drawer:
    """Follows a recipe. It keeps its generators and seeds them anew, since Numba is slow to accept a new one."""

    def __init__(self, recipe: Recipe) -> None:
        self.recipe = recipe
        self._bits: list[np.random.PCG64] = []
        self._generators: Any = None
        self._loop: Callable[..., None] | None = None

    def seed(self, seeds: Sequence[int]) -> None:
        """Make the first generators equal to `default_rng` of these seeds."""
        while len(self._bits) < len(seeds):
            self._bits.append(np.random.PCG64(0))
            if self._generators is None:
                self._generators = _listed(np.random.Generator(self._bits[-1]))
            else:
                _append(self._generators, np.random.Generator(self._bits[-1]))
        for bits, seed in zip(self._bits, seeds, strict=False):
            np.random.PCG64.__init__(bits, seed)

    def draw(self, states: States, width: int, rows: Ints, done: Bools, queue: Ints, first: int, stop: int) -> None:
        """Fill some of `rows`, one for each seed, and set `done` where there was room."""
        arguments = self._generators, self.recipe.settings, states, width, rows, done, queue, first, stop
        if self._loop is None:
            self._loop = bound(_draw_loop(self.recipe.draw), arguments)
        self._loop(*arguments)

    def __reduce__(self) -> tuple[Any, ...]:
        return Drawer, (self.recipe,)
