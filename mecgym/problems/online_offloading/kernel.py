"""One step: send the task that has just arrived to a server in range, or keep it on its device, the last candidate."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from ...engine.compiled import inlined
from ...engine.kernel import Kernel
from ...engine.states import Records
from ...schema.arrays import Bools
from .backlog import take_over
from .features import CONTEXT, FEATURES, describe
from .model import LOCAL, Instance, Plan
from .offers import accept, make_offers
from .state import State, tables, width


def start(instance: Instance, width: int) -> State:
    state = tables(instance, width)
    if instance.backlog is not None:
        take_over(state, instance.backlog)
    return state


@inlined
def observe(state: State, candidates: Records, context: Any, legal: Bools) -> None:
    make_offers(state)
    describe(state, candidates, context, legal)


@inlined
def advance(state: State, action: int) -> tuple[float, bool]:
    """The reward is minus the added cost."""
    tally = state.tally[0]
    reward = -state.offers[action].added_cost
    accept(state, state.offers[action])
    tally.now += 1
    if tally.now == len(state.tasks):
        return reward, True
    same_slot = state.tasks[tally.now].slot == state.tasks[tally.now - 1].slot
    tally.decided_in_slot = tally.decided_in_slot + 1 if same_slot else 0
    return reward, False


def plan(instance: Instance, state: State) -> Plan:
    return Plan.unchecked(target=state.tasks["target"].astype(np.int64))


def meaning(instance: Instance, state: State, width: int) -> dict[str, Any]:
    task = min(state.tally["now"][0], len(state.tasks) - 1)
    server = np.append(state.links["server"][task], LOCAL)
    return {"task": task, "device": instance.tasks.device[task], "server": server}


def guide(instance: Instance, plan: Plan) -> Callable[[State, Bools], int]:
    def choose(state: State, legal: Bools) -> int:
        actions = meaning(instance, state, len(legal))
        planned = legal & (actions["server"] == plan.target[actions["task"]])
        return int(np.flatnonzero(planned if planned.any() else legal)[-1])

    return choose


KERNEL: Kernel[State] = Kernel(
    features=FEATURES,
    context=CONTEXT,
    width=width,
    start=start,
    observe=observe,
    advance=advance,
    plan=plan,
    meaning=meaning,
    guide=guide,
    in_step=True,
    choices="all",
    flat_reward="objective",
    rank_by="-added_cost",
)
