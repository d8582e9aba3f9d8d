"""`lookahead`: `prices`, checked by playing it on in drawn futures."""

from __future__ import annotations

import numpy as np

from mecgym import fair
from mecgym.engine.compiled import compiled
from mecgym.engine.states import Records
from mecgym.policies.situation import Situation
from mecgym.problems.online_placement.future import like_the_past
from mecgym.problems.online_placement.ledger import decide, release
from mecgym.problems.online_placement.state import Eviction, Served, State
from mecgym.schema.arrays import Floats, Ints
from mecgym.schema.fields import Amount, Count, Positive

from ..rivals import Futures, after_looking
from .prices import TUNED, choose, scores_of


@fair
def lookahead(
    now: Situation,
    *,
    futures: Futures = 16,
    stays: Positive = 1.0,
    choices: Count = 2,
    doubt: Amount = 0.2,
    trust: Amount = 0.05,
) -> int:
    """All choices meet the same `futures`, each `stays` mean stays long and drawn from the recent past.

    It looks at the best `choices` of `prices` and at the cloud, where their scores lie within `doubt` of the best. It
    weighs a mean outcome against the score by its standard error, and takes a score to be off by about `trust`. These
    two count in mean weight × mean stay.
    """
    state = now.state

    def outcomes(actions: Ints) -> Floats:
        drawn = [like_the_past(now.rng, state, stays) for _ in range(futures)]
        rows, arrivals = map(np.concatenate, zip(*drawn, strict=True))
        return _outcomes(state, TUNED, actions, rows, arrivals, np.cumsum([0, *(len(one) for one, _ in drawn)]))

    unit = float(state.tally["mean_weight"][0] * state.tally["mean_stay"][0])
    return after_looking(scores_of(state, TUNED), now.legal, outcomes, choices, doubt * unit, trust * unit)


@compiled
def _outcomes(state: State, terms: Records, actions: Ints, rows: Ints, arrivals: Floats, starts: Ints) -> Floats:
    """Future × action. The futures lie end to end. The recent demand stays as it is, since they are drawn from it."""
    known, most = len(state.requests), np.diff(starts).max()
    room = np.concatenate((np.arange(known), np.zeros(most, np.int64)))
    requests, options, present = state.requests[room], state.options[room], state.tally[0].present
    served, log = np.zeros(present + most + 1, Served), np.zeros(len(state.replicas) + most + 1, Eviction)
    earned = np.zeros((len(starts) - 1, len(actions)))
    for future in range(len(earned)):
        first, count = starts[future], starts[future + 1] - starts[future]
        for later in range(count):
            row = rows[first + later]
            requests[known + later], options[known + later] = state.requests[row], state.options[row]
            requests[known + later].arrival, requests[known + later].previous = arrivals[first + later], -1
        for place, action in enumerate(actions):
            served[:present], tally = state.served[:present], state.tally.copy()
            stations, replicas, tally[0].evictions = state.stations.copy(), state.replicas.copy(), 0
            world = State(tally, requests, options, state.services, stations, replicas, served, log, state.by_class)
            earned[future, place] = decide(world, action)
            for now in range(known, known + count):
                tally[0].now = now
                release(world, requests[now].arrival)
                earned[future, place] += decide(world, choose(world, terms[0]))
    return earned
