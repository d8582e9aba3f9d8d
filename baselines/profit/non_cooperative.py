"""The paper's baseline NC: every station serves only its own requests, without neighbours or the cloud."""

from __future__ import annotations

import numpy as np

from mecgym import Result
from mecgym.core.fields import Positive
from mecgym.problems.profit import Instance

from ..clock import Clock
from .options import Options
from .program import Whole
from .repair import split_plan

_GAP = 1e-4
_ROUNDS = 6  # of tangents to a concave revenue


def non_cooperative(instance: Instance, *, time_limit: Positive = 30.0) -> Result:
    """One mixed-integer program for each station. One that finds nothing in time keeps what earns most for its size."""
    clock = Clock(time_limit)
    options = Options.split(instance)
    options = options[options.server == options.station]
    fraction, stations = np.ones(len(options)), np.unique(options.station).tolist()
    for done, station in enumerate(stations):
        if clock.over:
            break
        own, rows = clock.part(1 / (len(stations) - done)), options.station == station
        program = Whole(options[rows])
        for _ in range(_ROUNDS):
            solution = program.solve(own, gap=_GAP)
            if (solution.values is not None and solution.objective > 0) or solution.optimal:
                assert solution.values is not None
                fraction[rows] = solution.values[program.y]
            if solution.values is None or own.over or not program.bend(solution.values):
                break
    return Result(split_plan(options, fraction))
