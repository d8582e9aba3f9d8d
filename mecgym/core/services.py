"""The four kinds of service in Table I of the placement paper."""

from __future__ import annotations

import numpy as np

from .arrays import Floats, Ints, frozen

KINDS = ("video", "face", "gzip", "ar")

# For each kind: storage in GB, CPU in GHz, uplink and downlink in Mb/s.
_LOW = frozen(np.array([[1, 0, 0, 1], [2, 0.375, 1, 0], [0.02, 0.04, 1, 0.25], [2, 0.375, 1, 0.25]]).T.copy())
_HIGH = frozen(np.array([[10, 0, 0, 25], [10, 3, 8, 0], [0.02, 0.32, 8, 2], [20, 3, 8, 2]]).T.copy())


def draw_services(rng: np.random.Generator, count: int) -> tuple[Ints, Floats]:
    """Each service's kind, and its four needs (one row a resource).

    One draw sets the storage, and another the three rates, which therefore grow together.
    """
    draws = rng.random((3, count))
    kind = (draws[0] * len(KINDS)).astype(np.int64)
    return kind, _LOW.take(kind, axis=1) + (_HIGH - _LOW).take(kind, axis=1) * draws.take([1, 2, 2, 2], axis=0)
