"""Section 6 of the slicing paper. The figures' axes are not in its text, so some ranges are our choice."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ....bench.sweeps import Sweep
from ....core.result import Result
from ....problems.slicing.model import Instance, evaluate
from ...claims import Claim, about, at_least, at_most, near
from ...declarations import Experiment, Paper, steps
from ...measures import at, lead
from .city import FIGURES_11_AND_12, TABLE_5
from .common import (
    CITY,
    EPISODES,
    GREEDY,
    HEURISTICS,
    OBJECTIVE,
    SMALL,
    UNHURRIED,
    nesf_is_best,
    random_graph,
)
from .figure_10 import FIGURE_10

_REPLAN = "replan+fallback=false"
_GRAPHS = {
    f"{nodes}N {edges}E": SMALL if nodes == 10 else random_graph(nodes, edges)
    for nodes, edges in ((10, 20), (20, 30), (40, 60), (50, 50), (60, 90), (80, 120), (100, 150))
}
_QUICK_ORACLE = {"time_limit": 3.0}
_SWAPPED = "The paper seems to swap the two types: the optimum has 0.558 and 0.491 ms."
_OTHER_PLAN = "Our NESF reaches another plan, probably since the paper leaves open how candidates are dealt to types."
_SWAPPED_TOO = f"{_OTHER_PLAN} The paper's own plan has 0.472 and 0.504 ms, so it also seems to swap the types."


def _probe(instance: Instance, result: Result) -> dict[str, Any]:
    evaluation = evaluate(instance, result.plan)
    surged = instance.rate.copy()
    surged[-1, -1] += 5
    return {
        "T + wJ": evaluation.objective,
        "T": evaluation.metrics["latency"],
        "J": evaluation.metrics["cost"],
        "type_latency": evaluation.details["latency"].max(axis=0),
        "bears_surge": evaluate(instance.replace(rate=surged), result.plan).feasible,
    }


def _entry(policy: str, index: int, measure: str = "T + wJ") -> Callable[[Sweep], float]:
    """One entry of a probe's series at the first point; NaN where a missing plan cut the series short."""
    return lambda s: float(np.r_[s.series(measure, policy, next(iter(s.reports))), np.nan, np.nan][index])


def _figure_8(letter: str, axis: str, points: list[float], quick: list[float], claims: Sequence[Claim]) -> Experiment:
    close = Claim(
        "NESF's largest gap to the optimum (we ask for under 3%, as in Tables 6 and 7)",
        "next to none",
        lambda s: lead(s, "nesf", "oracle", "return").max(),
        at_most(0.03),
        cause=_OTHER_PLAN,
    )
    return Experiment(
        f"figure-8{letter}",
        "the heuristics and the optimum on 10N20E",
        axis,
        points,
        ("oracle", *HEURISTICS),
        OBJECTIVE,
        [close, nesf_is_best(), *claims],
        SMALL | {"noise": 0},
        episodes=1,
        time_limit=120,
        probe=_probe,
        quick=_QUICK_ORACLE | {"points": quick},
    )


def _robustness(number: int, surge: float, claims: Sequence[Claim]) -> Experiment:
    return Experiment(
        f"table-{number}",
        f"10N20E before and after one flow gains {surge} Gb/s",
        "surge",
        [surge],
        ("oracle", "nesf", _REPLAN),
        [("T + wJ",), ("T",), ("J",)],
        claims,
        SMALL | {"noise": 0, "drift": 0, "periods": 2},
        episodes=1,
        time_limit=120,
        probe=_probe,
        along="period",
        quick=_QUICK_ORACLE,
    )


def _ordered(sweep: Sweep, statistic: Callable[[list[float]], Any], order: Sequence[str]) -> float:
    """The least ratio of a policy's figure to that of the one before it. A figure is the mean over the networks."""
    each = np.mean([[statistic(sweep.samples("seconds", p, point)) for p in order] for point in sweep.reports], axis=0)
    return float((each[1:] / each[:-1]).min())


PAPER = Paper(
    "Xiang, Elias, Martignon and Di Nitto, "
    '"Joint Planning of Network Slicing and Mobile Edge Computing: Models and Algorithms"',
    [
        _figure_8(
            "a",
            "radio_scale",
            steps(1, 2, 0.1),
            [1.0, 1.2, 2.0],
            [
                about("The optimum's latency of type 1, ms", 0.49, _entry("oracle", 0, "type_latency"), cause=_SWAPPED),
                about("The optimum's latency of type 2, ms", 0.55, _entry("oracle", 1, "type_latency"), cause=_SWAPPED),
                about("NESF's latency of type 1, ms", 0.5, _entry("nesf", 0, "type_latency"), cause=_SWAPPED_TOO),
                about("NESF's latency of type 2, ms", 0.47, _entry("nesf", 1, "type_latency"), cause=_SWAPPED_TOO),
                Claim(
                    "Both greedy heuristics open more nodes than NESF (least excess)",
                    "more",
                    lambda s: np.min([at(s, p, 1.0, "open_nodes") for p in GREEDY]) - at(s, "nesf", 1.0, "open_nodes"),
                    at_least(1),
                    "{:+g}",
                ),
                Claim(
                    "A fifth more radio leaves every policy's number of nodes as it is (largest change)",
                    "almost the same plans",
                    lambda s: np.ptp([[at(s, p, x, "open_nodes") for x in (1.0, 1.2)] for p in s.policies], 1).max(),
                    at_most(0),
                    "{:g}",
                    needs_data=True,
                ),
            ],
        ),
        _figure_8("b", "weight", steps(0, 1, 0.1), [0.0, 0.5, 1.0], []),
        *FIGURE_10,
        *FIGURES_11_AND_12,
        Experiment(
            "figure-13",
            "computing time",
            "network",
            _GRAPHS | {"Città Studi": CITY},
            HEURISTICS,
            [("seconds",)],
            [
                Claim(
                    "Greedy is the fastest, then NESF, then Greedy-Fair (least ratio of neighbours)",
                    "above 1",
                    lambda s: _ordered(s, np.mean, ("greedy", "nesf", "greedy-fair")),
                    at_least(1),
                    "{:.2f}",
                    "We solve our own convex program with HiGHS, on which NESF and Greedy-Fair take about as long.",
                ),
                Claim(
                    "NESF's time varies the least, then Greedy's, then Greedy-Fair's (least ratio of neighbours)",
                    "above 1",
                    lambda s: _ordered(s, np.std, HEURISTICS),
                    at_least(1),
                    "{:.2f}",
                    "Probably because our Greedy solves one small program, and NESF several whose number varies.",
                ),
                Claim(
                    "The slowest heuristic on the near-tree 50N50E",
                    "under 10 s",
                    lambda s: max(at(s, policy, "50N 50E", "seconds") for policy in HEURISTICS),
                    at_most(10),
                    "{:.2f} s",
                ),
                Claim(
                    "NESF's time on its slowest network",
                    "about 100 s at most",
                    lambda s: s.mean("seconds", "nesf").max(),
                    at_most(100),
                    "{:.2f} s",
                ),
            ],
            episodes=EPISODES,
            time_limit=UNHURRIED,
            log=True,
            quick={"points": _GRAPHS, "episodes": 2},
        ),
        TABLE_5,
        _robustness(
            6,
            1,
            [
                about("The optimum at 35 Gb/s", 2.249, _entry("oracle", 0), 0.0005),
                about("The optimum at 36 Gb/s", 2.256, _entry("oracle", 1), 0.0005),
                about("NESF at 35 Gb/s", 2.277, _entry("nesf", 0), 0.01),
                about("NESF at 36 Gb/s", 2.281, _entry("nesf", 1), 0.01),
                about("NESF's old routing at 36 Gb/s", 2.318, _entry(_REPLAN, 1), 0.01, _OTHER_PLAN),
            ],
        ),
        _robustness(
            7,
            5,
            [
                about("The optimum at 40 Gb/s", 2.415, _entry("oracle", 1), 0.0005),
                about("NESF at 40 Gb/s", 2.479, _entry("nesf", 1), 0.01, _OTHER_PLAN),
                Claim(
                    "NESF's old plan, unchanged, at 40 Gb/s (1 if it is feasible)",
                    "infeasible",
                    _entry("nesf", 0, "bears_surge"),
                    at_most(0),
                    "{:g}",
                    needs_data=True,
                ),
                about("NESF's old routing with new levels at 40 Gb/s", 2.524, _entry(_REPLAN, 1), 0.01),
                Claim(
                    "What that loses against planning anew",
                    "1.8%",
                    lambda s: _entry(_REPLAN, 1)(s) / _entry("nesf", 1)(s) - 1,
                    near(0.018),
                    cause="Our NESF finds a better new plan than the paper's, 2.423 against 2.479.",
                    needs_data=True,
                ),
            ],
        ),
    ],
    [
        Claim(
            "The optimum of 10N20E takes far longer than any heuristic",
            "35,724 to 581,077 s, against about 1 s",
            cause="Those are SCIP's times on a formulation in an appendix that we did not have; our oracle differs.",
        ),
        Claim(
            "NESF's objective is smoother in the traffic than those of the greedy heuristics",
            "figure 10g",
            cause="The paper gives no measure of smoothness.",
        ),
        Claim(
            "The other networks and parameters behave like those that are shown",
            "figure 7 and a supplement",
            cause="The text has no figures for them, and we did not have the supplement.",
        ),
    ],
    [
        "Rates have the paper's noise (σ = 0.1 on each), except in figure 8 and Tables 6 and 7. An objective must be "
        "within 5% of the published one, and on 10N20E within 1% (0.05% for an optimum); a gain within a quarter.",
        "The paper does not say when Greedy's nodes are full. Our `fill` of 0.75 was chosen partly because it gives "
        "the published 10.84 without noise, so Greedy's matches are not independent evidence.",
        "The optimum is the oracle's best plan; quick mode's time limit can end its search before the proof.",
        "The curves leave out episodes without a plan, which the CSV files count as `failed`.",
        "The text does not name the panels of figure 11. We draw T + wJ, T and J with w = 0.1.",
        "`replan` stands for both ∘NESF and M∘NESF. It keeps the routing, and chooses levels and slices again.",
        "On 10N20E our NESF has another plan than the paper's, even where the objectives are close.",
    ],
    quick_episodes=1,
)
