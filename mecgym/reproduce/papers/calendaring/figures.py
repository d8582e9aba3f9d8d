"""Figures 6 to 12: the profit as rates, revenues and capacities are scaled."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence

import numpy as np

from ....bench.sweeps import Sweep
from ...claims import LOWER, SLOWER, Claim, about, above, at_least, at_most, fitted, near
from ...declarations import Experiment, steps
from ...measures import at, between, curve, growth, lead, rise
from .common import (
    CITY,
    CITY_6,
    EPISODES,
    FIT,
    HEURISTICS,
    NAMES,
    PLAYED,
    PROFIT,
    QUICK_ADMM,
    RANDOM,
    REJECTS,
    SCENARIOS,
    SHARED,
    SMALL,
    TIE,
    converges,
    gain,
    never_behind,
    probe,
)

_AXES = {"rate_scale": "request rate", "bandwidth_scale": "link bandwidth", "cpu_scale": "CPU"}
_BOTH = " (the paper gives one figure for both networks)"
_SAME = 0.01  # curves this close overlap
_DEARER = (
    "ADMM admits the same requests as SFS, but its nodes agree on more pieces, which cost more. At 0.7 times the rate "
    "that is 21 pieces against 10, and a cost of 72 against 40."
)
_RANGE = (
    "The text gives no range for this figure, so we take that of figure 7. Two of the three requests enter at nodes "
    "with one link, and fit only up to about 1.2 and 1.5 times the rate."
)
_GROWS = "how SFS grows its group"
_ONE_FEWER = (
    "Greedy loses a request of 200 two steps sooner than SFS as the rate grows, and one step sooner as the CPU "
    "shrinks. Elsewhere it is within about 1%."
)


def _figure(name: str, scenario: str, axis: str, quick: Sequence[float], claims: Sequence[Claim]) -> Experiment:
    """The full mode adds every tenth between quick mode's ends."""
    title, points = f"profit against {_AXES[axis]} on {scenario}", sorted({*quick, *steps(quick[0], quick[-1], 0.1)})
    panels, settings = [("objective",), ("serving_rate",)], SCENARIOS[scenario]
    claims = claims if scenario == SMALL else fitted(FIT if scenario == RANDOM else SHARED, claims)
    return Experiment(name, title, axis, points, PLAYED, panels, claims, settings, EPISODES, quick={"points": quick})


def _figures_8_and_9(letter: str, scenario: str, quick: Sequence[float], claims: Sequence[Claim]) -> Experiment:
    rises = Claim(
        "SFS's profit rises when revenues grow with the rates (least step)",
        "rises",
        lambda s: np.diff(curve(s, "sfs")).min(),
        above(0),
        "{:+.1f}",
    )
    figure = _figure(f"figures-8{letter}-9{letter}", scenario, "rate_scale", quick, [rises, never_behind(), *claims])
    both = {scale: {"rate_scale": scale, "revenue_scale": scale} for scale in figure.points}
    return dataclasses.replace(
        figure,
        title=f"profit and serving rate against request rate and revenue on {scenario}",
        axis="rate and revenue scale",
        points=both,
        quick={"points": {scale: both[scale] for scale in quick}},
    )


def _figure_10(letter: str, scenario: str) -> Experiment:
    early = Claim(
        "Both profits rise mostly before 0.75 of the bandwidth (least share of the rise; we ask for 90%)",
        "fast, then level",
        lambda s: 1 - np.max([_share_after(s, policy, 0.75, +1) for policy in HEURISTICS]),
        at_least(0.9),
    )
    gaps = [never_behind(), _largest_gain(0.077, _BOTH), _narrows()]
    claims = [_trend("bandwidth", +1), early, *gaps]
    return _figure(f"figure-10{letter}", scenario, "bandwidth_scale", [0.1, 0.4, 0.75, 1.2], claims)


def _figure_11(letter: str, scenario: str, greedy_settles: float) -> Experiment:
    def largest_rise(sweep: Sweep, measure: str) -> float:
        return float(np.max([rise(sweep, policy, measure) for policy in HEURISTICS]))

    def settled(policy: str, scale: float, cause: str = "") -> Claim:
        return Claim(
            f"{NAMES[policy]} has settled at {scale} of the CPU (gap to its last profit; we ask for under 1%)",
            "none",
            lambda s: abs(growth(s, policy, 1.5, scale)),
            at_most(_SAME),
            cause=cause,
            needs_data=True,
        )

    claims = [
        _trend("CPU", +1),
        Claim(
            "The largest rise in profit",
            "up to 300",
            lambda s: largest_rise(s, "objective"),
            near(300),
            "{:.0f}",
        ),
        Claim(
            "The largest rise in serving rate",
            "about 0.4",
            lambda s: largest_rise(s, "serving_rate"),
            near(0.4),
            "{:.2f}",
        ),
        never_behind(),
        _largest_gain(0.13, _BOTH),
        _narrows(),
        settled("sfs", 0.9),
        settled("greedy", greedy_settles, REJECTS),
    ]
    return _figure(f"figure-11{letter}", scenario, "cpu_scale", sorted({0.5, 0.9, greedy_settles, 1.5}), claims)


def _figure_12(letter: str, axis: str, quick: Sequence[float], sign: int, low: float, high: float) -> Experiment:
    """The paper's curves overlap at the scales from `low` to `high`."""

    def overlap(policy: str, cause: str = "") -> Claim:
        return Claim(
            f"{NAMES[policy]} matches SFS at scales from {low} to {high} (largest gap; we ask for under 1%)",
            "next to none",
            lambda s: np.abs(lead(s, policy, "sfs"))[between(s, low, high)].max(),
            at_most(_SAME),
            cause=cause,
        )

    claims = [_trend(_AXES[axis], sign), overlap("admm", _DEARER), overlap("greedy", _ONE_FEWER)]
    return dataclasses.replace(
        _figure(f"figure-12{letter}", CITY_6, axis, quick, claims),
        policies=(*PLAYED, "admm"),
        panels=[("objective",), ("agreed_before_repair",)],
        probe=probe,
        quick={"points": quick, "policies": (*PLAYED, QUICK_ADMM)},
    )


def _trend(what: str, sign: int, cause: str = "") -> Claim:
    verb = "rises" if sign > 0 else "falls"
    return Claim(
        f"Every profit {verb} with the {what} (weakest change, from end to end)",
        verb,
        lambda s: sign * np.min([sign * rise(s, policy) for policy in s.policies]),
        lambda change: sign * change > 0,
        "{:+.1f}",
        cause,
    )


def _largest_gain(
    published: float, detail: str = "", measure: str = "objective", low: float = 0, cause: str = REJECTS
) -> Claim:
    """At the scales from `low` on."""
    return Claim(
        f"SFS's largest gain over Greedy{detail}",
        f"{100 * published:g}%",
        lambda s: gain(s, measure)[between(s, low)].max(),
        near(published),
        cause=cause,
    )


def _narrows(cause: str = "") -> Claim:
    return Claim(
        "Ample capacity narrows the gap between the two (last gain less the largest)",
        "narrows",
        lambda s: gain(s)[-1] - gain(s).max(),
        at_most(-TIE),
        "{:+.1%}",
        cause,
    )


def _share_after(sweep: Sweep, policy: str, knee: float, sign: int, measure: str = "objective") -> float:
    """The share of a curve's rise or fall that comes after `knee`; NaN if it does not go that way."""
    first, last = curve(sweep, policy, measure)[[0, -1]]
    return float((last - at(sweep, policy, knee, measure)) / (last - first)) if sign * (last - first) > 0 else np.nan


def _drops_late(what: str, policy: str, knee: float, measure: str, cause: str = "") -> Claim:
    return Claim(
        f"{what} falls mostly after a scale of {knee} (share of the fall; we ask for two thirds)",
        "most of it",
        lambda s: _share_after(s, policy, knee, -1, measure),
        at_least(2 / 3),
        cause=cause,
        needs_data=True,
    )


def _near_optimum(policy: str, cause: str = "") -> Claim:
    text = f"{NAMES[policy]} matches the optimum (largest gap; we ask for under 1%)"
    return Claim(text, "next to none", lambda s: np.abs(lead(s, policy, "oracle")).max(), at_most(_SAME), cause=cause)


def _ends_at(policy: str, published: float) -> Claim:
    text = f"{NAMES.get(policy, 'The optimum')} at the highest rate"
    return about(text, published, lambda s: curve(s, policy)[-1], 0.1, _RANGE, PROFIT)


_FIGURE_6 = _figure(
    "figure-6",
    SMALL,
    "rate_scale",
    [0.5, 1.25, 2.0],
    [
        _trend("request rate", -1),
        *fitted(_GROWS, [_near_optimum("sfs"), _ends_at("sfs", 300)]),
        _near_optimum("admm", "At 1.2 and 1.25 times the rate it can reject a request that fits: 229 against 282."),
        converges("at every rate"),
        *map(_ends_at, ("oracle", "admm", "greedy"), (300, 300, 200)),
        Claim(
            "Greedy earns less than SFS (SFS's gain over all rates; we ask for over 1%)",
            "less",
            lambda s: curve(s, "sfs").sum() / curve(s, "greedy").sum() - 1,
            at_least(_SAME),
            fitted=_GROWS,
        ),
        Claim(
            "The optimum takes longer than either heuristic (ratio to the slower one)",
            "above 1: 62 s against 1.9 s in Table 8",
            lambda s: curve(s, "oracle", "seconds").sum() / max(curve(s, p, "seconds").sum() for p in HEURISTICS),
            SLOWER,
            "{:.1f}",
        ),
    ],
)

FIGURES = [
    dataclasses.replace(
        _FIGURE_6,
        policies=("oracle", *PLAYED, "admm"),
        panels=[("objective",), ("agreed_before_repair",), ("seconds",)],
        probe=probe,
    ),
    _figure(
        "figure-7a",
        RANDOM,
        "rate_scale",
        [0.5, 1.4, 2.0],
        [_trend("request rate", -1), never_behind(), _largest_gain(0.08)],
    ),
    _figure(
        "figure-7b",
        CITY,
        "rate_scale",
        [0.5, 1.4, 2.0],
        [
            _trend("request rate", -1),
            never_behind(),
            _largest_gain(0.09),
            _drops_late("Greedy's profit", "greedy", 1.4, "objective", REJECTS),
        ],
    ),
    _figures_8_and_9(
        "a",
        RANDOM,
        [0.5, 1.2, 2.0],
        [
            Claim(
                "At half the rate every request is served (least serving rate)",
                "100%",
                lambda s: min(at(s, policy, 0.5, "serving_rate") for policy in HEURISTICS),
                at_least(0.99),
                cause=REJECTS,
            ),
            _drops_late("SFS's serving rate", "sfs", 1.2, "serving_rate"),
        ],
    ),
    _figures_8_and_9(
        "b",
        CITY,
        [0.5, 1.25, 1.7, 2.0],
        [
            Claim(
                "Greedy's profit turns down after a scale of 1.7 (change up to 2)",
                "a slight fall",
                lambda s: growth(s, "greedy", 1.7, 2.0),
                LOWER,
                "{:+.1%}",
                needs_data=True,
            ),
            _drops_late("Greedy's serving rate", "greedy", 1.25, "serving_rate", REJECTS),
            Claim(
                "After 1.25 Greedy's serving rate falls further than SFS's (growth of SFS's lead)",
                "further",
                lambda s: np.diff(
                    [at(s, "sfs", x, "serving_rate") - at(s, "greedy", x, "serving_rate") for x in (1.25, 2.0)]
                )[0],
                at_least(TIE),
                "{:+.2f}",
            ),
            _largest_gain(0.18, " from a scale of 1.25 on", low=1.25, cause=""),
            _largest_gain(0.2, " in serving rate, from 1.25 on", "serving_rate", 1.25, ""),
        ],
    ),
    _figure_10("a", RANDOM),
    _figure_10("b", CITY),
    _figure_11("a", RANDOM, 1.1),
    _figure_11("b", CITY, 0.9),
    _figure_12("a", "rate_scale", [0.5, 1.6, 2.0], -1, 0.5, 1.6),
    _figure_12("b", "bandwidth_scale", [0.1, 1.0, 1.2], +1, 1.0, 1.2),
    _figure_12("c", "cpu_scale", [0.5, 0.9, 1.5], +1, 0.9, 1.5),
]
