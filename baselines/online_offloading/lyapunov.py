"""`lyapunov`: drift plus penalty, the usual rival in papers on offloading."""

from __future__ import annotations

from mecgym import fair
from mecgym.engine.compiled import inlined
from mecgym.engine.states import record
from mecgym.policies.situation import Situation
from mecgym.problems.online_offloading.model import LOCAL
from mecgym.problems.online_offloading.offers import backlog_of
from mecgym.problems.online_offloading.state import Offer, State

from ..rivals import tuned
from .least_cost import minimiser


@record
class Terms:
    """The weight of each kind of queue, which is 1 / V in the usual notation."""

    cpu: float
    radio: float
    server: float


TUNED = tuned("online-offloading.lyapunov", Terms)


@fair
def lyapunov(now: Situation) -> int:
    """Drift plus penalty: weighs the task's own cost against the queues that it lengthens.

    It minimises the task's own cost plus, for each queue, the backlog times the work that the task adds. CPUs, radios
    and servers each have a weight of their own. These three weights were tuned on validation seeds of `default`.
    """
    return int(now.legal[costs_of(now.state, TUNED)[now.legal].argmin()])


@inlined
def _cost(state: State, terms: Terms, offer: Offer) -> float:
    if offer.target == LOCAL:
        drift = terms.cpu * offer.wait * offer.busy
    else:
        drift = terms.radio * offer.wait * offer.busy
        if offer.passes:
            drift += terms.server * backlog_of(state, offer.target) * offer.work
    return float(offer.own_cost + drift * state.tally[0].slot_seconds)


costs_of, play = minimiser(_cost)
