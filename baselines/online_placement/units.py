"""Online placement's unit of money. The program and the annealing count each resource in a unit of its own."""

from __future__ import annotations

from mecgym.problems.online_placement import Instance

from ..units import Dimension, in_usual_units, typical


def _value(instance: Instance) -> float:
    return typical(instance.services.weight[instance.requests.service] * instance.requests.duration)


_MONEY = dict.fromkeys(("services.weight", "fetch_price", "handover_price"), 1)

usual_units = in_usual_units(Dimension(_value, 1.0, _MONEY, objective=1))
