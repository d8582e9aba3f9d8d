"""Random numbers for compiled moves, by Knuth's linear congruence. NumPy's would take longer than a move."""

from __future__ import annotations

import math
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from mecgym.engine.compiled import inlined

Dice: TypeAlias = NDArray[np.uint64]


def dice_from(rng: np.random.Generator) -> Dice:
    return rng.integers(2**62, size=1).astype(np.uint64)


@inlined
def draw(dice: Dice) -> float:
    """An even draw from [0, 1)."""
    dice[0] = dice[0] * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    return float(np.int64(dice[0] >> np.uint64(11))) / 2.0**53


@inlined
def pick(dice: Dice, count: int) -> int:
    """An even draw from 0 to `count` - 1."""
    return int(draw(dice) * count)


@inlined
def accepts(dice: Dice, cost: float, temperature: float) -> bool:
    """Metropolis's rule."""
    return cost <= 0.0 or (cost < 12.0 * temperature and draw(dice) < math.exp(-cost / temperature))
