"""`prices`: the added cost, plus a price for each slot that the task takes from tasks that have not yet arrived."""

from __future__ import annotations

from typing import Annotated

from mecgym import fair
from mecgym.engine.compiled import inlined
from mecgym.engine.states import record
from mecgym.policies.situation import Situation
from mecgym.problems.online_offloading.features import blocking, unit_of
from mecgym.problems.online_offloading.model import LOCAL
from mecgym.problems.online_offloading.offers import backlog_of
from mecgym.problems.online_offloading.recent import demand, load, task_rate
from mecgym.problems.online_offloading.state import Offer, State
from mecgym.schema.arrays import Floats

from ..rivals import tuned
from .least_cost import minimiser


@record
class Terms:
    """Prices count in twentieths of the features' unit of cost."""

    cpu: Annotated[Floats, (float, 4)]  # for each of the quantities in `_queue_toll`
    radio: Annotated[Floats, (float, 4)]
    work: Annotated[Floats, (float, 4)]  # the constant, and the terms for a server's demand, load and backlog
    stay: Annotated[Floats, (float, 4)]
    risk: Annotated[Floats, (float, 4)]
    harm: float  # how much more the harm to other tasks counts than the task's own cost
    drop: float
    local: float


TUNED = tuned("online-offloading", Terms)


@fair
def prices(now: Situation) -> int:
    """Takes the least added cost, with prices for what the task takes from later ones.

    A slot of a CPU or radio costs more with its queue and with the device's recent tasks. The work and the stay at a
    server, and the slack that they take from the tasks there, cost more with its backlog and its recent demand and
    load. The 23 coefficients were tuned on validation seeds of `default`.
    """
    return int(now.legal[costs_of(now.state, TUNED)[now.legal].argmin()])


@inlined
def _cost(state: State, terms: Terms, offer: Offer) -> float:
    tally = state.tally[0]
    task = state.tasks[tally.now]
    rate = task_rate(state.devices[task.device], task.slot)
    toll = terms.drop * offer.dropped
    if offer.target == LOCAL:
        toll += terms.local + _queue_toll(terms.cpu, offer, rate)
    else:
        toll += _queue_toll(terms.radio, offer, rate) + _server_toll(state, terms, offer, task.slot)
    harm = offer.added_cost - offer.own_cost
    return float(offer.added_cost + terms.harm * harm + toll * unit_of(tally) / 20)


@inlined
def _queue_toll(prices: Floats, offer: Offer, rate: float) -> float:
    by_the_slot = (prices[0] + prices[1] * rate) * offer.busy
    return float(by_the_slot + prices[2] * blocking(offer, 0.1) + prices[3] * blocking(offer, rate))


@inlined
def _server_toll(state: State, terms: Terms, offer: Offer, slot: int) -> float:
    server = state.servers[offer.target]
    pressure = (demand(server, slot), load(server, slot), backlog_of(state, offer.target) / 4)
    toll = _price(terms.work, pressure) * offer.work * offer.passes
    toll += _price(terms.stay, pressure) * offer.stay
    return toll + _price(terms.risk, pressure) * offer.added_risk


@inlined
def _price(terms: Floats, pressure: tuple[float, float, float]) -> float:
    return float(terms[0] + terms[1] * pressure[0] + terms[2] * pressure[1] + terms[3] * pressure[2])


costs_of, play = minimiser(_cost)
