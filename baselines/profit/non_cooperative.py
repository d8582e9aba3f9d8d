"""The paper's baseline NC: every station serves only its own requests, without neighbours or the cloud."""

from __future__ import annotations

import numpy as np

from mecgym import Result
from mecgym.problems.profit import Instance
from mecgym.schema.arrays import Floats
from mecgym.schema.fields import Positive

from ..clock import Clock
from .parts.options import Options
from .parts.program import Whole
from .parts.repair import split_plan, storable
from .units import usual_units

_GAP = 1e-4
_ROUNDS = 6  # of tangents to a concave revenue


@usual_units
def non_cooperative(instance: Instance, *, time_limit: Positive = 30.0) -> Result:
    """The paper's baseline NC, in which each station serves only its own requests, without neighbours or the cloud.

    It solves a mixed-integer program for each station, which starts from the services that earn most per GB.
    """
    clock = Clock(time_limit)
    options = Options.split(instance)
    options = options[options.server == options.station]
    fraction, stations = np.ones(len(options)), np.unique(options.station).tolist()
    for done, station in enumerate(stations):
        if clock.over:
            break
        own, rows = clock.part(1 / (len(stations) - done)), options.station == station
        program = Whole(options[rows])
        start = _start(program)
        for _ in range(_ROUNDS):
            solution = program.solve(own, start=start, gap=_GAP)
            if (solution.values is not None and solution.objective > 0) or solution.optimal:
                assert solution.values is not None
                fraction[rows] = solution.values[program.y]
            if solution.values is None or own.over or not program.bend(solution.values):
                break
    return Result(split_plan(options, fraction))


def _start(program: Whole) -> Floats:
    options, start = program.options, np.zeros(program.size)
    worth = options.gain - program.switches.cost  # a station alone has one flow for each replica, in the same order
    used = storable(options, worth > 0, worth / np.maximum(options.instance.services.storage[options.service], 1e-9))
    start[program.switches.variables], start[program.y] = program.switches.setting(used), used
    start[program.idle_cpu] = options.reserved(used)[0]
    return start
