"""The scenarios of Table 6, and the measures that the figures and tables share."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ....bench.sweeps import Sweep
from ....core.arrays import Floats
from ....core.result import Result
from ....problems.calendaring.model import Instance
from ....problems.calendaring.scenarios import PRESETS
from ...declarations import AuthorsNetwork, Claim, at_least, near

HEURISTICS = ("sfs", "greedy")
EPISODES = 50
QUICK_ADMM = "admm+max_iterations=200"
MOST_ITERATIONS = 1000  # ADMM's default
TIE = 1e-4  # a smaller gain is none

STORAGE = (
    "Algorithm 5 picks nodes by CPU alone. Where CPU is ample, Greedy rejects requests for lack of storage on them: "
    "with ten times the storage it serves all. The authors' Greedy or its split requests seem to differ."
)
ROOMY = (
    "Nearly all our requests still fit, so the paper's instances seem tighter, perhaps through the sources and times "
    "that it draws. Neither 5 nodes for a request nor a slot of 0.1 s explains Table 7."
)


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


def curve(sweep: Sweep, policy: str, measure: str = "objective") -> Floats:
    """The means of the policy of this name, whatever its options."""
    if policy not in sweep.policies:
        (policy,) = (name for name in sweep.policies if name.startswith(f"{policy}+"))
    return sweep.mean(measure, policy)


def at(sweep: Sweep, policy: str, point: Any, measure: str = "objective") -> float:
    return float(curve(sweep, policy, measure)[list(sweep.reports).index(point)])


def gain(sweep: Sweep, policy: str = "sfs", other: str = "greedy", measure: str = "objective") -> Floats:
    """As a share of the other's value; none where both are 0."""
    mine, theirs = curve(sweep, policy, measure), curve(sweep, other, measure)
    return np.where(mine == theirs, 0.0, mine / theirs - 1)


def converges(where: str, points: Sequence[Any] = ()) -> Claim:
    """At these points, or else at all."""

    def share(sweep: Sweep) -> float:
        runs = [sweep.samples("iterations", "admm", point) for point in points or sweep.reports]
        return float(np.mean(np.concatenate(runs) < MOST_ITERATIONS))

    text = f"ADMM converges {where} (share of runs that stop within {MOST_ITERATIONS} iterations)"
    cause = "Its iterates cycle, and our repair makes the plan. The authors' rule for σ may differ."
    return Claim(text, "100%", share, at_least(1), "{:.0%}", cause)


def about(
    text: str, published: float, ours: Callable[[Sweep], float], tolerance: float = 0.05, cause: str = ""
) -> Claim:
    """A profit that depends on the authors' network."""
    return Claim(text, f"{published:g}", ours, near(published, tolerance), "{:.1f}", cause, needs_data=True)
