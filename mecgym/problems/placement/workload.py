"""The four kinds of service in Table I: video, face recognition, gzip and augmented reality."""

from __future__ import annotations

import numpy as np

from ...engine.compiled import compiled
from ...schema.arrays import Floats, frozen

# For each kind: storage in GB, CPU in GHz, uplink and downlink in Mb/s.
_LOW = frozen(np.array([[1, 0, 0, 1], [2, 0.375, 1, 0], [0.02, 0.04, 1, 0.25], [2, 0.375, 1, 0.25]]))
_SPAN = frozen(np.array([[10, 0, 0, 25], [10, 3, 8, 0], [0.02, 0.32, 8, 2], [20, 3, 8, 2]]) - _LOW)
_AUGMENTED_REALITY = 3


@compiled
def draw_services(draws: Floats, ar_weight: float) -> Floats:
    """A row for each of the four needs and for the weight, from three rows of uniform draws.

    One draw sets the kind, one the storage, and one the three rates, which therefore grow together.
    """
    needs = np.empty((5, draws.shape[1]))
    for one in range(draws.shape[1]):
        kind = int(draws[0, one] * len(_LOW))
        for resource in range(4):
            needs[resource, one] = _LOW[kind, resource] + _SPAN[kind, resource] * draws[min(resource + 1, 2), one]
        needs[4, one] = ar_weight if kind == _AUGMENTED_REALITY else 1.0
    return needs
