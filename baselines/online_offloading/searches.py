"""The oracle's two searches: every plan of a tiny instance, and simulated annealing."""

from __future__ import annotations

import numpy as np

from mecgym.engine.compiled import compiled
from mecgym.problems.online_offloading.state import State
from mecgym.schema.arrays import Ints

from ..clock import Clock
from ..search.cooling import cooling
from ..search.dice import Dice, accepts, dice_from, pick
from .hindsight import Draft, update_device, update_servers

_COOLING = 14  # the first temperature over the last
_MOST_MOVES = 20_000  # for each task


@compiled
def best_of_all(state: State, draft: Draft) -> Ints:
    """The choices of the cheapest plan. It counts through all plans like an odometer, from the draft's own."""
    first = draft.choice.copy()
    best = first.copy()
    least = draft.device_cost.sum() + draft.server_cost.sum()
    number = 0
    while number < len(first):
        task = state.tasks[number]
        draft.choice[number] = (draft.choice[number] + 1) % (task.reach + 1)
        update_device(state, draft, int(task.device))
        if draft.choice[number] == first[number]:
            number += 1
            continue
        number = 0
        update_servers(state, draft)
        cost = draft.device_cost.sum() + draft.server_cost.sum()
        if cost < least:
            least = cost
            best = draft.choice.copy()
    return best


def anneal(state: State, draft: Draft, hot: float, clock: Clock, rng: np.random.Generator) -> None:
    """A move gives one task another target. `hot` is the first temperature."""
    with_choice = np.flatnonzero(state.tasks["reach"])
    if not len(with_choice):
        return
    dice = dice_from(rng)
    for count, progress in cooling(clock, _MOST_MOVES * len(with_choice)):
        temperature = hot / _COOLING**progress
        _move(state, draft, with_choice, dice, count, temperature)


def compile_annealing(state: State, draft: Draft) -> None:
    """So that no time limit pays for it."""
    _move(state, draft, np.zeros(0, np.int64), dice_from(np.random.default_rng(0)), 0, 1.0)


@compiled
def _move(state: State, draft: Draft, with_choice: Ints, dice: Dice, count: int, temperature: float) -> None:
    for _ in range(count):
        number = with_choice[pick(dice, len(with_choice))]
        task = state.tasks[number]
        device = int(task.device)
        old_choice = draft.choice[number]
        old_server_cost = draft.server_cost.copy()
        draft.choice[number] = (old_choice + 1 + pick(dice, task.reach)) % (task.reach + 1)
        change = update_device(state, draft, device) + update_servers(state, draft)
        if not accepts(dice, change, temperature):
            draft.choice[number] = old_choice
            update_device(state, draft, device)
            for server, cost in enumerate(old_server_cost):
                draft.server_cost[server] = cost
                draft.stale[server] = False
