"""Figures 7, 11 and 12 and Table 5: the Città Studi network."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ....bench.sweeps import Sweep
from ....problems.slicing.model import Instance
from ....schema.arrays import Floats
from ....schema.result import Result
from ...claims import Claim, about, above, at_least, at_most, near
from ...declarations import Experiment, steps
from ...measures import at, growth
from .common import (
    BANDWIDTHS,
    CITY,
    EPISODES,
    FILL,
    GREEDY,
    HEURISTICS,
    LOWEST_D3,
    NEEDS_BANDWIDTH,
    OBJECTIVE,
    TIE,
    TOP_LEVEL_HELPS,
    UNHURRIED,
    all_fall,
    converges,
    deviation,
    nesf_is_best,
    scaled_level,
    steady,
)

_PARTS = [("objective",), ("latency",), ("cost",)]
_WEIGHTS = (0.003, 0.1, 0.4)
_TABLE_5 = {("bandwidth", 0.6): (8.15, 12.58, 24.35), ("radio", 1.5): (2.21, 6.6, 17.72)}
_TABLE_5_T = ((8.01, 8.43, 9.18), (2.07, 2.86, 2.92))
_TABLE_5_J = ((47.76, 41.57, 37.94), (47.08, 37.47, 37.0))
_BUYS_MORE = (
    "At the lowest weight our NESF finds better plans. With radio 1.5 it has J = 49 and T = 1.85, against the paper's "
    "47.1 and 2.07. Why the authors' search stops sooner is unknown."
)


def _weight_bounds(instance: Instance, _: Result) -> dict[str, Any]:
    """w_L and w_U of section 4.3."""
    least_latency = len(instance.types) * (1 / instance.ingress.capacity.max() + 1 / instance.levels[-1])
    return {
        "w_L": least_latency / (instance.nodes.cost.max() * instance.budget),
        "w_U": instance.max_latency.sum() / (instance.nodes.cost.min() * instance.rate.sum()),
    }


def _on_city(name: str, title: str, axis: str, points: Any, claims: Sequence[Claim], **others: Any) -> Experiment:
    fields: dict[str, Any] = {"policies": HEURISTICS, "panels": _PARTS, "scenario": CITY} | others
    return Experiment(
        name, f"Città Studi {title}", axis, points, claims=claims, episodes=EPISODES, time_limit=UNHURRIED, **fields
    )


def _row(scaled: str, scale: float, weight: float) -> str:
    return f"{scaled.replace('bandwidth', 'links')} {scale}, w={weight}"


def _table_5_row(scaled: str, scale: float, weight: float, published: float) -> Claim:
    row, cause = _row(scaled, scale, weight), _BUYS_MORE if weight == _WEIGHTS[0] else ""
    return about(f"NESF's objective with {row}", published, lambda s: at(s, "nesf", row), cause=cause)


def _by_weight(sweep: Sweep, measure: str) -> Floats:
    """Table 5's two settings × its three weights."""
    return sweep.mean(measure, "nesf").reshape(len(_TABLE_5), len(_WEIGHTS))


def _column(symbol: str, measure: str, published: Sequence[Sequence[float]], cause: str = "") -> Claim:
    return Claim(
        f"NESF's {symbol} in all six rows (largest deviation; we ask for under 5%)",
        f"{np.min(published):g} to {np.max(published):g}",
        lambda s: deviation(_by_weight(s, measure), published),
        at_most(0.05),
        cause=cause,
        needs_data=True,
    )


def _extra_cost(sweep: Sweep) -> float:
    costs = sweep.mean("cost", "nesf")[sweep.mean("failed", "nesf") == 0]
    return float(costs[0] / costs[-1] - 1) if len(costs) else np.nan


def _across_weights(sweep: Sweep, measure: str) -> float:
    return growth(sweep, "nesf", _row("radio", 1.5, min(_WEIGHTS)), _row("radio", 1.5, max(_WEIGHTS)), measure)


_FIRST_ROW = _row("bandwidth", 0.6, min(_WEIGHTS))

_NARROW = "Greedy is ahead only up to 0.3. At 0.2 NESF has no plan, and counts with the objective of a failure."
_SPIKE = "Greedy is ahead only at 1.09, where NESF's objective jumps from 12.1 to 14.4. Why it jumps is unknown."

# Section 6.3 says only that these have the trends of figure 10, so they take the tests of 10a and 10f without figures.
FIGURE_7 = [
    _on_city(
        "figure-7a",
        "against link bandwidth",
        "bandwidth_scale",
        BANDWIDTHS,
        [NEEDS_BANDWIDTH, all_fall("the bandwidth"), converges(), nesf_is_best(_NARROW)],
        panels=OBJECTIVE,
        quick={"points": [0.0, 0.3, 0.5, 0.75, 1.0]},
    ),
    _on_city(
        "figure-7b",
        "against level D3",
        "level scale",
        scaled_level(2, steps(LOWEST_D3, 1.2, 0.01)),
        [steady("NESF", ["nesf"]), TOP_LEVEL_HELPS, nesf_is_best(_SPIKE)],
        panels=OBJECTIVE,
        quick={"points": scaled_level(2, [LOWEST_D3, 1.0, 1.2])},
    ),
]

FIGURES_11_AND_12 = [
    _on_city(
        "figure-11",
        "against the latency limits",
        "latency_scale",
        steps(0.75, 1.5, 0.05),
        [
            Claim(
                "NESF has a plan at every limit (largest share of failures)",
                "0%",
                lambda s: s.mean("failed", "nesf").max(),
                at_most(0),
                cause="At 0.75 the radio alone needs 3.71 of its 4 Gb/s of headroom. With the paper's noise, the "
                "oracle proves that our first instance has no plan; without noise NESF finds none either.",
            ),
            Claim(
                "Both greedy heuristics fail at some limits that NESF meets (largest excess of failures)",
                "above 0",
                lambda s: min((s.mean("failed", p) - s.mean("failed", "nesf")).max() for p in GREEDY),
                above(0),
                cause="Greedy-Fair does. Our Greedy tries other fills when one fails: it needs 14 tries at 0.8.",
                fitted=FILL,
            ),
            Claim(
                "NESF's cost J at the tightest limits that it always meets, over the loosest (we ask for 10%)",
                "rises sharply",
                _extra_cost,
                at_least(0.1),
                "{:+.1%}",
            ),
        ],
        quick={"points": [0.75, 0.8, 1.5]},
    ),
    *(
        _on_city(
            f"figure-12{letter}",
            f"against radio capacity, with w = {weight}",
            "radio_scale",
            steps(1, 2, 0.1),
            [all_fall("the radio capacity"), nesf_is_best()],
            panels=OBJECTIVE,
            scenario=CITY | {"weight": weight},
            quick={"points": [1.5, 2.0]},
        )
        for letter, weight in zip("abc", _WEIGHTS, strict=True)
    ),
]

TABLE_5 = _on_city(
    "table-5",
    "with NESF at three weights",
    "setting",
    {
        _row(scaled, scale, weight): {f"{scaled}_scale": scale, "weight": weight}
        for scaled, scale in _TABLE_5
        for weight in _WEIGHTS
    },
    [
        about("The weight that puts latency first", 0.003, lambda s: at(s, "nesf", _FIRST_ROW, "w_L")),
        about("The weight that puts cost first", 0.4, lambda s: at(s, "nesf", _FIRST_ROW, "w_U")),
        *(
            _table_5_row(*setting, weight, published)
            for setting, values in _TABLE_5.items()
            for weight, published in zip(_WEIGHTS, values, strict=True)
        ),
        _column("T", "latency", _TABLE_5_T, _BUYS_MORE),
        _column("J", "cost", _TABLE_5_J),
        Claim(
            "A higher weight never lowers T or raises J (worst step)",
            "none",
            lambda s: np.diff(np.log([1 / _by_weight(s, "latency"), _by_weight(s, "cost")])).max(),
            at_most(TIE),
            "{:+.1%}",
        ),
        Claim(
            "T from the lowest weight to the highest, with radio 1.5",
            "+41%",
            lambda s: _across_weights(s, "latency"),
            near(0.41),
            "{:+.1%}",
            _BUYS_MORE,
        ),
        Claim(
            "J from the lowest weight to the highest, with radio 1.5",
            "-21%",
            lambda s: _across_weights(s, "cost"),
            near(-0.21),
            "{:+.1%}",
        ),
    ],
    policies=["nesf"],
    probe=_weight_bounds,
)
