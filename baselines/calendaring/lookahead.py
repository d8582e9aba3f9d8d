"""`lookahead`: `prices`, checked by rollouts in drawn futures. It is not from the paper."""

from __future__ import annotations

import numpy as np

from mecgym import fair
from mecgym.engine.compiled import compiled
from mecgym.engine.states import Records
from mecgym.policies.situation import Situation
from mecgym.problems.calendaring.kernel import advance
from mecgym.problems.calendaring.state import State, start_by_worth
from mecgym.schema.arrays import Floats, Ints
from mecgym.schema.fields import Amount, Count

from ..rivals import Futures, after_looking
from .prices import play, scores_of, terms_for


@fair(order="worth")
def lookahead(
    now: Situation,
    *,
    futures: Futures = 64,
    slots: Count = 5,
    choices: Count = 4,
    doubt: Amount = 0.3,
    trust: Amount = 0.1,
) -> int:
    """Checks the close choices of `prices` by rollouts of `prices` in drawn futures. It is not from the paper.

    All choices meet the same futures, which follow the instance's public law, or without one the requests so far. A
    choice's mean outcome is weighed against its score under `prices`, by the outcome's standard error. With
    `base=AGENT` it checks that agent instead.

    Args:
        futures: How many futures it draws in each slot.
        slots: A future has the arrivals of so many slots.
        choices: How many of the best choices of `prices` it compares, besides rejection.
        doubt: It compares only choices whose score lies within this many mean revenues of the best.
        trust: By about how much it takes a score to be wrong, in mean revenues.
    """
    state, terms = now.state, terms_for(now.state)

    def outcomes(actions: Ints) -> Floats:
        if now.memory.get("known") != (known := state.requests[["arrival", "revenue"]].tolist()):
            worlds = [start_by_worth(now.future(slots=slots), len(state.offers)) for _ in range(futures)]
            now.memory.update(known=known, worlds=worlds)
        return np.array([_outcomes(state, world, terms, actions) for world in now.memory["worlds"]])

    unit = float(state.requests["revenue"].mean())
    return after_looking(scores_of(state, terms), now.legal, outcomes, choices, doubt * unit, trust * unit)


@compiled
def _outcomes(state: State, world: State, terms: Records, actions: Ints) -> Floats:
    """`world` is the first state of an instance whose first requests are the known ones."""
    earned, horizon = np.zeros(len(actions)), state.left.shape[1]
    for place, action in enumerate(actions):
        requests, left, to_come = world.requests.copy(), world.left.copy(), world.to_come.copy()
        requests[: len(state.requests)] = state.requests
        left[:, :horizon] = state.left
        to_come[:, :horizon] = state.to_come
        tally, resources, offers = state.tally.copy(), state.resources.copy(), state.offers.copy()
        own = State(
            tally, requests, world.routes, world.paths, resources, left, to_come, offers, world.options, world.wanted
        )
        earned[place] = advance(own, action)[0] + play(own, terms)
    return earned
