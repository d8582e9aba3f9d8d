"""Figures 6 to 12: the profit as rates, revenues and capacities are scaled."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence

import numpy as np

from ....bench.sweeps import Sweep
from ...claims import HIGHER, LOWER, Claim, about, above, at_least, at_most, below, near, timed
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
    converges,
    gain,
    probe,
)

_AXES = {"rate_scale": "request rate", "bandwidth_scale": "link bandwidth", "cpu_scale": "CPU"}
_BOTH = " (the paper gives one figure for both networks)"
_TIE = 1e-4  # a smaller gain is none
_SAME_PROFIT = HIGHER.tie * 2400  # no profit is higher, even where revenues are doubled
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
    fitted = {SMALL: "", RANDOM: FIT}.get(scenario, SHARED)
    return Experiment(
        name, title, axis, points, PLAYED, panels, claims, settings, EPISODES, quick={"points": quick}, fitted=fitted
    )


def _figures_8_and_9(letter: str, scenario: str, quick: Sequence[float], claims: Sequence[Claim]) -> Experiment:
    rises = Claim(
        "SFS's profit rises when revenues grow with the rates (least step)",
        "rises",
        lambda s: np.diff(curve(s, "sfs")).min(),
        above(0, _SAME_PROFIT),
        "{:+.1f}",
    )
    figure = _figure(f"figures-8{letter}-9{letter}", scenario, "rate_scale", quick, [rises, _never_behind(), *claims])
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
    alike = Claim(
        "With ample bandwidth the two earn about the same (last gap; we ask for under 5%)",
        "similar",
        lambda s: abs(gain(s)[-1]),
        at_most(0.05),
        cause=REJECTS,
        fitted=SHARED,
    )
    claims = [_steady("bandwidth", +1), early, _never_behind(), _largest_gain(0.077, _BOTH), _narrows(0.75), alike]
    return _figure(f"figure-10{letter}", scenario, "bandwidth_scale", [0.1, 0.4, 0.75, 1.2], claims)


def _figure_11(letter: str, scenario: str, greedy_settles: float) -> Experiment:
    def rises(sweep: Sweep, measure: str) -> list[float]:
        return [rise(sweep, policy, measure) for policy in HEURISTICS]

    def settled(policy: str, scale: float, cause: str = "") -> Claim:
        return Claim(
            f"{NAMES[policy]} has settled from {scale} of the CPU on (largest gap to the end; we ask for under 1%)",
            "none",
            lambda s: np.abs(curve(s, policy)[between(s, scale)] / at(s, policy, 1.5) - 1).max(),
            at_most(_SAME),
            cause=cause,
            needs_data=True,
        )

    claims = [
        _steady("CPU", +1),
        Claim(
            "The largest rise in profit",
            "up to 300",
            lambda s: np.max(rises(s, "objective")),
            near(300),
            "{:.0f}",
        ),
        Claim(
            "Each one's rise in serving rate (the further from 0.4)",
            "about 0.4",
            lambda s: max(rises(s, "serving_rate"), key=lambda one: abs(one - 0.4)),
            near(0.4),
            "{:.2f}",
        ),
        _never_behind(),
        _largest_gain(0.13, _BOTH),
        _narrows(0.9),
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


def _trend(what: str, sign: int) -> Claim:
    verb = "rises" if sign > 0 else "falls"
    return Claim(
        f"Every profit {verb} with the {what} (weakest change, from end to end)",
        verb,
        lambda s: sign * np.min([sign * rise(s, policy) for policy in s.policies]),
        (above if sign > 0 else below)(0, _SAME_PROFIT),
        "{:+.1f}",
    )


def _steady(what: str, sign: int) -> Claim:
    """A trend that the paper states along the whole curve."""
    verb, against = ("rises", "down") if sign > 0 else ("falls", "up")

    def largest_step_against(sweep: Sweep) -> float:
        profits = np.array([curve(sweep, policy) for policy in HEURISTICS])
        changes = sign * np.diff(profits) / profits.max(axis=1, keepdims=True)
        return float(0.0 - changes.min()) if all(map(HIGHER, changes.sum(axis=1))) else np.nan

    text = f"Every profit {verb} with the {what} (largest step {against}, as a share of its peak; we allow 0.5%)"
    return Claim(text, f"no step {against}", largest_step_against, at_most(HIGHER.tie), "{:+.1%}")


def _never_behind() -> Claim:
    return Claim("Greedy never beats SFS (SFS's least gain)", "0 or more", lambda s: gain(s).min(), at_least(-_TIE))


def _largest_gain(published: float, detail: str = "", measure: str = "objective", cause: str = REJECTS) -> Claim:
    return Claim(
        f"SFS's largest gain over Greedy{detail}",
        f"{100 * published:g}%",
        lambda s: gain(s, measure).max(),
        near(published),
        cause=cause,
    )


def _gain_within(limit: float, what: str, measure: str) -> Claim:
    """The paper gives one largest gain for figures 8 and 9. We ask CittàStudi30R to reach it."""
    text = f"SFS's largest gain over Greedy in {what}{_BOTH}"
    return Claim(
        text, f"at most {limit:.0%}", lambda s: gain(s, measure).max(), at_most(limit), cause=REJECTS, fitted=SHARED
    )


def _narrows(knee: float) -> Claim:
    return Claim(
        f"Ample capacity narrows the gap between the two (mean gain from a scale of {knee} on, less that before)",
        "narrows",
        lambda s: gain(s)[between(s, knee)].mean() - gain(s)[~between(s, knee)].mean(),
        LOWER,
        "{:+.1%}",
    )


def _further_fall(sweep: Sweep) -> float:
    """Of Greedy's serving rate than of SFS's, from a scale of 1.25 on; NaN if Greedy's does not fall."""
    sfs, greedy = (at(sweep, p, 1.25, "serving_rate") - at(sweep, p, 2.0, "serving_rate") for p in HEURISTICS)
    return greedy - sfs if HIGHER(greedy) else np.nan


def _share_after(sweep: Sweep, policy: str, knee: float, sign: int, measure: str = "objective") -> float:
    """The share of a curve's rise or fall that comes after `knee`; NaN if it does not go that way."""
    first, last = curve(sweep, policy, measure)[[0, -1]]
    if not HIGHER(sign * (last - first) / max(first, last)):
        return np.nan
    return float((last - at(sweep, policy, knee, measure)) / (last - first))


def _drops_late(what: str, policy: str, knee: float, measure: str, cause: str = "") -> Claim:
    return Claim(
        f"{what} falls mostly after a scale of {knee} (share of the fall; we ask for two thirds)",
        "most of it",
        lambda s: _share_after(s, policy, knee, -1, measure),
        at_least(2 / 3),
        cause=cause,
        needs_data=True,
    )


def _near_optimum(policy: str, cause: str = "", fitted: str = "") -> Claim:
    return Claim(
        f"{NAMES[policy]} matches the optimum (largest gap; we ask for under 1%)",
        "next to none",
        lambda s: np.abs(lead(s, policy, "oracle")).max(),
        at_most(_SAME),
        cause=cause,
        fitted=fitted,
    )


def _ends_at(policy: str, published: float, fitted: str = "") -> Claim:
    text = f"{NAMES.get(policy, 'The optimum')} at the highest rate"
    return about(text, published, lambda s: curve(s, policy)[-1], 0.1, _RANGE, PROFIT, fitted)


_FIGURE_6 = _figure(
    "figure-6",
    SMALL,
    "rate_scale",
    [0.5, 1.25, 2.0],
    [
        _trend("request rate", -1),
        _near_optimum("sfs", fitted=_GROWS),
        _ends_at("sfs", 300, _GROWS),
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
        timed("The optimum takes longer than either heuristic", "62 s against 1.9 s in Table 8"),
        timed("ADMM takes about as long as the optimum", "59 s against 62 s in Table 8"),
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
        [_steady("request rate", -1), _never_behind(), _largest_gain(0.08)],
    ),
    _figure(
        "figure-7b",
        CITY,
        "rate_scale",
        [0.5, 1.4, 2.0],
        [
            _steady("request rate", -1),
            _never_behind(),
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
                at_least(1),
                cause=REJECTS,
            ),
            _drops_late("SFS's serving rate", "sfs", 1.2, "serving_rate"),
            _gain_within(0.18, "profit", "objective"),
            _gain_within(0.2, "serving rate", "serving_rate"),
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
            Claim(
                "Both serving rates fall up to a scale of 1.25 (weakest change)",
                "falls slowly",
                lambda s: np.max([growth(s, policy, 0.5, 1.25, "serving_rate") for policy in HEURISTICS]),
                LOWER,
                "{:+.1%}",
                needs_data=True,
            ),
            _drops_late("Greedy's serving rate", "greedy", 1.25, "serving_rate", REJECTS),
            Claim(
                "After 1.25 Greedy's serving rate falls further than SFS's (growth of SFS's lead)",
                "further",
                _further_fall,
                HIGHER,
                "{:+.2f}",
            ),
            _largest_gain(0.18, cause=""),
            _largest_gain(0.2, " in serving rate", "serving_rate", ""),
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
