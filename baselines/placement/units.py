"""Placement's units: one for each resource, and one for the weights."""

from __future__ import annotations

from mecgym.problems.placement import Instance

from ..units import Dimension, in_usual_units, typical


def _resource(name: str, usual: float, *others: str) -> Dimension:
    fields = dict.fromkeys((f"stations.{name}", f"services.{name}", *others), 1)
    return Dimension(lambda instance: typical(getattr(instance.services, name)[instance.users.service]), usual, fields)


def _weight(instance: Instance) -> float:
    """Of the requests that some station could serve, since the others have no part in the objective."""
    user, station = instance.users.coverage.pairs()
    service = instance.users.service[user]
    fits = (instance.services.matrix()[service] <= instance.stations.matrix()[station]).all(axis=1)
    return typical(instance.services.weight[service[fits]])


usual_units = in_usual_units(
    _resource("storage", 5.0, "migration_budget"),
    _resource("cpu", 1.0),
    _resource("uplink", 4.0),
    _resource("downlink", 2.0),
    Dimension(_weight, 1.0, {"services.weight": 1}, objective=1),
)
