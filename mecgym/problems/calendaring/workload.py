"""The generator's requests: the paper's, and random ones."""

from __future__ import annotations

from typing import TypeAlias

import numpy as np

from ...engine.compiled import compiled, inlined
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
RATES, REVENUES, LEAST_SLACK = (10.0, 80.0), (100.0, 300.0), 2
"""Of the random requests."""

Drawn: TypeAlias = tuple[Ints, Ints, Ints, Ints, Floats, Floats]
"""For each request: its place among the ingress nodes, and then the columns of Table 5."""


@inlined
def shortest_duration(max_duration: int) -> int:
    return -(-max_duration // 4)


@compiled
def random_requests(draws: Floats, entries: int, slots: int, max_duration: int, max_slack: int) -> Drawn:
    shortest, count = shortest_duration(max_duration), draws.shape[1]
    times, amounts = np.zeros((4, count), np.int64), np.zeros((2, count))
    for row, by_time in enumerate(stable_order(draws[1])):
        earliest = int(draws[1, by_time] * slots)
        duration = shortest + int(draws[2, row] * (max_duration + 1 - shortest))
        slack = LEAST_SLACK + int(draws[3, row] * (max_slack + 1 - LEAST_SLACK))
        times[0, row], times[1, row] = int(draws[0, row] * entries), earliest
        times[2, row], times[3, row] = earliest + duration + slack, duration
        amounts[0, row] = RATES[0] + (RATES[1] - RATES[0]) * draws[4, row]
        amounts[1, row] = REVENUES[0] + (REVENUES[1] - REVENUES[0]) * draws[5, row]
    return times[0], times[1], times[2], times[3], amounts[0], amounts[1]
