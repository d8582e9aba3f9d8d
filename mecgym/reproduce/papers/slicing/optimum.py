"""Figure 8 and Tables 6 and 7: the heuristics beside the optimum on 10N20E."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ....bench.sweeps import Sweep
from ....problems.slicing.model import Instance, evaluate
from ....schema.result import Result
from ...claims import Claim, about, at_least, at_most, near
from ...declarations import Experiment, steps
from ...measures import at, lead
from .common import (
    DEAL,
    FILL,
    GREEDY,
    HEURISTICS,
    OBJECTIVE,
    SMALL,
    nesf_is_best,
)

_REPLAN = "replan+fallback=false"
_QUICK_ORACLE = {"time_limit": 3.0}
_SWAPPED = "The paper seems to swap the two types: the optimum has 0.558 and 0.491 ms."
_BETTER_PLAN = (
    "Our NESF finds better plans than the paper's: 2.263 against 2.277 at 35 Gb/s, and 2.423 against 2.479 at 40, "
    "each with less capacity. Why the authors' search misses them is unknown."
)
_SWAPPED_TOO = f"{_BETTER_PLAN} At 36 Gb/s it has the paper's plan, with 0.471 and 0.509 ms: the types seem swapped."
_WHOLE_FLOWS = (
    "From w = 0.3 on the optimum buys 110 Gb/s, while NESF stays at the 120 that its whole flows need. With "
    "`split=always` the largest gap is 3.3%."
)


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
        cause=_WHOLE_FLOWS,
        fitted=DEAL,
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


FIGURE_8 = [
    _figure_8(
        "a",
        "radio_scale",
        steps(1, 2, 0.1),
        [1.0, 1.2, 2.0],
        [
            about("The optimum's latency of type 1, ms", 0.49, _entry("oracle", 0, "type_latency"), cause=_SWAPPED),
            about("The optimum's latency of type 2, ms", 0.55, _entry("oracle", 1, "type_latency"), cause=_SWAPPED),
            about(
                "NESF's latency of type 1, ms", 0.5, _entry("nesf", 0, "type_latency"), cause=_SWAPPED_TOO, fitted=DEAL
            ),
            about(
                "NESF's latency of type 2, ms", 0.47, _entry("nesf", 1, "type_latency"), cause=_SWAPPED_TOO, fitted=DEAL
            ),
            Claim(
                "Both greedy heuristics open more nodes than NESF (least excess)",
                "more",
                lambda s: np.min([at(s, p, 1.0, "open_nodes") for p in GREEDY]) - at(s, "nesf", 1.0, "open_nodes"),
                at_least(1),
                "{:+g}",
                fitted=FILL,
            ),
            Claim(
                "A fifth more radio leaves every policy's number of nodes as it is (largest change)",
                "almost the same plans",
                lambda s: np.ptp([[at(s, p, x, "open_nodes") for x in (1.0, 1.2)] for p in s.policies], 1).max(),
                at_most(0),
                "{:g}",
                needs_data=True,
                fitted=DEAL,
            ),
        ],
    ),
    _figure_8("b", "weight", steps(0, 1, 0.1), [0.0, 0.5, 1.0], []),
]
TABLES_6_AND_7 = [
    _robustness(
        6,
        1,
        [
            about("The optimum at 35 Gb/s", 2.249, _entry("oracle", 0), 0.0005),
            about("The optimum at 36 Gb/s", 2.256, _entry("oracle", 1), 0.0005),
            about("NESF at 35 Gb/s", 2.277, _entry("nesf", 0), 0.01, fitted=DEAL),
            about("NESF at 36 Gb/s", 2.281, _entry("nesf", 1), 0.01, fitted=DEAL),
            about("NESF's old routing at 36 Gb/s", 2.318, _entry(_REPLAN, 1), 0.01, _BETTER_PLAN, fitted=DEAL),
        ],
    ),
    _robustness(
        7,
        5,
        [
            about("The optimum at 40 Gb/s", 2.415, _entry("oracle", 1), 0.0005),
            about("NESF at 40 Gb/s", 2.479, _entry("nesf", 1), 0.01, _BETTER_PLAN, fitted=DEAL),
            Claim(
                "NESF's old plan, unchanged, at 40 Gb/s (1 if it is feasible)",
                "infeasible",
                _entry("nesf", 0, "bears_surge"),
                at_most(0),
                "{:g}",
                needs_data=True,
                fitted=DEAL,
            ),
            about(
                "NESF's old routing with new levels at 40 Gb/s",
                2.524,
                _entry(_REPLAN, 1),
                0.01,
                _BETTER_PLAN,
                fitted=DEAL,
            ),
            Claim(
                "What that loses against planning anew",
                "1.8%",
                lambda s: _entry(_REPLAN, 1)(s) / _entry("nesf", 1)(s) - 1,
                near(0.018),
                cause=_BETTER_PLAN,
                needs_data=True,
                fitted=DEAL,
            ),
        ],
    ),
]
