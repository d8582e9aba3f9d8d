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
    deviation,
    nesf_is_best,
)

_REPLAN = "replan+fallback=false"
_QUICK_ORACLE = {"time_limit": 3.0}
_EXACT = 0.0005  # the tables have one fixed instance, and four digits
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


def _layout(instance: Instance, result: Result) -> dict[str, Any]:
    """What figure 9 shows. Paths count by their length, since equally near nodes can tie."""
    plan = result.plan
    hops = [len(path) - 1 for path in plan.pieces.path]
    pieces = np.zeros((*instance.rate.shape, len(instance.nodes)))
    np.add.at(pieces, (plan.pieces.ingress, plan.pieces.type, hops), plan.pieces.fraction > 0)
    return {
        "type_latency": evaluate(instance, plan).details["latency"].max(axis=0),
        "ingress_level": plan.capacity[instance.ingress.node],
        "pieces_by_hops": pieces,
        "fewest_pieces": pieces.sum(axis=-1).min(),
    }


def _table_row(instance: Instance, result: Result) -> dict[str, Any]:
    def bears(surge: float) -> bool:
        rate = instance.rate.copy()
        rate[-1, -1] += surge
        return evaluate(instance.replace(rate=rate), result.plan).feasible

    evaluation = evaluate(instance, result.plan)
    return {
        "T + wJ": evaluation.objective,
        "T": evaluation.metrics["latency"],
        "J": evaluation.metrics["cost"],
        "bears_1": bears(1),
        "bears_5": bears(5),
    }


def _entry(policy: str, index: int, measure: str = "T + wJ") -> Callable[[Sweep], float]:
    """One entry of a probe's series at the first point; NaN where a missing plan cut the series short."""
    return lambda s: float(np.r_[s.series(measure, policy, next(iter(s.reports))), np.nan, np.nan][index])


def _rerouted(sweep: Sweep, policy: str) -> bool:
    """Whether a fifth more radio changes the number of nodes, or a flow's number or lengths of paths."""
    before, after = (
        np.r_[at(sweep, policy, scale, "open_nodes"), sweep.series("pieces_by_hops", policy, scale)]
        for scale in (1.0, 1.2)
    )
    return not np.array_equal(before, after)


def _cells(text: str, policy: str, period: int, published: tuple[float, float, float], cause: str = "") -> list[Claim]:
    """A table's T + wJ, T and J for one plan."""
    objective, latency, cost = published
    fitted = "" if policy == "oracle" else DEAL
    parts = Claim(
        f"T and J of {text.replace('The', 'the')} (larger deviation; we ask for under 0.1%)",
        f"{latency:g} and {cost:g}",
        lambda s: deviation([_entry(policy, period, part)(s) for part in "TJ"], (latency, cost)),
        at_most(0.001),
        "{:.2%}",
        cause,
        needs_data=True,
        fitted=fitted,
    )
    return [about(text, objective, _entry(policy, period), _EXACT, cause, fitted=fitted), parts]


def _unchanged(surge: int, feasible: bool) -> Claim:
    return Claim(
        f"NESF's old plan, unchanged, at {35 + surge} Gb/s (1 if it is feasible)",
        "feasible" if feasible else "infeasible",
        _entry("nesf", 0, f"bears_{surge}"),
        at_least(1) if feasible else at_most(0),
        "{:g}",
        needs_data=True,
        fitted=DEAL,
    )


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
        probe=_layout,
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
        probe=_table_row,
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
            about("The optimum's level at node 3, Gb/s", 30, _entry("oracle", 0, "ingress_level"), form="{:g}"),
            about(
                "NESF's level at node 3, Gb/s", 40, _entry("nesf", 0, "ingress_level"), 0.05, _BETTER_PLAN, "{:g}", DEAL
            ),
            Claim(
                "The optimum and NESF each compute at three nodes (largest difference)",
                "none",
                lambda s: np.max([abs(at(s, p, 1.0, "open_nodes") - 3) for p in ("oracle", "nesf")]),
                at_most(0),
                "{:g}",
                needs_data=True,
                fitted=DEAL,
            ),
            Claim(
                "Greedy-Fair splits every flow (fewest pieces)",
                "2 or more",
                _entry("greedy-fair", 0, "fewest_pieces"),
                at_least(2),
                "{:g}",
                needs_data=True,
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
                "A fifth more radio leaves the number of nodes and each flow's path lengths (policies that change)",
                "almost the same plans",
                lambda s: sum(_rerouted(s, policy) for policy in s.policies),
                at_most(0),
                "{:g}",
                "The heuristics keep theirs. The optimum keeps three nodes, but node 3 sends away the other type.",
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
            *_cells("The optimum at 35 Gb/s", "oracle", 0, (2.249, 1.049, 12)),
            *_cells("The optimum at 36 Gb/s", "oracle", 1, (2.256, 1.056, 12)),
            *_cells("NESF at 35 Gb/s", "nesf", 0, (2.277, 0.977, 13), _BETTER_PLAN),
            *_cells("NESF at 36 Gb/s", "nesf", 1, (2.281, 0.981, 13)),
            _unchanged(1, feasible=True),
            *_cells("NESF's old routing at 36 Gb/s", _REPLAN, 1, (2.318, 1.018, 13), _BETTER_PLAN),
            about(
                "What that loses against planning anew",
                0.037,
                lambda s: _entry(_REPLAN, 1)(s) - _entry("nesf", 1)(s),
                0.25,
                _BETTER_PLAN,
                fitted=DEAL,
            ),
        ],
    ),
    _robustness(
        7,
        5,
        [
            *_cells("The optimum at 40 Gb/s", "oracle", 1, (2.415, 1.115, 13)),
            *_cells("NESF at 40 Gb/s", "nesf", 1, (2.479, 0.979, 15), _BETTER_PLAN),
            _unchanged(5, feasible=False),
            *_cells("NESF's old routing with new levels at 40 Gb/s", _REPLAN, 1, (2.524, 1.224, 13), _BETTER_PLAN),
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
