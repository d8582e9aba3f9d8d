"""The oracle's local search: plans from a program whose needs are estimated at the best plan's traffic."""

from __future__ import annotations

import numpy as np

from mecgym.schema.arrays import Floats

from ...clock import Clock
from .delays import DelayProgram
from .options import NEGLIGIBLE, Options
from .program import Whole
from .repair import shortest_service

_INTEGRAL = 1e-6


def search_near(options: Options, fraction: Floats, caution: float, clock: Clock) -> Floats:
    """Solve for the replicas on which `fraction` and the relaxation disagree, with the others fixed.

    Each flow is assumed to meet the traffic of `fraction`, and keeps `caution` times its shortest sensible time at
    the server, which stops links from filling up to where headroom becomes dear.
    """
    least = np.minimum(caution * shortest_service(options), options.time / 2)
    idle_link = (options.resources.capacity - options.route_load(fraction))[options.route]
    at_server = np.maximum(options.time - options.data / np.maximum(idle_link, 1e-9), least)
    room = np.maximum(options.room, options.data / (options.time - least))
    usable = room < options.resources.capacity[options.route]
    program = Whole(options.needing(1 / at_server, room)[usable])
    relaxed = program.solve_linear(clock, rounds=3)
    if not relaxed.optimal or relaxed.values is None:
        return fraction
    values = _settle_links(program, relaxed.values, clock.part(0.5))
    rungs, ladders = program.switches.replica_rungs, program.switches.replicas
    setting = ladders.climbed(fraction[usable] > NEGLIGIBLE)
    agreed = np.abs(values[rungs] - setting) < _INTEGRAL
    program.set_bounds(rungs[agreed], setting[agreed], setting[agreed])
    solution = program.solve(clock, gap=5e-4)
    found = np.zeros(len(options))
    found[usable] = (values if solution.values is None else solution.values)[program.y]
    return found


def _settle_links(program: Whole, values: Floats, clock: Clock) -> Floats:
    """The relaxation mixes a few heights of a link's ladder. Try each and one between, and keep the best."""
    ladders, rungs = program.switches.links, program.switches.link_rungs
    for route in np.unique(ladders.owner).tolist():
        own = rungs[ladders.owner == route]
        mixed = np.flatnonzero(np.diff(np.r_[1.0, values[own], 0.0]) < -0.05)
        heights = {*mixed.tolist(), round(values[own].sum())}
        trials = []
        for height in sorted(heights):
            setting = np.arange(len(own)) < height
            program.set_bounds(own, setting, setting)
            if len(heights) > 1 and not clock.over:
                solution = program.solve(clock, relax=True)
                if solution.optimal and solution.values is not None:
                    trials.append((solution.objective, setting, solution.values))
        if trials:
            _, setting, values = max(trials, key=lambda trial: trial[0])
            program.set_bounds(own, setting, setting)
    return values


def polished(options: Options, fraction: Floats, clock: Clock) -> Floats:
    """The best fractions for the flows that `fraction` uses, at their true delays."""
    used, better = fraction > NEGLIGIBLE, fraction.copy()
    if used.any() and not clock.over:
        better[used] = DelayProgram(options[used]).polish(fraction[used], clock)
    return better
