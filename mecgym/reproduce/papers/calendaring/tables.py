"""Tables 7 to 9: Greedy's threshold, the computing times, and ADMM on 30 requests."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ....bench.sweeps import Sweep
from ...claims import FASTER, HIGHER, SLOWER, Claim, about, above, near
from ...declarations import Experiment
from ...measures import at, lead, pick
from .common import (
    CITY,
    CITY_6,
    CYCLES,
    EPISODES,
    FIT,
    HEURISTICS,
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


def _ratio(sweep: Sweep, point: str, w: float, other: float, measure: str = "objective") -> float:
    return at(sweep, _THRESHOLDS[w], point, measure) / at(sweep, _THRESHOLDS[other], point, measure)


def _best_threshold(scenario: str, w: float) -> Claim:
    return Claim(
        f"w = {w} earns the most on {scenario} (lead over the next)",
        "above 0",
        lambda s: min(_ratio(s, scenario, w, other) for other in _THRESHOLDS if other != w) - 1,
        above(0),  # no margin for a tie, since the paper's own least lead is 0.05%
        "{:+.1%}",
        _TABLE_7_CAUSES[scenario],
        needs_data=True,
    )


def _threshold_gain(other: float, published: float) -> Claim:
    text = f"The gain of w = 0.6 over {other} on {CITY_6}"
    return Claim(
        text, f"{published:.0%}", lambda s: _ratio(s, CITY_6, 0.6, other) - 1, near(published), needs_data=True
    )


def _time_ratio(sweep: Sweep, slower: str, faster: str, *points: str) -> float:
    return min(at(sweep, slower, point, "seconds") / at(sweep, faster, point, "seconds") for point in points)


def _least_admm_lead(sweep: Sweep) -> float:
    over_sfs = lead(sweep, "admm", "sfs")[[point != _EXCEPTION for point in sweep.reports]]
    return float(np.min([*over_sfs, *lead(sweep, "admm", "greedy")]))


def _slowdown(sweep: Sweep, policy: str) -> float:
    """Its time on the random network over that on CittàStudi, at all of Table 9's rates."""
    slower, faster = (
        sum(at(sweep, policy, _point(name, scale), "seconds") for name, scale in _TABLE_9 if name == scenario)
        for scenario in (RANDOM, CITY)
    )
    return slower / faster


def _slower(text: str, ratio: Callable[[Sweep], float], cause: str = "") -> Claim:
    return Claim(text, "above 1", ratio, SLOWER, "{:.2f}", cause, fitted=SHARED)


_TIMES = (
    "The paper times SCIP on a model of the whole network, for 300 to 1100 s. Our programs hold only a request's own "
    "nodes and routes, and both heuristics take 0.1 to 0.8 s on either network."
)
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
            Claim(
                f"w = 0.6 is faster than 0.4 on {CITY} (ratio of the times)",
                "below 1: 189 s against 297 s",
                lambda s: _ratio(s, CITY, 0.6, 0.4, "seconds"),
                FASTER,
                "{:.2f}",
                fitted=SHARED,
            ),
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
            _slower(
                "With 3 and 6 requests SFS is faster than Greedy (least ratio of Greedy's time to its own)",
                lambda s: _time_ratio(s, "greedy", "sfs", SMALL, CITY_6),
            ),
            _slower(
                "With 30 requests Greedy is faster than SFS (least ratio of SFS's time to its own)",
                lambda s: _time_ratio(s, "sfs", "greedy", RANDOM, CITY),
                _TIMES,
            ),
            _slower(
                "On one machine ADMM is slower than both heuristics in every scenario (least ratio)",
                lambda s: min(_time_ratio(s, "admm", policy, *SCENARIOS) for policy in HEURISTICS),
            ),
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
            Claim("SFS beats Greedy at every point (least gain)", "above 0", lambda s: gain(s).min(), HIGHER),
            Claim(
                f"ADMM with our repair earns the most, but for SFS on {RANDOM} at half the rate (least lead)",
                "above 0",
                _least_admm_lead,
                above(0),  # the paper's own least lead is 0.02%
                "{:+.2%}",
                CYCLES,
            ),
            Claim(
                f"SFS beats ADMM on {RANDOM} at half the rate (its lead)",
                "above 0: 999 against 980",
                lambda s: pick(s, lead(s, "sfs", "admm"), _EXCEPTION),
                HIGHER,
                "{:+.2%}",
                needs_data=True,
            ),
            Claim(
                f"Each heuristic's time on {RANDOM} over that on {CITY} (the further from 2.8)",
                "2.8",
                lambda s: max((_slowdown(s, policy) for policy in HEURISTICS), key=lambda one: abs(one - 2.8)),
                near(2.8),
                "{:.2f}",
                _TIMES,
            ),
            Claim(
                f"ADMM takes about as long on {RANDOM} as on {CITY} (ratio of the times)",
                "1.07",
                lambda s: _slowdown(s, "admm"),
                near(1.07),
                "{:.2f}",
            ),
        ],
        episodes=EPISODES,
        probe=probe,
        quick={"policies": (*PLAYED, QUICK_ADMM)},
        fitted=SHARED,
    ),
]
