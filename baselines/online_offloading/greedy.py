"""The rivals that have nothing to tune."""

from __future__ import annotations

from mecgym import fair
from mecgym.policies.situation import Situation
from mecgym.schema.arrays import Ints


@fair
def all_local(now: Situation) -> int:
    return int(now.legal[-1])


@fair
def all_edge(now: Situation) -> int:
    """A task with no server in range stays on its device."""
    servers = now.legal[:-1]
    return _least(now, "own_cost", servers if len(servers) else now.legal)


@fair
def earliest_finish(now: Situation) -> int:
    """It knows exactly when the task would finish if no more came, and counts its drop and its energy too."""
    return _least(now, "own_cost", now.legal)


@fair
def least_added_cost(now: Situation) -> int:
    return _least(now, "added_cost", now.legal)


def _least(now: Situation, cost: str, actions: Ints) -> int:
    return int(actions[now.state.offers[cost][actions].argmin()])
