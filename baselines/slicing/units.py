"""Slicing's unit: time. A queue's latency is 1 / slack, which ties all rates to it. Money occurs only as w × κ."""

from __future__ import annotations

from ..units import Dimension, in_usual_units, typical

usual_units = in_usual_units(
    Dimension(
        lambda instance: typical(instance.rate) + 1 / typical(instance.max_latency),
        15.0,
        dict.fromkeys(("rate", "levels", "budget", "links.bandwidth", "ingress.capacity"), 1)
        | dict.fromkeys(("max_latency", "nodes.cost", "weight"), -1),
        dict.fromkeys(("capacity", "radio", "pieces.cpu"), 1),
        objective=-1,
    ),
    series=("objective", "bound"),
)
