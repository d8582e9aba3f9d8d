"""Following a plan through the steps."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ...core.arrays import Bools
from . import layout as at
from .layout import State
from .model import Instance, Plan


def guide(instance: Instance, plan: Plan) -> Callable[[State, Bools], int]:
    """Follows the placement, the services with the most gain per GB first. The kernel sizes the rest anew."""
    cached = plan.placement.mask(len(instance.services))

    def choose(state: State, legal: Bools) -> int:
        quota, server = state.counts[at.QUOTA], state.counts[at.SERVER]
        actions = np.flatnonzero(legal)
        if quota < state.counts[at.QUOTAS]:
            home, service, _ = state.quotas[quota]
            hosts = state.reach[home, actions]
            spare = state.servers[hosts, at.BACKHAUL] - state.servers[hosts, at.PROMISED]
            return int(actions[np.lexsort((spare, hosts == home, cached[hosts, service]))[-1]])
        actions = actions[:-1]
        if len(actions) and (wanted := cached[server, state.menu[server, actions]]).any():
            return int(actions[np.where(wanted, state.ranked[: len(actions), 3], -1.0).argmax()])
        return len(legal) - 1

    return choose
