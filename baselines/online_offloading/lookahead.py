"""`lookahead`: `prices`, checked by running it on in drawn futures."""

from __future__ import annotations

import numpy as np

from mecgym import fair
from mecgym.engine.compiled import compiled
from mecgym.engine.states import Records
from mecgym.policies.situation import Situation
from mecgym.problems.online_offloading.features import unit_of
from mecgym.problems.online_offloading.future import like_the_past
from mecgym.problems.online_offloading.kernel import advance
from mecgym.problems.online_offloading.state import Job, State
from mecgym.schema.arrays import Floats, Ints
from mecgym.schema.fields import Amount, Count

from ..rivals import Futures, after_looking
from .prices import TUNED, costs_of, play


@fair
def lookahead(
    now: Situation,
    *,
    futures: Futures = 16,
    slots: Count = 4,
    choices: Count = 2,
    doubt: Amount = 0.1,
    trust: Amount = 0.06,
) -> int:
    """Checks the close choices of `prices` by running it on in drawn futures.

    All choices meet the same futures, which resemble the tasks of the last 12 slots. A choice's mean outcome is weighed
    against its cost under `prices`, by the outcome's standard error. With `base=AGENT` it checks that agent instead.

    Args:
        futures: How many futures it draws.
        slots: The length of each.
        choices: How many of the best choices of `prices` it compares, besides the device.
        doubt: It compares only choices whose cost lies within this of the least, in the features' unit of cost.
        trust: By about how much it takes such a cost to be wrong, in the same unit.
    """
    state = now.state

    def outcomes(actions: Ints) -> Floats:
        worlds = (_with_future(state, now.rng, slots) for _ in range(futures))
        return np.array([_returns(world, TUNED, actions) for world in worlds])

    unit = unit_of(state.tally.view(np.recarray)[0])
    return after_looking(-costs_of(state, TUNED), now.legal, outcomes, choices, doubt * unit, trust * unit)


def _with_future(state: State, rng: np.random.Generator, slots: int) -> State:
    """A state whose tasks are the current one and a drawn future."""
    later, later_slots = like_the_past(rng, state.tasks["slot"], slots)
    rows = np.append(len(state.tasks) - 1, later)
    tasks = state.tasks.take(rows)
    tasks["slot"][1:] = later_slots
    tally = state.tally.copy()
    tally["now"] = 0
    servers, room = state.jobs.shape
    jobs = np.zeros((servers, room + len(later)), Job)
    jobs[:, :room] = state.jobs
    trial = np.zeros(room + len(later), Job)
    return state._replace(tally=tally, tasks=tasks, links=state.links.take(rows, axis=0), jobs=jobs, trial=trial)


@compiled
def _returns(world: State, terms: Records, actions: Ints) -> Floats:
    """Of each action, if `prices` takes the later steps."""
    returns = np.zeros(len(actions))
    for place, action in enumerate(actions):
        state = State(
            world.tally.copy(),
            world.tasks,
            world.links,
            world.devices.copy(),
            world.servers.copy(),
            world.jobs.copy(),
            world.offers.copy(),
            world.trial,
            world.has_head,
        )
        reward, over = advance(state, action)
        returns[place] = reward if over else reward + play(state, terms)
    return returns
