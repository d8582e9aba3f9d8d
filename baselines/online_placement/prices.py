"""`prices`: each resource has a price that rises with its load and its recent demand."""

from __future__ import annotations

import math
from typing import Annotated

import numpy as np

from mecgym import fair
from mecgym.engine.compiled import compiled, inlined
from mecgym.engine.features import share
from mecgym.engine.states import Records, record
from mecgym.policies.situation import Situation
from mecgym.problems.online_placement import Instance, Plan
from mecgym.problems.online_placement.kernel import KERNEL, advance
from mecgym.problems.online_placement.ledger import fetch_cost, fits, handover_cost, need, value
from mecgym.problems.online_placement.recent import alike, history, surge
from mecgym.problems.online_placement.state import Option, State
from mecgym.schema.arrays import CLOUD, Floats

from ..rivals import tuned


@record
class Terms:
    """The first four are each resource's terms in the logarithm of its price."""

    base: Annotated[Floats, (float, 4)]
    load: Annotated[Floats, (float, 4)]
    load_squared: Annotated[Floats, (float, 4)]
    pressure: Annotated[Floats, (float, 4)]
    surge: float
    fading: float  # how much less the present load says about a long stay
    length: float  # a long stay's further term
    sharing: float  # the others that share a replica's storage, for each that is alike
    fetch: float
    fetch_sharing: float
    handover: float
    nearest: float


TUNED = tuned("online-placement", Terms)


@fair
def prices(now: Situation) -> int:
    """A unit of a resource costs exp(a + b × load + c × load² + d × log(recent demand)) for each unit of time.

    Its 24 numbers were tuned on `default`.
    """
    return int(now.legal[scores_of(now.state, TUNED)[now.legal].argmax()])


@compiled
def scores_of(state: State, terms: Records) -> Floats:
    """What each action earns beyond the prices."""
    scores, request = np.zeros(state.options.shape[1] + 1), state.requests[state.tally[0].now]
    for action, option in enumerate(state.options[state.tally[0].now, : request.reach]):
        scores[action] = _score(state, terms[0], option, action)
    scores[-1] = -terms[0].handover * handover_cost(state, request, CLOUD)
    return scores


@inlined
def choose(state: State, terms: Terms) -> int:
    """The same choice as that of `prices`, in compiled code."""
    request = state.requests[state.tally[0].now]
    best, most = int(request.reach), -math.inf
    for action, option in enumerate(state.options[state.tally[0].now, : request.reach]):
        score = _score(state, terms, option, action) if fits(state, option) else -math.inf
        if score > most:
            best, most = action, score
    in_cloud = -terms.handover * handover_cost(state, request, CLOUD)
    return int(request.reach) if in_cloud > most else best


@inlined
def _score(state: State, terms: Terms, option: Option, action: int) -> float:
    tally = state.tally[0]
    request, station, replica = (
        state.requests[tally.now],
        state.stations[option.station],
        state.replicas[option.replica],
    )
    others, span, stays = alike(state, option), history(state), request.duration / tally.mean_stay
    recency, burst = 1.0 / (1.0 + abs(terms.fading) * stays), terms.surge * (min(surge(state, station), 3.0) - 1.0)
    toll = 0.0
    for resource in range(4):
        amount, capacity = state.services[request.service].needs[resource], station.capacity[resource]
        if resource == 0:
            amount *= (1.0 - share(replica.until - request.arrival, request.duration)) / (
                1.0 + abs(terms.sharing) * others
            )
        if amount > 0.0 and station.demand[resource] > 0.0 and capacity > 0.0:
            load = 0.25 - (station.left[resource] - need(state, option, resource)) / capacity  # 0 at three quarters
            exponent = terms.base[resource] + terms.pressure[resource] * math.log(
                station.demand[resource] / (span * capacity)
            )
            exponent += recency * (load * (terms.load[resource] + terms.load_squared[resource] * load) + burst)
            toll += amount * station.requests / station.demand[resource] * math.exp(exponent + terms.length * recency)
    toll = toll * request.duration - terms.nearest * tally.mean_stay * (action == 0)
    costs = terms.fetch * fetch_cost(state, option) / (1.0 + abs(terms.fetch_sharing) * others)
    costs += terms.handover * handover_cost(state, request, option.station)
    return float(value(state, request) - costs - toll * tally.mean_weight)


@compiled
def play(state: State, terms: Records) -> float:
    """The return from this state on. It changes the state."""
    total, over = 0.0, False
    while not over:
        reward, over = advance(state, choose(state, terms[0]))
        total += reward
    return total


def plan_by_prices(instance: Instance) -> Plan:
    """The plan of `prices`, without Python between its steps."""
    state = KERNEL.start(instance, KERNEL.width(instance))
    play(state, TUNED)
    plan: Plan = KERNEL.plan(instance, state)
    return plan
