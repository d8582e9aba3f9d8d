"""`lyapunov`: drift plus penalty, the usual rival in papers on offloading."""

from __future__ import annotations

import numpy as np

from mecgym import fair
from mecgym.engine.compiled import compiled, inlined
from mecgym.engine.states import Records, record
from mecgym.policies.situation import Situation
from mecgym.problems.online_offloading.kernel import advance
from mecgym.problems.online_offloading.model import LOCAL
from mecgym.problems.online_offloading.offers import backlog_of, make_offers
from mecgym.problems.online_offloading.state import Offer, State
from mecgym.schema.arrays import Floats

from ..rivals import tuned


@record
class Terms:
    """The weight of each kind of queue, which is 1 / V in the usual notation."""

    cpu: float
    radio: float
    server: float


TUNED = tuned("online-offloading.lyapunov", Terms)


@fair
def lyapunov(now: Situation) -> int:
    """It minimises the task's own cost, plus each queue's backlog × the work that the task adds to it.

    CPUs, radios and servers each have a weight of their own. The three were tuned on `default`.
    """
    return int(now.legal[costs_of(now.state, TUNED)[now.legal].argmin()])


@compiled
def costs_of(state: State, terms: Records) -> Floats:
    """Of each action; infinite for an illegal one."""
    costs = np.full(len(state.offers), np.inf)
    for action in range(state.tasks[state.tally[0].now].reach):
        costs[action] = _cost(state, terms[0], state.offers[action])
    costs[-1] = _cost(state, terms[0], state.offers[-1])
    return costs


@inlined
def _cost(state: State, terms: Terms, offer: Offer) -> float:
    if offer.target == LOCAL:
        drift = terms.cpu * offer.wait * offer.busy
    else:
        drift = terms.radio * offer.wait * offer.busy
        if offer.passes:
            drift += terms.server * backlog_of(state, offer.target) * offer.work
    return float(offer.own_cost + drift * state.tally[0].slot_seconds)


@compiled
def play(state: State, terms: Records) -> float:
    """The return from this state on, for tuning. It changes the state."""
    total, over = 0.0, False
    while not over:
        make_offers(state)
        reward, over = advance(state, int(costs_of(state, terms).argmin()))
        total += reward
    return total
