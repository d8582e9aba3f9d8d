"""The rivals that have nothing to tune."""

from __future__ import annotations

from mecgym import fair
from mecgym.policies.situation import Situation
from mecgym.schema.arrays import Ints


@fair
def all_local(now: Situation) -> int:
    """Computes every task on its device."""
    return int(now.legal[-1])


@fair
def all_edge(now: Situation) -> int:
    """Sends every task to the server in range at which it costs least.

    A task with no server in range stays on its device.
    """
    servers = now.legal[:-1]
    return _least(now, "own_cost", servers if len(servers) else now.legal)


@fair
def earliest_finish(now: Situation) -> int:
    """Takes the choice at which the task itself costs least.

    It knows exactly when the task would finish if no more tasks came, and it counts a drop and the energy too.
    """
    return _least(now, "own_cost", now.legal)


@fair
def least_added_cost(now: Situation) -> int:
    """Takes the choice with the least added cost, and so the highest reward."""
    return _least(now, "added_cost", now.legal)


def _least(now: Situation, cost: str, actions: Ints) -> int:
    return int(actions[now.state.offers[cost][actions].argmin()])
