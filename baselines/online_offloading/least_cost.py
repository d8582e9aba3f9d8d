"""What `lyapunov` and `prices` share: each gives every choice a cost, and takes the least."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from mecgym.engine.compiled import compilable, compiled
from mecgym.engine.states import Records
from mecgym.problems.online_offloading.kernel import advance
from mecgym.problems.online_offloading.offers import make_offers
from mecgym.problems.online_offloading.state import Offer, State
from mecgym.schema.arrays import Floats

Cost: TypeAlias = Callable[[State, Any, Offer], float]
"""(state, terms, offer) → that choice's cost. It must be marked `inlined`."""


def minimiser(cost: Cost) -> tuple[Callable[[State, Records], Floats], Callable[[State, Records], float]]:
    """The compiled `costs_of` and `play` of the policy that minimises `cost`."""

    def costs_of(state: State, terms: Records) -> Floats:
        """Each action's cost, which is infinite for an illegal one."""
        return _costs(cost, state, terms)

    def play(state: State, terms: Records) -> float:
        """The return from this state on. It changes the state."""
        total, over = 0.0, False
        while not over:
            make_offers(state)
            reward, over = advance(state, int(_costs(cost, state, terms).argmin()))
            total += reward
        return total

    return compiled(costs_of, cost), compiled(play, cost)


@compilable
def _costs(cost: Cost, state: State, terms: Records) -> Floats:
    costs = np.full(len(state.offers), np.inf)
    for action in range(state.tasks[state.tally[0].now].reach):
        costs[action] = cost(state, terms[0], state.offers[action])
    costs[-1] = cost(state, terms[0], state.offers[-1])
    return costs
