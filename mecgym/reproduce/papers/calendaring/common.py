"""The scenarios of Table 6, and the measures, claims and causes that the figures and tables share."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ....bench.sweeps import Sweep
from ....problems.calendaring.model import Instance
from ....problems.calendaring.scenarios import PRESETS
from ....schema.arrays import Floats
from ....schema.result import Result
from ...claims import Claim, at_least
from ...declarations import AuthorsNetwork
from ...measures import lead

NEARBY = "+neighbours=5"
HEURISTICS = ("sfs", "greedy")
PLAYED = tuple(name + NEARBY for name in HEURISTICS)
EPISODES = 50
QUICK_ADMM = "admm+max_iterations=200"
MOST_ITERATIONS = 1000  # ADMM's default
NAMES = {"greedy": "Greedy", "sfs": "SFS", "admm": "ADMM with our repair"}
PROFIT = "{:.1f}"
_CITY_INGRESS = (29, 0, 1, 11, 21, 23)  # the file's nodes 30, 1, 2, 12, 22 and 24

FIT = "slot and split"
"""The mark of the claims that benchmarks/open_parameters.py counts."""
SHARED = "the network on which slot and split were chosen"
OPEN = {"slot_length": 0.1, "request_split": "exponential"}
"""What the paper leaves open, as benchmarks/open_parameters.py finds it."""
REJECTS = (
    "Our Greedy earns less than the paper's, and unevenly. In 173 of 224 rejections on the two networks, Algorithm 5 "
    "had picked a node without room for any piece, which line 10 of Algorithm 4 must use. How the authors' code "
    "avoids this is unknown."
)
CYCLES = (
    "Its nodes keep changing their choices, and our repair makes the plan. A faster growth of σ (`phi=0.1`) does not "
    "end this, and earns less: 1023 against 1095 on CittàStudi30R. Why the authors' runs converge is unknown."
)


def _scenario(preset: str, folder: str, requests: int) -> dict[str, Any]:
    own = {"ingress": _CITY_INGRESS} if folder == "CittaStudi" else {}
    return {"topology": AuthorsNetwork(folder, PRESETS[preset], own), "num_requests": requests, **OPEN}


SMALL, RANDOM, CITY_6, CITY = "5N5E3R", "30N50E30R", "CittàStudi6R", "CittàStudi30R"
SCENARIOS = {
    SMALL: _scenario("5N5E3R", "5N5E", 3),
    RANDOM: _scenario("30N50E30R", "30N50E", 30),
    CITY_6: _scenario("CittaStudi6R", "CittaStudi", 6) | {"slot_length": 0.043},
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


def converges(where: str, points: Sequence[Any] = (), fitted: str = "") -> Claim:
    """At these points, or else at all."""

    def share(sweep: Sweep) -> float:
        runs = [sweep.samples("iterations", "admm", point) for point in points or sweep.reports]
        return float(np.mean(np.concatenate(runs) < MOST_ITERATIONS))

    text = f"ADMM converges {where} (share of runs that stop within {MOST_ITERATIONS} iterations)"
    return Claim(text, "converges", share, at_least(1), "{:.0%}", CYCLES, fitted=fitted)
