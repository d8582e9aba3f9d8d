"""Taking recorded actions again, in the compiled loop."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from ..engine.batch import WAIT, Batch
from ..engine.callbacks import Callback
from ..engine.compiled import compiled
from ..engine.llvm import arrays_at


def replay(batch: Batch, actions: Sequence[int]) -> None:
    """In a batch of one with a compiled kernel. It stops early if the period ends."""
    recorded, position = np.array(actions, np.int64), np.zeros(1, np.int64)
    batch.play(Callback(_next_action, (recorded, position)), batch.new_frame())


@partial(compiled, _nrt=False)
def _next_action(kinds: Any, table: int) -> int:
    recorded, position = arrays_at(kinds, table)
    if position[0] == len(recorded):
        return WAIT
    position[0] += 1
    return int(recorded[position[0] - 1])
