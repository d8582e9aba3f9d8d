"""Beginning from a partial plan: its routes to stations stay, and the requests that it sends to the cloud are open.

Only the replicas that those routes need are kept, so that the steps can use the storage of the others.
"""

from __future__ import annotations

import numpy as np

from ...engine.compiled import compiled
from ...schema.arrays import CLOUD, Ints
from .kernel import advance
from .model import Instance, Plan
from .state import State


def settle(instance: Instance, plan: Plan, state: State) -> tuple[float, bool]:
    """The routed users take the first turns, and the others follow in the order that they had."""
    station = plan.routing[state.users["row"]]
    settled = np.count_nonzero(station != CLOUD)
    turns = np.argsort(station == CLOUD, kind="stable")
    _reorder(state, turns)
    leads_there = state.options["station"][:settled] == station[turns[:settled], None]
    actions = leads_there.nonzero()[1]
    return _take(state, np.ascontiguousarray(actions)), settled == len(turns)


def _reorder(state: State, turns: Ints) -> None:
    """Without a forecast, `requests` has just a row for each user."""
    for table in (state.users, state.options, state.requests):
        table[:] = table.take(turns, axis=0)
    state.users["forecast"] = np.arange(len(turns))
    sharer = turns.argsort()[state.sharers]
    replica = np.repeat(np.arange(len(state.replicas)), state.replicas["sharers"])
    state.sharers[:] = sharer[np.argsort(replica * len(turns) - sharer)]  # replica by replica, the last first


@compiled
def _take(state: State, actions: Ints) -> float:
    earned = 0.0
    for action in actions:
        earned += advance(state, action)[0]
    return earned
