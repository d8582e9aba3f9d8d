"""Beginning from a partial plan: its bookings stay as they are, and the requests that it rejects are open.

A plan may use any paths and reserve any amounts, which the state cannot express. So the state only loses the capacity
that the bookings take, and `merge` puts them back into the plan of the steps.
"""

from __future__ import annotations

import numpy as np

from .model import Instance, Plan, evaluate
from .state import DECIDED, State, take_away


def settle(instance: Instance, plan: Plan, state: State) -> tuple[float, bool]:
    evaluation = evaluate(instance, plan)
    take_away(state, *(evaluation.details[resource] for resource in ("cpu", "storage", "bandwidth")))

    is_open = np.array([plan.bookings[row] is None for row in state.requests["row"]])
    settled = np.count_nonzero(~is_open)
    state.requests[:] = state.requests[np.argsort(is_open, kind="stable")]
    state.requests["status"][:settled] = DECIDED
    state.tally["current"] = state.tally["finished"] = settled
    return evaluation.objective, not is_open.any()


def merge(partial: Plan, rest: Plan) -> Plan:
    pairs = zip(partial.bookings, rest.bookings, strict=True)
    return Plan.unchecked(bookings=tuple(later if settled is None else settled for settled, later in pairs))
