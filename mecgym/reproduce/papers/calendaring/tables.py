"""Tables 7 to 9: Greedy's threshold, the computing times, and ADMM on 30 requests."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ....bench.sweeps import Sweep
from ...claims import Claim, about, near, timed
from ...declarations import Experiment
from ...measures import at, lead, pick
from .common import (
    CITY,
    CITY_6,
    CYCLES,
    EPISODES,
    FIT,
    MOST_ITERATIONS,
    NAMES,
    NEARBY,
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

_THRESHOLDS = {w: f"greedy+w_greedy={w}{NEARBY}" for w in (0.4, 0.6, 0.8)}
_TABLE_7 = {CITY_6: (645.74, 838.64, 321.10), CITY: (850.26, 837.12, 822.73), RANDOM: (740.15, 747.96, 747.59)}
_NO_SLOT = (
    "No slot length fits all of Table 7. On the 30-request scenarios the profits are 16% to 29% too low with 0.043 s, "
    "and 13% to 28% too high with 0.2 s. Our means of 5 instances are also uncertain by 8% to 17%."
)
_TABLE_7_CAUSES = {
    CITY_6: "The noise on the rates decides whether one request fits: our 95% interval is 693 to 894.",
    CITY: _NO_SLOT,
    RANDOM: _NO_SLOT,
}
_TABLE_9_CAUSES = {"greedy": REJECTS, "sfs": "", "admm": CYCLES}
_TABLE_9 = {
    (CITY, 0.5): (1113, 1137, 1142),
    (CITY, 1.0): (1079, 1104, 1116),
    (CITY, 1.5): (1013, 1081, 1092),
    (RANDOM, 0.5): (966, 999, 980),
    (RANDOM, 1.0): (906, 970.6, 970.8),
    (RANDOM, 1.5): (851, 881, 951),
}


def _point(scenario: str, scale: float) -> str:
    """Short enough for six bars' labels."""
    return f"{'Città' if scenario == CITY else '30N'} ×{scale}"


def _profit(text: str, policy: str, point: str, published: float, cause: str) -> Claim:
    fit = SHARED if policy == "admm" else FIT
    return about(text, published, lambda s: at(s, policy, point), cause=cause, form=PROFIT, fitted=fit)


def _ratio(sweep: Sweep, point: str, w: float, other: float) -> float:
    return at(sweep, _THRESHOLDS[w], point) / at(sweep, _THRESHOLDS[other], point)


def _lead(text: str, published: float, ours: Callable[[Sweep], float], cause: str = "") -> Claim:
    """A ranking whose margin follows from the paper's table, so that ours must be of that size too."""
    return Claim(text, f"{published:.2%}", ours, near(published), "{:+.1%}", cause, needs_data=True)


def _best_threshold(scenario: str, w: float) -> Claim:
    *_, second, best = sorted(_TABLE_7[scenario])
    return _lead(
        f"w = {w} earns the most on {scenario} (lead over the next)",
        best / second - 1,
        lambda s: min(_ratio(s, scenario, w, other) for other in _THRESHOLDS if other != w) - 1,
        _TABLE_7_CAUSES[scenario],
    )


def _threshold_gain(other: float, published: float) -> Claim:
    text = f"The gain of w = 0.6 over {other} on {CITY_6}"
    return Claim(
        text, f"{published:.0%}", lambda s: _ratio(s, CITY_6, 0.6, other) - 1, near(published), needs_data=True
    )


def _least_admm_lead(sweep: Sweep) -> float:
    over_sfs = lead(sweep, "admm", "sfs")[[point != _EXCEPTION for point in sweep.reports]]
    return float(np.min([*over_sfs, *lead(sweep, "admm", "greedy")]))


_EXCEPTION = _point(RANDOM, 0.5)

TABLES = [
    Experiment(
        "table-7",
        "Greedy's threshold, with 0.6 of the CPU",
        "scenario",
        {scenario: SCENARIOS[scenario] for scenario in _TABLE_7},
        tuple(_THRESHOLDS.values()),
        [("objective",), ("seconds",)],
        [
            *(
                _profit(f"Greedy with w = {w} on {scenario}", policy, scenario, published, _TABLE_7_CAUSES[scenario])
                for scenario, row in _TABLE_7.items()
                for (w, policy), published in zip(_THRESHOLDS.items(), row, strict=True)
            ),
            _best_threshold(CITY_6, 0.6),
            _best_threshold(CITY, 0.4),
            _best_threshold(RANDOM, 0.6),
            _threshold_gain(0.4, 0.3),
            _threshold_gain(0.8, 1.6),
            timed(f"w = 0.6 is faster than 0.4 on {CITY}", "189 s against 297 s"),
        ],
        {"cpu_scale": 0.6},
        EPISODES,
        fitted=FIT,
    ),
    Experiment(
        "table-8",
        "computing time, and how far ADMM gets",
        "scenario",
        SCENARIOS,
        (*PLAYED, "admm"),
        [("seconds",), ("iterations",), ("agreed_before_repair",)],
        [
            converges(f"on {SMALL} at Table 5's rates", [SMALL]),
            timed("With 3 and 6 requests SFS is faster than Greedy", "1.3 s against 1.9 s, and 19 s against 36 s"),
            timed("With 30 requests Greedy is faster than SFS", "822 s against 1096 s, and 325 s against 362 s"),
            timed("On one machine ADMM is slower than both heuristics in every scenario", "6 to 45 times SFS's time"),
            *(converges(f"on {name} at Table 5's rates", [name], SHARED) for name in (RANDOM, CITY_6, CITY)),
            Claim(
                f"ADMM's iterations on {CITY_6} (we stop at {MOST_ITERATIONS})",
                "143",
                lambda s: at(s, "admm", CITY_6, "iterations"),
                near(143),
                "{:.0f}",
                CYCLES,
                fitted=SHARED,
            ),
        ],
        episodes=EPISODES,
        probe=probe,
    ),
    Experiment(
        "table-9",
        "ADMM and the heuristics, each with 5 nodes for a request",
        "scenario and rate scale",
        {_point(scenario, scale): SCENARIOS[scenario] | {"rate_scale": scale} for scenario, scale in _TABLE_9},
        (*PLAYED, "admm"),
        [("objective",), ("seconds",), ("agreed_before_repair",)],
        [
            *(
                _profit(
                    f"{name} on {scenario} at {scale} times the rate",
                    policy,
                    _point(scenario, scale),
                    published,
                    _TABLE_9_CAUSES[policy],
                )
                for (scenario, scale), row in _TABLE_9.items()
                for (policy, name), published in zip(NAMES.items(), row, strict=True)
            ),
            _lead("SFS beats Greedy at every point (least gain)", 1137 / 1113 - 1, lambda s: gain(s).min(), REJECTS),
            _lead(
                f"ADMM with our repair earns the most, but for SFS on {RANDOM} at half the rate (least lead)",
                970.8 / 970.6 - 1,
                _least_admm_lead,
                CYCLES,
            ),
            _lead(
                f"SFS beats ADMM on {RANDOM} at half the rate (its lead)",
                999 / 980 - 1,
                lambda s: pick(s, lead(s, "sfs", "admm"), _EXCEPTION),
            ),
            timed(f"Each heuristic's time on {RANDOM} over that on {CITY}", "2.8"),
            timed(f"ADMM takes about as long on {RANDOM} as on {CITY} (ratio of the times)", "1.07"),
        ],
        episodes=EPISODES,
        probe=probe,
        quick={"policies": (*PLAYED, QUICK_ADMM)},
        fitted=SHARED,
    ),
]
