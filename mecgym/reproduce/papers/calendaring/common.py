"""The scenarios of Table 6, and the measures, claims and causes that the figures and tables share."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ....bench.sweeps import Sweep
from ....core.arrays import Floats
from ....core.result import Result
from ....problems.calendaring.model import Instance
from ....problems.calendaring.scenarios import PRESETS
from ...claims import Claim, at_least
from ...declarations import AuthorsNetwork
from ...measures import lead

HEURISTICS = ("sfs", "greedy")
EPISODES = 50
QUICK_ADMM = "admm+max_iterations=200"
MOST_ITERATIONS = 1000  # ADMM's default
TIE = 1e-4  # a smaller gain is none
NAMES = {"greedy": "Greedy", "sfs": "SFS", "admm": "ADMM with our repair"}
PROFIT = "{:.1f}"

STORAGE = (
    "With ample CPU, Algorithm 5 keeps choosing the source after its storage is full, and Greedy rejects the rest. "
    "The paper's split is probably less even, so that less is lost: with split=exponential Greedy earns 1112 and 942 "
    "on the two networks at half the rate, not 1002 and 783."
)
_CYCLES = (
    "Its iterates keep changing, and our repair makes the plan. Rule (56) needs a large or a constant residual, so σ "
    "can stay small: 0.4 after 500 iterations on a CittàStudi30R instance."
)


def slot(measured: str) -> str:
    """A cause: what a shorter slot gives, on the authors' networks."""
    return f"The paper's slot is probably shorter than our 1 s, so that fewer requests fit. {measured}"


def _scenario(preset: str, folder: str, requests: int) -> dict[str, Any]:
    return {"topology": AuthorsNetwork(folder, PRESETS[preset]), "num_requests": requests}


SMALL, RANDOM, CITY_6, CITY = "5N5E3R", "30N50E30R", "CittàStudi6R", "CittàStudi30R"
SCENARIOS = {
    SMALL: _scenario("5N5E3R", "5N5E", 3),
    RANDOM: _scenario("30N50E30R", "30N50E", 30),
    CITY_6: _scenario("CittaStudi6R", "CittaStudi", 6),
    CITY: _scenario("CittaStudi30R", "CittaStudi", 30),
}


def probe(instance: Instance, result: Result) -> dict[str, Any]:
    """How far ADMM got by itself: the share of requests whose nodes agree in the iterate that is repaired."""
    if not result.history:
        return {}
    primal = np.asarray(result.history["primal"])
    repaired = np.flatnonzero(primal == primal.min())[-1]
    return {"iterations": len(primal), "agreed_before_repair": result.history["agreed"][repaired]}


def gain(sweep: Sweep, measure: str = "objective") -> Floats:
    """SFS's over Greedy."""
    return lead(sweep, "sfs", "greedy", measure)


def never_behind(cause: str = "Both are heuristics, so either can be ahead on a few instances.") -> Claim:
    text = "Greedy never beats SFS (SFS's least gain)"
    return Claim(text, "0 or more", lambda s: gain(s).min(), at_least(-TIE), cause=cause)


def converges(where: str, points: Sequence[Any] = ()) -> Claim:
    """At these points, or else at all."""

    def share(sweep: Sweep) -> float:
        runs = [sweep.samples("iterations", "admm", point) for point in points or sweep.reports]
        return float(np.mean(np.concatenate(runs) < MOST_ITERATIONS))

    text = f"ADMM converges {where} (share of runs that stop within {MOST_ITERATIONS} iterations)"
    return Claim(text, "100%", share, at_least(1), "{:.0%}", _CYCLES)
