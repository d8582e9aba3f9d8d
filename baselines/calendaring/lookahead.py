"""`lookahead`: `prices`, checked by playing it on in drawn futures. It is not from the paper."""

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
from .prices import TUNED, play_until, scores_of


@fair(order="worth")
def lookahead(
    now: Situation,
    *,
    futures: Futures = 64,
    slots: Count = 5,
    choices: Count = 3,
    doubt: Amount = 0.3,
    trust: Amount = 0.1,
) -> int:
    """All choices meet the same `futures`, for the arrivals of the next `slots`.

    They follow the generator's law, and on an instance from a file the requests so far. It looks at the best `choices`
    of `prices` and at rejection, where their scores lie within `doubt` of the best. It weighs a mean outcome against
    the score by its standard error, and takes a score to be off by about `trust`. These two count in mean revenues.
    """
    state = now.state

    def outcomes(actions: Ints) -> Floats:
        if now.memory.get("known") != (known := state.requests[["arrival", "revenue"]].tolist()):
            worlds = [start_by_worth(now.future(), len(state.offers)) for _ in range(futures)]
            now.memory.update(known=known, worlds=worlds)
        return np.array([_outcomes(state, world, TUNED, actions, slots) for world in now.memory["worlds"]])

    unit = float(state.requests["revenue"].mean())
    return after_looking(scores_of(state, TUNED), now.legal, outcomes, choices, doubt * unit, trust * unit)


@compiled
def _outcomes(state: State, world: State, terms: Records, actions: Ints, slots: int) -> Floats:
    """`world` is the first state of an instance whose first requests are the known ones."""
    earned, horizon = np.zeros(len(actions)), state.left.shape[1]
    last = state.requests[state.tally[0].current].arrival + slots
    for place, action in enumerate(actions):
        requests, left, to_come = world.requests.copy(), world.left.copy(), world.to_come.copy()
        requests[: len(state.requests)], left[:, :horizon], to_come[:, :horizon] = (
            state.requests,
            state.left,
            state.to_come,
        )
        tally, resources, offers = state.tally.copy(), state.resources.copy(), state.offers.copy()
        own = State(
            tally, requests, world.routes, world.paths, resources, left, to_come, offers, world.options, world.wanted
        )
        earned[place] = advance(own, action)[0] + play_until(own, terms[0], last)
    return earned
