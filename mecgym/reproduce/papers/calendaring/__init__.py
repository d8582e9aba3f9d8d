"""Section 6 of the calendaring paper. The text gives no ranges for figures 6 and 12, so they get the others'."""

from __future__ import annotations

import numpy as np

from ....bench.sweeps import Sweep
from ....core.arrays import Floats
from ...declarations import Claim, Experiment, Paper, at_least, at_most, near
from .common import (
    CITY,
    CITY_6,
    EPISODES,
    HEURISTICS,
    MOST_ITERATIONS,
    QUICK_ADMM,
    RANDOM,
    ROOMY,
    SCENARIOS,
    SMALL,
    STORAGE,
    TIE,
    about,
    at,
    converges,
    curve,
    gain,
    probe,
)
from .figures import FIGURES

_THRESHOLDS = {w: f"greedy+w_greedy={w}" for w in (0.4, 0.6, 0.8)}
_TABLE_7 = {CITY_6: (645.74, 838.64, 321.10), CITY: (850.26, 837.12, 822.73), RANDOM: (740.15, 747.96, 747.59)}
_NEARBY = ("greedy+neighbours=5", "sfs+neighbours=5")
_NAMES = {"greedy": "Greedy", "sfs": "SFS", "admm": "ADMM with our repair"}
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


def _profit(text: str, policy: str, point: str, published: float, cause: str = ROOMY) -> Claim:
    return about(text, published, lambda s: at(s, policy, point), cause=cause)


def _ratio(sweep: Sweep, point: str, w: float, other: float, measure: str = "objective") -> float:
    return at(sweep, _THRESHOLDS[w], point, measure) / at(sweep, _THRESHOLDS[other], point, measure)


def _best_threshold(scenario: str, w: float) -> Claim:
    return Claim(
        f"w = {w} earns the most on {scenario} (lead over the next)",
        "0 or more",
        lambda s: min(_ratio(s, scenario, w, other) for other in _THRESHOLDS if other != w) - 1,
        at_least(0),
        "{:+.1%}",
        "Nearly all our requests fit with any threshold, so the highest wins: it pays for the fewest nodes.",
        needs_data=True,
    )


def _threshold_gain(other: float, published: float) -> Claim:
    text = f"The gain of w = 0.6 over {other} on {CITY_6}"
    return Claim(
        text,
        f"{published:.0%}",
        lambda s: _ratio(s, CITY_6, 0.6, other) - 1,
        near(published),
        cause=ROOMY,
        needs_data=True,
    )


def _time_ratio(sweep: Sweep, slower: str, faster: str, *points: str) -> float:
    return min(at(sweep, slower, point, "seconds") / at(sweep, faster, point, "seconds") for point in points)


def _admm_lead(sweep: Sweep) -> Floats:
    return np.minimum(gain(sweep, "admm", "sfs"), gain(sweep, "admm", "greedy"))


def _slowdown(sweep: Sweep) -> float:
    """Table 9's first three points are the city's."""
    city, random = np.split(np.array([curve(sweep, policy, "seconds") for policy in HEURISTICS]), 2, axis=1)
    return float(random.sum() / city.sum())


_EXCEPTION = list(_TABLE_9).index((RANDOM, 0.5))

PAPER = Paper(
    "Xiang, Elias, Martignon and Di Nitto, "
    '"Resource Calendaring for Mobile Edge Computing: Centralized and Decentralized Optimization Approaches"',
    [
        *FIGURES,
        Experiment(
            "table-7",
            "Greedy's threshold, with 0.6 of the CPU",
            "scenario",
            {scenario: SCENARIOS[scenario] for scenario in _TABLE_7},
            tuple(_THRESHOLDS.values()),
            [("objective",), ("seconds",)],
            [
                *(
                    _profit(f"Greedy with w = {w} on {scenario}", policy, scenario, published)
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
                    at_most(1),
                    "{:.2f}",
                ),
            ],
            {"cpu_scale": 0.6},
            EPISODES,
        ),
        Experiment(
            "table-8",
            "computing time, and how far ADMM gets",
            "scenario",
            SCENARIOS,
            (*HEURISTICS, "admm"),
            [("seconds",), ("iterations",), ("agreed_before_repair",)],
            [
                Claim(
                    "With 3 and 6 requests SFS is faster than Greedy (least ratio of Greedy's time to its own)",
                    "above 1",
                    lambda s: _time_ratio(s, "greedy", "sfs", SMALL, CITY_6),
                    at_least(1),
                    "{:.2f}",
                ),
                Claim(
                    "With 30 requests Greedy is faster than SFS (least ratio of SFS's time to its own)",
                    "above 1",
                    lambda s: _time_ratio(s, "sfs", "greedy", RANDOM, CITY),
                    at_least(1),
                    "{:.2f}",
                    "Probably because one node needs no MILP here, and Greedy more often takes several.",
                ),
                Claim(
                    "On one machine ADMM is slower than both heuristics in every scenario (least ratio)",
                    "above 1",
                    lambda s: min(_time_ratio(s, "admm", policy, *SCENARIOS) for policy in HEURISTICS),
                    at_least(1),
                    "{:.2f}",
                    "Our subproblems need no solver, so a run that converges can be faster than the heuristics.",
                ),
                *(converges(f"on {scenario} at Table 5's rates", [scenario]) for scenario in SCENARIOS),
                Claim(
                    f"ADMM's iterations on {CITY_6} (we stop at {MOST_ITERATIONS})",
                    "143",
                    lambda s: at(s, "admm", CITY_6, "iterations"),
                    near(143),
                    "{:.0f}",
                    "The count varies widely with the instance, and the paper's is probably a mean over figure 12.",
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
            (*_NEARBY, "admm"),
            [("objective",), ("seconds",), ("agreed_before_repair",)],
            [
                *(
                    _profit(
                        f"{name} on {scenario} at {scale} times the rate",
                        policy,
                        _point(scenario, scale),
                        published,
                        STORAGE if (policy, scale) == ("greedy", 0.5) else ROOMY,
                    )
                    for (scenario, scale), row in _TABLE_9.items()
                    for (policy, name), published in zip(_NAMES.items(), row, strict=True)
                ),
                Claim(
                    "Greedy never beats SFS (SFS's least gain)", "0 or more", lambda s: gain(s).min(), at_least(-TIE)
                ),
                Claim(
                    f"ADMM with our repair earns the most, but for {RANDOM} at half the rate (least lead)",
                    "0 or more",
                    lambda s: np.delete(_admm_lead(s), _EXCEPTION).min(),
                    at_least(0),
                    "{:+.2%}",
                    "Our SFS already serves every request, and ADMM has not converged when it is stopped and repaired.",
                ),
                Claim(
                    f"SFS beats ADMM on {RANDOM} at half the rate (its lead)",
                    "above 0: 999 against 980",
                    lambda s: gain(s, "sfs", "admm")[_EXCEPTION],
                    at_least(TIE),
                    "{:+.2%}",
                    needs_data=True,
                ),
                Claim(
                    f"The heuristics' time on {RANDOM} over that on {CITY}",
                    "2.8",
                    _slowdown,
                    near(2.8),
                    "{:.2f}",
                    "Our programs hold only a request's own nodes and routes, so the network's size hardly matters.",
                ),
            ],
            episodes=EPISODES,
            probe=probe,
            quick={"policies": (*_NEARBY, QUICK_ADMM)},
        ),
    ],
    [
        Claim(
            "The computing times in seconds of Tables 7 to 9, and ADMM's being nearly the optimum's on 5N5E3R",
            "1.3 to 8,144 s",
            cause="They are SCIP's on the quadratic model. We solve linear programs over columns, or list them.",
        ),
        Claim(
            "Spread over the edge nodes, ADMM would take about as long as SFS on 30N50E30R",
            "884 to 1,086 s",
            cause="It is the paper's estimate, a time on 20 cores divided by 7.5. Our ADMM runs in one process.",
        ),
        Claim(
            "The profits of figures 6 and 12 move in steps, and Greedy's in figure 7a falls smoothly",
            "the curves' shapes",
            cause="The paper gives no measure of either.",
        ),
        Claim(
            "ADMM's weights and its rule for the penalty make it converge fast",
            "sections 5 and 5.5",
            cause="The paper shows no run without them. Ours often cycles even with them: see Table 8.",
        ),
    ],
    [
        "Requests are those of Table 5, with noise on the rates and a random split. The paper also speaks of drawing "
        "sources, times and revenues, but not how. Its slot length is not given: ours is 1.",
        "The paper averages 50 instances, and so does the full mode. Quick mode plays one, at three or four points.",
        "A profit must be within 5% of the published one (10% for figure 6's round numbers), and a gain within a "
        "quarter. Costs are only a few percent of the revenue, so a matching profit says little about them.",
        "Our ADMM often cycles, and its profits then rest on a repair that is not in the paper. "
        "`agreed_before_repair` is the share of requests on which its nodes had agreed by themselves.",
        "Quick mode stops ADMM after 200 iterations in figure 12 and Table 9, and after the usual 1000 elsewhere.",
        "The optimum is the oracle's best plan within its time limit. Its time for Table 8 is drawn in figure 6.",
        "Times are wall times, so a busy machine can change the verdicts on them.",
        "The causes describe quick mode on the authors' networks.",
        "SFS and Greedy are held to 5 nodes around each source only in Table 9, where the paper says so.",
    ],
    quick_episodes=1,
)
