"""The parameter `nested`, with which a sweep over the network's size compares paired instances."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from ..engine.scenario import BaseScenario
from ..schema.arrays import Floats
from ..schema.fields import Flag


class WithNesting(BaseScenario):
    """A scenario whose larger networks can contain its smaller ones."""

    nested: Flag = False
    """Whether a seed's network contains the smaller networks of that seed: they share their services, and their first
    servers with the demand there. A sweep over the network's size then compares paired instances."""

    def draws(self, rng: np.random.Generator) -> np.random.Generator:
        """The generator from which `episode` should draw."""
        return _NestedDraws(rng.bit_generator) if self.nested else rng


class _NestedDraws(np.random.Generator):
    """An array of draws begins with the smaller arrays that the same call could have asked for.

    Each row has a stream of its own, so its length changes neither the next row nor the next call.
    """

    def random(self, size: Any) -> Floats:  # type: ignore[override]
        return self._by_row(np.random.Generator.random, size)

    def standard_exponential(self, size: Any) -> Floats:  # type: ignore[override]
        return self._by_row(np.random.Generator.standard_exponential, size)

    def _by_row(self, draw: Callable[..., Floats], size: Any) -> Floats:
        call = int(self.integers(2**63))
        values = np.empty(size)
        for row in np.ndindex(values.shape[:-1]):
            values[row] = draw(np.random.default_rng([call, *row]), values.shape[-1])
        return values
