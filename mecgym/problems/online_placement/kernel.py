"""One step: route the request that has just arrived to a station in range, or to the cloud, the last candidate."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ...engine.compiled import compiled, inlined
from ...engine.kernel import Kernel
from ...schema.arrays import CLOUD, Bools, IndexLists, Ints
from ..placement.kernel import action_to
from .features import CONTEXT, FEATURES, OPTIONAL_CONTEXT, OPTIONAL_FEATURES, observe
from .ledger import decide, end_of, list_idle, net, occupy, release, value
from .model import Instance, Plan
from .outlook import watch_bursts
from .recent import note
from .state import State, tables, width


def start(instance: Instance, width: int) -> State:
    state, settled = tables(instance, width), instance.settled
    earlier, slot = np.nonzero((state.options["station"][: len(settled)] == settled[:, None]) & (settled[:, None] >= 0))
    np.maximum.at(state.replicas["until"], state.options["replica"][earlier, slot], instance.requests.end[earlier])
    stored = np.flatnonzero(state.replicas["stored"])
    _catch_up(state, stored[np.argsort(state.replicas["until"][stored], kind="stable")], len(settled))
    return state


@compiled
def _catch_up(state: State, stored: Ints, first: int) -> None:
    """To the `first` open request. `stored` lists the replicas, from the one that was used longest ago."""
    for row in stored:
        list_idle(state, row)
    for now in range(first + 1):
        state.tally[0].now, request = now, state.requests[now]
        note(state)
        watch_bursts(state)
        is_present = end_of(request.arrival, state.durations[now]) > state.requests[first].arrival
        for option in state.options[now, : request.reach]:
            if option.station == request.route and is_present:
                occupy(state, option)


@inlined
def advance(state: State, action: int) -> tuple[float, bool]:
    """A hidden duration is paid as the time passes, since a payment at admission would give it away."""
    tally, hidden = state.tally[0], state.public[0].hidden
    request = state.requests[tally.now]
    reward = net(state, action, 0.0 if hidden else value(state, request))
    decide(state, action)
    tally.now += 1
    over = tally.now == len(state.requests)
    earned = release(state, request.arrival, math.inf if over else state.requests[tally.now].arrival)
    if not over:
        note(state)
        watch_bursts(state)
    return reward + earned if hidden else reward, over


def plan(instance: Instance, state: State) -> Plan:
    log = state.evictions[: state.tally["evictions"][0]]
    evicted = IndexLists.from_pairs(log["request"], log["service"], len(state.requests))
    return Plan.unchecked(routing=state.requests["route"].astype(np.int64), evicted=evicted)


def meaning(instance: Instance, state: State, width: int) -> dict[str, Any]:
    request = min(state.tally["now"][0], len(state.requests) - 1)
    station = np.append(state.options["station"][request], CLOUD)
    return {"request": request, "service": instance.requests.service[request], "station": station}


def guide(instance: Instance, plan: Plan) -> Callable[[State, Bools], int]:
    """It follows the routes. The evictions are the steps' own, so the fetches may differ."""

    def choose(state: State, legal: Bools) -> int:
        actions = meaning(instance, state, len(legal))
        return action_to(plan.routing[actions["request"]], actions["station"], legal)

    return choose


KERNEL: Kernel[State] = Kernel(
    features=FEATURES | OPTIONAL_FEATURES,
    context=CONTEXT | OPTIONAL_CONTEXT,
    optional=(*OPTIONAL_FEATURES, *OPTIONAL_CONTEXT),
    width=width,
    start=start,
    observe=observe,
    advance=advance,
    plan=plan,
    meaning=meaning,
    guide=guide,
    in_step=True,
    choices=3,
)
