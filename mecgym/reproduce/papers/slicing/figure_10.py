"""Figure 10: one parameter at a time on 80N120E."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ....bench.sweeps import Sweep
from ....schema.arrays import Floats
from ...claims import HIGHER, Claim, about, at_least, at_most, near
from ...declarations import Experiment, steps
from ...measures import between, curve, growth, linearity
from .common import (
    BANDWIDTHS,
    EPISODES,
    FILL,
    GREEDY,
    HEURISTICS,
    LOCAL,
    LOWEST_D3,
    NAMES,
    NEEDS_BANDWIDTH,
    OBJECTIVE,
    TIE,
    TOP_LEVEL_HELPS,
    UNHURRIED,
    all_fall,
    change,
    choice_for,
    converges,
    deviation,
    gain,
    gains,
    nesf_is_best,
    objectives,
    random_graph,
    scaled_level,
    solved,
    steady,
)

_Points = Sequence[float] | Mapping[float, Mapping[str, Any]]
_STRONGER = "NESF's objective is within 0.3% of the paper's, but our Greedy's is 2.5% better than the paper's."
_FAIR_NODES = "Our Greedy-Fair opens as many nodes as the budget covers at the mean level"


def _part(
    letter: str,
    title: str,
    axis: str,
    points: _Points,
    quick: _Points,
    claims: Sequence[Claim],
    episodes: int = 1,
    fitted: str = "",
) -> Experiment:
    """`quick` and `episodes` are the points and the episodes of quick mode."""
    return Experiment(
        f"figure-10{letter}",
        f"80N120E against {title}",
        axis,
        points,
        HEURISTICS,
        OBJECTIVE,
        claims,
        random_graph(80, 120),
        EPISODES,
        UNHURRIED,
        quick={"points": quick, "episodes": episodes},
        fitted=fitted,
    )


def _level(letter: str, row: int, lowest: float, claims: Sequence[Claim]) -> Experiment:
    full, quick = scaled_level(row, steps(lowest, 1.2, 0.01)), scaled_level(row, [lowest, 1.0, 1.2])
    return _part(letter, f"level D{row + 1}", "level scale", full, quick, [*claims, nesf_is_best()])


def _least_budget(sweep: Sweep, policy: str) -> float:
    """With which most episodes have a plan."""
    enough = np.array(list(sweep.reports))[sweep.mean("failed", policy) < 0.5]
    return float(enough[0]) if len(enough) else np.nan


def _threshold(policy: str, published: float, cause: str = "") -> Claim:
    """The tolerance is just under a step of the axis."""
    text = f"The least budget with which {NAMES[policy]} has a plan, as a share of 300"
    return about(text, published, lambda s: _least_budget(s, policy) / 300, 0.015, cause, fitted=choice_for(policy))


def _settled(policy: str, scale: float) -> Claim:
    return Claim(
        f"{NAMES[policy]} has settled from {scale} of the bandwidth on (largest gap to its last value; we ask for "
        "under 1%)",
        "none",
        lambda s: deviation(curve(s, policy, "return")[between(s, scale)], curve(s, policy, "return")[-1]),
        at_most(0.01),
        needs_data=True,
        fitted=choice_for(policy),
    )


def _light_spread(sweep: Sweep) -> float:
    means = np.array([curve(sweep, policy)[between(sweep, high=0.55)] for policy in HEURISTICS])
    return float((means.max(axis=0) / means.min(axis=0)).max() - 1)


def _heavy_gain(sweep: Sweep, other: str) -> Floats:
    return gain(sweep, other)[~between(sweep, high=0.55)]


def _mean_heavy_gain(other: str) -> Claim:
    text = f"NESF's mean gain over {NAMES[other]} with more traffic than that"
    return Claim(text, "14%", lambda s: _heavy_gain(s, other).mean(), near(0.14), fitted=choice_for(other))


def _bumps(sweep: Sweep, policy: str) -> float:
    """The sum of the shares by which points lie above the line between their neighbours. A convex rise has none."""
    x, y = np.array(list(sweep.reports)), curve(sweep, policy)
    line = y[:-2] + (y[2:] - y[:-2]) * (x[1:-1] - x[:-2]) / (x[2:] - x[:-2])
    return float(np.maximum(y[1:-1] / line - 1, 0).sum())


_THRIFTY = (HEURISTICS[:2], "The objective of NESF and of Greedy")

FIGURE_10 = [
    _part(
        "a",
        "link bandwidth",
        "bandwidth_scale",
        BANDWIDTHS,
        [0.0, 0.3, 0.4, 0.9, 1.0],
        [
            NEEDS_BANDWIDTH,
            all_fall("the bandwidth"),
            *objectives("at Table 4's values", 1.0, (9.7, 10.84, 11.48)),
            *gains("at Table 4's values", 1.0, (0.11, 0.16), _STRONGER),
            _settled("nesf", 0.9),
            _settled("greedy", 0.3),
            _settled("greedy-fair", 0.4),
            nesf_is_best(
                "Greedy is ahead only at 0.2 (11.48 against 12.22), where a link barely carries the largest flow."
            ),
        ],
        episodes=3,
    ),
    _part(
        "b",
        "radio capacity",
        "radio_scale",
        steps(1, 2, 0.05),
        [1.0, 1.2, 1.75, 2.0],
        [
            Claim(
                "Twice the radio more than halves every objective (least fall)",
                "over 50%",
                lambda s: -np.max([growth(s, policy, 1.0, 2.0) for policy in HEURISTICS]),
                at_least(0.5),
                fitted=FILL,
            ),
            converges(),
            *objectives("with twice the radio", 2.0, (3.73, 4.45, 4.76)),
            *gains("with twice the radio", 2.0, (0.16, 0.22)),
            nesf_is_best(),
        ],
    ),
    _part(
        "c",
        "the budget",
        "budget",
        steps(150, 300, 3.75),
        [*steps(150, 220, 10), 270, 300],
        [
            _threshold("nesf", 0.6),
            _threshold("greedy", 0.675),
            _threshold(
                "greedy-fair", 0.738, f"{_FAIR_NODES}. Its five need 210 Gb/s; why the paper's need 220 is unknown."
            ),
            Claim(
                "NESF needs less budget than either greedy heuristic (least lead)",
                "22.5 Gb/s",
                lambda s: np.min([_least_budget(s, policy) for policy in GREEDY]) - _least_budget(s, "nesf"),
                near(22.5),
                "{:g} Gb/s",
                "NESF needs the published 180 Gb/s, but our greedy heuristics need 210, and the paper's Greedy 202.5.",
                fitted=FILL,
            ),
            Claim(
                "More budget never hurts NESF or Greedy (largest step)",
                "no rise",
                lambda s: np.max([np.diff(np.log(solved(s, p))).max(initial=0.0) for p in HEURISTICS[:2]]),
                at_most(TIE),
                "{:+.1%}",
                fitted=FILL,
            ),
            all_fall("the budget", *_THRIFTY),
            converges(*_THRIFTY, "At least one of the two curves is level from its first plan on."),
            Claim(
                "More budget hurts Greedy-Fair",
                "rises",
                lambda s: change(s, "greedy-fair"),
                HIGHER,
                "{:+.1%}",
                "Ours falls from 12.10 with five nodes to 11.08 with seven. Why the paper's rises is unknown.",
                fitted=LOCAL,
            ),
            nesf_is_best(),
        ],
    ),
    _level("d", 0, 0.8, [steady("any objective", HEURISTICS)]),
    _level("e", 1, 0.8, [steady("any objective", HEURISTICS, f"{_FAIR_NODES}, which D2 changes.")]),
    _level("f", 2, LOWEST_D3, [steady("NESF", ["nesf"]), TOP_LEVEL_HELPS]),
    _part(
        "g",
        "the traffic",
        "rate_scale",
        steps(0.5, 1, 0.025),
        [0.5, 0.55, 0.7, 0.85, 1.0],
        [
            Claim(
                "Every objective rises with the traffic (least rise, from end to end)",
                "rises",
                lambda s: np.min([change(s, policy) for policy in HEURISTICS]),
                HIGHER,
                "{:+.1%}",
            ),
            Claim(
                "NESF's curve is smoother than both others (least excess of their bumps over its own)",
                "above 0",
                lambda s: np.min([_bumps(s, policy) for policy in GREEDY]) - _bumps(s, "nesf"),
                HIGHER,
                "{:+.1%}",
            ),
            Claim(
                "All three agree up to 0.55 of the traffic (largest gap; we allow a tie's 0.5%)",
                "none",
                _light_spread,
                at_most(HIGHER.tie),
                fitted=LOCAL,
            ),
            Claim(
                "NESF beats both at every point with more traffic than that (least gain)",
                "above 0",
                lambda s: np.min([_heavy_gain(s, policy) for policy in GREEDY]),
                HIGHER,
            ),
            *map(_mean_heavy_gain, GREEDY),
        ],
        fitted=FILL,
    ),
    _part(
        "h",
        "the latency limits",
        "latency_scale",
        steps(1, 1.5, 0.025),
        [1.0, 1.375, 1.5],
        [
            all_fall("looser limits"),
            converges(),
            *objectives("at 1.5 times the limits", 1.5, (9.48, 10.15, 10.64)),
            *gains(
                "at 1.5 times the limits",
                1.5,
                (0.07, 0.11),
                _STRONGER,
            ),
            nesf_is_best(),
        ],
        episodes=3,
    ),
    _part(
        "i",
        "the weight",
        "weight",
        steps(0, 1, 0.05),
        [0.0, 0.3, 0.6, 1.0],
        [
            Claim(
                "Every objective rises about linearly (least correlation; we ask for 0.99)",
                "almost linear",
                lambda s: np.min([linearity(s, policy) for policy in HEURISTICS]),
                at_least(0.99),
                "{:.4f}",
                fitted=FILL,
            ),
            *gains(
                "at w = 1",
                1.0,
                (0.07, 0.16),
                "The paper does not say at which weight it takes the gain; ours is 12% at w = 0.1.",
            ),
            nesf_is_best(),
        ],
    ),
]
