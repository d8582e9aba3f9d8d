"""Calendaring's units: time, storage and money. A queue's latency is 1 / slack, which ties all rates to time."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

from mecgym import InputError, Result

from ..units import Dimension, in_usual_units, typical

_RATE_PRICES = ("nodes.cpu_price", "links.price")

_converting = in_usual_units(
    Dimension(
        lambda instance: typical(instance.requests.rate) + 1 / instance.slot_length,
        18.0,
        dict.fromkeys(("requests.rate", "nodes.cpu", "links.bandwidth"), 1)
        | dict.fromkeys(("slot_length", *_RATE_PRICES), -1),
        {"bookings.pieces.cpu": 1, "bookings.pieces.bandwidth": 1},
    ),
    Dimension(
        lambda instance: typical(instance.requests.storage),
        10.0,
        {"requests.storage": 1, "nodes.storage": 1, "nodes.storage_price": -1},
    ),
    Dimension(
        lambda instance: typical(instance.requests.revenue),
        80.0,
        dict.fromkeys(("requests.revenue", "nodes.storage_price", *_RATE_PRICES), 1),
        objective=1,
    ),
    series=("profit",),
)


def usual_units(planner: Callable[..., Result]) -> Callable[..., Result]:
    """It also refuses a calendar that is not empty at its start, which no planner here can take into account."""
    converted = _converting(planner)

    @functools.wraps(planner)
    def checked(instance: Any, **options: Any) -> Result:
        if instance.held is not None:
            raise InputError(f"held: {planner.__name__} needs an empty calendar; agents, prices and lookahead do not")
        return converted(instance, **options)

    return checked
