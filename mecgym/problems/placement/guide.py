"""Following a plan through the steps."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ...core.arrays import Bools
from . import layout as at
from .layout import State
from .model import Instance, Plan


def guide(instance: Instance, plan: Plan) -> Callable[[State, Bools], int]:
    def choose(state: State, legal: Bools) -> int:
        user = min(state.cursor[at.NOW], len(plan.routing) - 1)
        matches = np.flatnonzero((state.option[user, :, at.STATION] == plan.routing[user]) & legal[:-1])
        return int(matches[0]) if len(matches) else len(legal) - 1

    return choose
