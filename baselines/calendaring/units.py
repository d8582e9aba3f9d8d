"""Calendaring's units: time, storage and money. A queue's latency is 1 / slack, which ties all rates to time."""

from __future__ import annotations

from ..units import Dimension, in_usual_units, typical

_RATE_PRICES = ("nodes.cpu_price", "links.price")

usual_units = in_usual_units(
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
