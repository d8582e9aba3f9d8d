"""The networks, measures and kinds of claim that several experiments share."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ....bench.sweeps import Sweep
from ....schema.arrays import Floats
from ...claims import HIGHER, LOWER, Claim, about, at_least, at_most, below, near
from ...declarations import AuthorsNetwork, steps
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
SLIGHT = 0.02  # section 6.5.6 counts the 2.3% from 9.70 to 9.48 as a fall
BANDWIDTHS = steps(0, 1, 0.05)
LOWEST_D3 = 0.81  # at 0.8 it would equal D2


def random_graph(nodes: int, edges: int, **stand_in: Any) -> dict[str, Any]:
    return {"topology": AuthorsNetwork(f"{nodes}N{edges}E", {"num_nodes": nodes, "num_edges": edges, **stand_in})}


SMALL = random_graph(10, 20, num_ingress=2, num_types=2, headroom=10, budget=300)
CITY = {"topology": AuthorsNetwork("citta_studi", {"network": "city", "num_nodes": 30, "num_ingress": 6})}


def scaled_level(row: int, scales: Sequence[float]) -> dict[float, dict[str, Any]]:
    """Points at which one of the three levels is scaled."""
    levels = (30, 40, 50)
    return {one: {"levels": [*levels[:row], one * levels[row], *levels[row + 1 :]]} for one in scales}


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


def deviation(ours: Any, published: Any) -> float:
    """The largest one, as a share of the published figure."""
    return float(np.abs(np.divide(ours, published) - 1).max())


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
        "NESF beats both greedy heuristics at every point (least gain)",
        "above 0",
        lambda s: np.nanmin([gain(s, policy) for policy in GREEDY]),
        HIGHER,
        cause=cause,
        fitted=FILL,
    )


def all_fall(what: str, policies: Sequence[str] = HEURISTICS, who: str = "Every objective") -> Claim:
    return Claim(
        f"{who} falls with {what} (largest change, from end to end)",
        "falls",
        lambda s: np.max([change(s, policy) for policy in policies]),
        LOWER,
        "{:+.1%}",
        fitted=FILL,
    )


def _late_share(sweep: Sweep, policy: str) -> float:
    """The range of the objective over the last quarter of the axis, as a share of its whole range.

    It is NaN for a curve that does not fall, and so has nothing to level off from.
    """
    if not LOWER(change(sweep, policy)):
        return np.nan
    points = np.array(list(sweep.reports))
    late = points >= points[-1] - np.ptp(points) / 4 - 1e-9
    return float(np.ptp(sweep.mean("objective", policy)[late]) / np.ptp(solved(sweep, policy)))


def converges(policies: Sequence[str] = HEURISTICS, who: str = "Every objective", cause: str = "") -> Claim:
    return Claim(
        f"{who} levels off (largest share of its range in the axis's last quarter; we ask for under 10%)",
        "converges",
        lambda s: np.max([_late_share(s, policy) for policy in policies]),
        at_most(0.1),
        cause=cause,
        fitted=FILL,
    )


def _has_threshold(sweep: Sweep, policy: str) -> bool:
    failed = sweep.mean("failed", policy)
    return bool(failed[0] == 1 > failed[-1] and (np.diff(failed) <= 0).all())


NEEDS_BANDWIDTH = Claim(
    "Plans fail below a threshold of bandwidth, and more never adds failures (share of the heuristics)",
    "100%",
    lambda s: float(np.mean([_has_threshold(s, policy) for policy in HEURISTICS])),
    at_least(1),
    fitted=FILL,
)


def steady(who: str, policies: Sequence[str], cause: str = "") -> Claim:
    return Claim(
        f"The level hardly moves {who} (range over least value; we ask for under {SLIGHT:.0%})",
        "very little",
        lambda s: np.max([np.ptp(solved(s, policy)) / solved(s, policy).min() for policy in policies]),
        at_most(SLIGHT),
        cause=cause,
        fitted=FILL if "greedy" in policies else "",
    )


TOP_LEVEL_HELPS = Claim(
    f"A higher top level helps both greedy heuristics (largest change; we ask for a fall of over {SLIGHT:.0%})",
    "falls clearly",
    lambda s: np.max([change(s, policy) for policy in GREEDY]),
    below(-SLIGHT),
    "{:+.1%}",
    "It helps Greedy-Fair. Our Greedy fills nodes to a share of the top level, so its routing changes too.",
    fitted=FILL,
)
