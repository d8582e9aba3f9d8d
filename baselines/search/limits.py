"""Capacities that a search may exceed at a price.

A limit charges its `price` for each unit above its capacity, and the share `lean` of that for each unit below it.
With `lean` near 1 a move is judged as in a Lagrangian relaxation, so tight limits do not trap the search. As `lean`
falls, it is drawn to plans that fill them exactly. Each price follows how often its limit is exceeded.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from mecgym.engine.compiled import inlined
from mecgym.engine.states import Records, record
from mecgym.schema.arrays import Floats

_SLOWEST, _FASTEST, _SETTLING = 0.005, 0.25, 20.0  # a price's step, and the rounds after which it has halved
_DRIFT = 1e-8  # of a usual load: what rounding may leave on a limit after many moves


@record
class Limit:
    excess: float  # the load less the capacity
    price: float


def limits_of(capacity: Floats, usual: Floats, price: Floats) -> Records:
    """Without any load. `usual` is about what one move adds, and `price` a first guess."""
    limits = np.zeros(np.shape(capacity), Limit)
    limits["excess"], limits["price"] = -np.minimum(capacity, 1e300) - _DRIFT * usual, price
    return limits


@inlined
def charge(limit: Any, amount: float, lean: float) -> float:
    """What this much more load would cost."""
    above = max(limit.excess + amount, 0.0) - max(limit.excess, 0.0)
    return float(limit.price * (above + lean * (amount - above)))


@inlined
def load(limit: Any, amount: float, lean: float) -> float:
    """Add load, and give its cost."""
    cost = charge(limit, amount, lean)
    limit.excess += amount
    return cost


@inlined
def reprice(limits: Records, floors: Floats, exceeding: float, rounds: int) -> None:
    """Move the prices so that each limit is exceeded in the share `exceeding` of all rounds."""
    step = max(_SLOWEST, _FASTEST / (1.0 + rounds / _SETTLING))
    for row in range(len(limits)):
        limit = limits[row]
        factor = 1.0 + step * ((limit.excess > 0.0) - exceeding)
        limit.price = min(max(limit.price * factor, floors[row]), 1e12 * floors[row])


@inlined
def all_hold(limits: Records) -> bool:
    for limit in limits:  # noqa: SIM110
        if limit.excess > 0.0:
            return False
    return True
