"""The generator's requests: the paper's, and random ones."""

from __future__ import annotations

from typing import TypeAlias

import numpy as np

from ...engine.compiled import compiled
from ...engine.sorting import stable_order
from ...schema.arrays import Floats, Ints, frozen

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
    shortest, times, amounts = (
        -(-max_duration // 4),
        np.zeros((4, draws.shape[1]), np.int64),
        np.zeros((2, draws.shape[1])),
    )
    for one, by_time in enumerate(stable_order(draws[1])):
        earliest, duration = (
            int(draws[1, by_time] * slots),
            shortest + int(draws[2, one] * (max_duration + 1 - shortest)),
        )
        times[0, one], times[1, one], times[3, one] = int(draws[0, one] * entries), earliest, duration
        times[2, one] = earliest + duration + 2 + int(draws[3, one] * (max_slack - 1))
        amounts[0, one], amounts[1, one] = 10 + 70 * draws[4, one], 100 + 200 * draws[5, one]
    return times[0], times[1], times[2], times[3], amounts[0], amounts[1]
