"""The networks, measures and kinds of claim that several experiments share."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ....bench.sweeps import Sweep
from ....schema.arrays import Floats
from ...claims import LOWER, Claim, about, at_least, near
from ...declarations import AuthorsNetwork
from ...measures import at, pick, saving

NAMES = {"nesf": "NESF", "greedy": "Greedy", "greedy-fair": "Greedy-Fair"}
HEURISTICS = tuple(NAMES)
GREEDY = HEURISTICS[1:]
OBJECTIVE = [("objective",)]
EPISODES = 50
UNHURRIED = 300.0  # seconds, so that no heuristic ends on its time limit
FILL, LOCAL, DEAL = "Greedy's fill", "Greedy-Fair's `local`", "NESF's `split`"
"""The first two were chosen on 80N120E, and the last on 10N20E."""
TIE = 1e-4  # the heuristics choose levels to this relative gap


def random_graph(nodes: int, edges: int, **stand_in: Any) -> dict[str, Any]:
    return {"topology": AuthorsNetwork(f"{nodes}N{edges}E", {"num_nodes": nodes, "num_edges": edges, **stand_in})}


SMALL = random_graph(10, 20, num_ingress=2, num_types=2, headroom=10, budget=300)
CITY = {"topology": AuthorsNetwork("citta_studi", {"network": "city", "num_nodes": 30, "num_ingress": 6})}


def choice_for(policy: str) -> str:
    """What was chosen for this heuristic on 80N120E."""
    return {"greedy": FILL, "greedy-fair": LOCAL}.get(policy, "")


def solved(sweep: Sweep, policy: str) -> Floats:
    """The objective at the points where every episode has a plan, so that all means are over the same seeds."""
    means: Floats = sweep.mean("objective", policy)[sweep.mean("failed", policy) == 0]
    return means if len(means) else np.array([np.nan])


def change(sweep: Sweep, policy: str) -> float:
    """From the first of those points to the last, as a share."""
    means = solved(sweep, policy)
    return float(means[-1] / means[0] - 1)


def gain(sweep: Sweep, other: str) -> Floats:
    """What NESF saves, as a share of the other's value. A failure counts with its value; NaN where both always fail."""
    saved = saving(sweep, "nesf", other, "return")
    return np.where(sweep.mean("failed", "nesf") + sweep.mean("failed", other) < 2, saved, np.nan)


def objectives(where: str, point: float, published: Sequence[float]) -> list[Claim]:
    """Each heuristic's objective at a point."""

    def claim(policy: str, value: float) -> Claim:
        text = f"{NAMES[policy]}'s objective {where}"
        return about(text, value, lambda s: at(s, policy, point), fitted=choice_for(policy))

    return list(map(claim, HEURISTICS, published))


def gains(where: str, point: float, published: Sequence[float], cause: str = "") -> list[Claim]:
    """NESF's gain over each greedy heuristic at a point."""

    def claim(policy: str, value: float) -> Claim:
        text = f"NESF's gain over {NAMES[policy]} {where}"
        return Claim(
            text,
            f"{value:.0%}",
            lambda s: pick(s, gain(s, policy), point),
            near(value),
            cause=cause,
            fitted=choice_for(policy),
        )

    return list(map(claim, GREEDY, published))


def nesf_is_best(cause: str = "") -> Claim:
    return Claim(
        "Neither greedy heuristic beats NESF at any point (least gain)",
        "0 or more",
        lambda s: np.nanmin([gain(s, policy) for policy in GREEDY]),
        at_least(-TIE),
        cause=cause,
        fitted=FILL,
    )


def all_fall(what: str) -> Claim:
    return Claim(
        f"Every objective falls with {what} (least fall, from end to end)",
        "falls",
        lambda s: np.max([change(s, policy) for policy in HEURISTICS]),
        LOWER,
        "{:+.1%}",
        fitted=FILL,
    )
