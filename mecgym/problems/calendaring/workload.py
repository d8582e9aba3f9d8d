"""The generator's requests: the paper's, and random ones."""

from __future__ import annotations

from typing import TypeAlias

import numpy as np

from ...core.arrays import Floats, Ints, frozen
from ...core.compiled import compiled

TABLE_5 = frozen(
    np.array(
        [
            # earliest, deadline, duration, rate, revenue
            [3, 12, 5, 50, 200],
            [1, 8, 3, 40, 100],
            [5, 20, 8, 45, 200],
            [3, 16, 8, 35, 300],
            [5, 18, 6, 55, 250],
            [7, 22, 9, 30, 150],
        ]
    )
)

Drawn: TypeAlias = tuple[Ints, Ints, Ints, Ints, Floats, Floats]
"""For each request: its place among the ingress nodes, and then the columns of Table 5."""


@compiled
def random_requests(draws: Floats, entries: int, slots: int, max_duration: int, max_slack: int) -> Drawn:
    shortest = -(-max_duration // 4)
    entry, earliest = (draws[0] * entries).astype(np.int64), np.sort((draws[1] * slots).astype(np.int64))
    duration = shortest + (draws[2] * (max_duration + 1 - shortest)).astype(np.int64)
    deadline = earliest + duration + 2 + (draws[3] * (max_slack - 1)).astype(np.int64)
    return entry, earliest, deadline, duration, 10 + 70 * draws[4], 100 + 200 * draws[5]
