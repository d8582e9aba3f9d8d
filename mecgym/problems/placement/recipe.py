"""`Scenario.episode` and then `start`, compiled into one, for a single period with generated users."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...engine.compiled import compilable
from ...schema.arrays import Floats
from ..demand import draw_ranks
from .coverage import Tiles, scatter
from .state import State, first_state
from .workload import draw_services


class Settings(NamedTuple):
    tiles: Tiles
    popularity: Floats
    capacity: Floats
    num_users: int
    ar_weight: float


@compilable
def draw(rng: np.random.Generator, given: Settings, width: int) -> State:
    needs = draw_services(rng.random((3, len(given.popularity))), given.ar_weight)
    coverage = scatter(rng, given.tiles, given.num_users)[1]
    service = draw_ranks(rng.random(given.num_users), given.popularity)
    return first_state(needs, service, service, coverage, given.capacity, width, np.inf)
