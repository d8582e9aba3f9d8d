"""`prices`: each resource has a price that rises with its load and its recent demand."""

from __future__ import annotations

import math
from typing import Annotated, NamedTuple

import numpy as np

from mecgym import fair
from mecgym.engine.compiled import compiled, inlined
from mecgym.engine.features import share
from mecgym.engine.states import Records, record
from mecgym.policies.situation import Situation
from mecgym.problems.online_placement import Instance, Plan
from mecgym.problems.online_placement.kernel import KERNEL, advance
from mecgym.problems.online_placement.ledger import fetch_cost, fits, handover_cost, need, value
from mecgym.problems.online_placement.outlook import SOON, rate_ahead, stay_within, time_to_horizon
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
    rate_soon: float  # the terms of the logarithm of the expected rate over the recent one, in the next moments
    rate: float  # and in the request's stay
    ending: float  # the term of exp(-the mean stays until the horizon)
    ending_soon: float  # and of the cube of that


TUNED = tuned("online-placement", Terms)
TUNED_HIDDEN = tuned("online-placement.hidden", Terms)


def terms_for(state: State) -> Records:
    return TUNED_HIDDEN if state.public["hidden"][0] else TUNED


@fair
def prices(now: Situation) -> int:
    """Takes the station at which a request earns most beyond the prices of what it uses, or else the cloud.

    A unit of a resource costs exp(a + b × load + c × load² + d × log(recent demand) + ...) for each unit of time up to
    the public horizon. The further terms are for the rate that the public law lets one expect, and for the last
    stretch before the horizon. A hidden duration counts as its forecast. The 28 numbers were tuned on `default`, and
    once more on `hidden` for all instances whose durations are hidden.
    """
    return int(now.legal[scores_of(now.state, terms_for(now.state))[now.legal].argmax()])


class Ahead(NamedTuple):
    """What the prices of all stations share at a step."""

    stay: float
    """That of the request, up to the horizon."""
    recency: float
    """How much the present load says about that stay."""
    exponent: float


@inlined
def ahead_of(state: State, terms: Terms) -> Ahead:
    mean_stay, remaining = state.tally[0].mean_stay, time_to_horizon(state)
    stay, ending = stay_within(state, remaining), math.exp(-remaining / mean_stay)
    recency = 1.0 / (1.0 + abs(terms.fading) * stay / mean_stay)
    exponent = recency * (terms.length + terms.rate_soon * math.log(rate_ahead(state, SOON * mean_stay)))
    exponent += terms.rate * math.log(rate_ahead(state, stay))
    exponent += terms.ending * ending + terms.ending_soon * ending**3
    return Ahead(stay, recency, exponent)


@compiled
def scores_of(state: State, terms: Records) -> Floats:
    """What each action earns beyond the prices."""
    scores, request = np.zeros(state.options.shape[1] + 1), state.requests[state.tally[0].now]
    ahead = ahead_of(state, terms[0])
    for action, option in enumerate(state.options[state.tally[0].now, : request.reach]):
        scores[action] = _score(state, terms[0], ahead, option, action)
    scores[-1] = -terms[0].handover * handover_cost(state, request, CLOUD)
    return scores


@inlined
def choose(state: State, terms: Terms, ahead: Ahead) -> int:
    """The same choice as that of `prices`, in compiled code."""
    request = state.requests[state.tally[0].now]
    best, most = int(request.reach), -math.inf
    for action, option in enumerate(state.options[state.tally[0].now, : request.reach]):
        score = _score(state, terms, ahead, option, action) if fits(state, option) else -math.inf
        if score > most:
            best, most = action, score
    in_cloud = -terms.handover * handover_cost(state, request, CLOUD)
    return int(request.reach) if in_cloud > most else best


@inlined
def _score(state: State, terms: Terms, ahead: Ahead, option: Option, action: int) -> float:
    tally = state.tally[0]
    request = state.requests[tally.now]
    bonus = terms.nearest * tally.mean_stay * tally.mean_weight * (action == 0)
    costs = terms.fetch * fetch_cost(state, option) / (1.0 + abs(terms.fetch_sharing) * alike(state, option))
    costs += terms.handover * handover_cost(state, request, option.station)
    costs += ahead.stay * toll(state, terms, ahead, option, state.stations[option.station].left)
    return float(value(state, request) + bonus - costs)


@inlined
def toll(state: State, terms: Terms, ahead: Ahead, option: Option, left: Floats) -> float:
    """What the current request pays at a station for each unit of time, if so much of each resource is `left`."""
    tally, station, replica = state.tally[0], state.stations[option.station], state.replicas[option.replica]
    request, span = state.requests[tally.now], history(state)
    burst = terms.surge * (min(surge(state, station), 3.0) - 1.0)
    total = 0.0
    for resource in range(4):
        amount, capacity = state.services[request.service].needs[resource], station.capacity[resource]
        if resource == 0:
            held = share(replica.until - request.arrival, ahead.stay)
            amount *= (1.0 - held) / (1.0 + abs(terms.sharing) * alike(state, option))
        if amount > 0.0 and station.demand[resource] > 0.0 and capacity > 0.0:
            after = max(left[resource] - need(state, option, resource), 0.0)
            load = 0.25 - after / capacity  # 0 at three quarters
            pressure = math.log(station.demand[resource] / (span * capacity))
            exponent = ahead.exponent + terms.base[resource] + terms.pressure[resource] * pressure
            exponent += ahead.recency * (load * (terms.load[resource] + terms.load_squared[resource] * load) + burst)
            total += amount * station.requests / station.demand[resource] * math.exp(exponent)
    return total * float(tally.mean_weight)


@compiled
def play(state: State, terms: Records) -> float:
    """The return from this state on. It changes the state."""
    total, over = 0.0, False
    while not over:
        reward, over = advance(state, choose(state, terms[0], ahead_of(state, terms[0])))
        total += reward
    return total


def plan_by_prices(instance: Instance) -> Plan:
    """The plan of `prices`, without Python between its steps."""
    state = KERNEL.start(instance, KERNEL.width(instance))
    play(state, terms_for(state))
    plan: Plan = KERNEL.plan(instance, state)
    return plan
