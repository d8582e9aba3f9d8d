"""Section VII of the profit paper. Its text gives rankings but no figures, so the thresholds are our choice."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...bench.sweeps import Sweep
from ...problems.profit.model import Instance
from ...schema.arrays import Floats
from ...schema.result import Result
from ..claims import Claim, at_least, at_most, timed
from ..declarations import Experiment, Paper
from ..measures import at, lead, linearity

_AO = "alternating+start=random"
_BASELINES = {"non-cooperative": "NC", _AO: "AO", "cspr": "CSPR", "spr3": "SPR³"}
_CLEAR = 0.05  # the least gain that counts as significant
_EPSILON = 5e-4  # the default tolerance of `gbd`
_SOLVER = 1e-6  # the relative gap that the solver's own tolerances leave
_EXACT = "gbd+tolerance=0"
_UNHURRIED = 1e9  # seconds: the planners must end by their own tests, or their results would depend on the machine
_CHOSEN = "α, AO's start and the shared ranking"
_SETTING = {"shared_ranking": True, "nested": True}
_QUICK = _SETTING | {"num_services": 300}
_ROUNDING = (
    "Only storage binds at the paper's numbers, so rounding the relaxation of (21) comes within 0.1% of GBD's profit, "
    "which is within 0.05% of the optimum of (21). The paper does not say how it adapted CSPR and SPR³."
)
_FEW_LINKS = (
    "The lead needs neighbours, which a few stations in the paper's square seldom have. On our first instance GBD's "
    "hit ratio is 36.1% against NC's 37.7% with 2 stations, and 42.0% against 37.7% with 10."
)


def _probe(_: Instance, result: Result) -> dict[str, Any]:
    """The Benders loop's series, and the relative gap at which it ends."""
    if "upper" not in result.history:
        return {}
    upper, lower = (result.history[name][-1] for name in ("upper", "lower"))
    return {**result.history, "last_gap": (upper - lower) / max(1.0, abs(upper))}


def _ratios(sweep: Sweep, measure: str) -> Floats:
    """Baseline × point: GBD's figure over the baseline's."""
    ratios: Floats = sweep.mean(measure, "gbd") / np.array([sweep.mean(measure, policy) for policy in _BASELINES])
    return ratios


def _largest(sweep: Sweep, measure: str, policy: str = "gbd") -> float:
    """In any of GBD's episodes."""
    return max((value for point in sweep.reports for value in sweep.samples(measure, policy, point)), default=np.nan)


def _owed_to_links(sweep: Sweep) -> float:
    """The share of GBD's rise in profit that is lost without the links between stations."""
    linked, apart = (at(sweep, "gbd", f"10 {how}") - at(sweep, "gbd", f"2 {how}") for how in ("linked", "apart"))
    return float(1 - np.divide(apart, linked))


def _beats(figure: int, measure: str, policy: str, cause: str = "") -> Claim:
    return Claim(
        f"Figure {figure}: GBD's gain in {measure.replace('_', ' ')} over {_BASELINES[policy]} (mean of the points)",
        "significant",
        lambda s: lead(s, "gbd", policy, measure).mean(),
        at_least(_CLEAR),
        "{:+.2%}",
        cause,
    )


_PROFIT = [
    Claim(
        "Figure 2: no baseline earns more than GBD (least gain in any episode; we allow ε)",
        "highest",
        lambda s: np.min([_ratios(one, "profit") for one in s.by_seed()]) - 1,
        at_least(-_EPSILON),
        "{:+.2%}",
        always=True,
    ),
    _beats(2, "profit", "non-cooperative"),
    _beats(2, "profit", _AO),
    _beats(2, "profit", "cspr", _ROUNDING),
    _beats(2, "profit", "spr3", _ROUNDING),
    Claim(
        "Figure 2: GBD's profit grows in step with the stations (correlation; we ask for 0.99)",
        "almost linear",
        lambda s: linearity(s, "gbd", "profit"),
        at_least(0.99),
        "{:.4f}",
    ),
]

_TIME = [
    timed("Figure 3: GBD's time over the fastest baseline's", "about the same"),
    timed("Abstract: GBD is faster than every baseline", "significant"),
    Claim(
        "Theorem VI.5: the bounds meet in every episode (largest last gap)",
        "within ε",
        lambda s: _largest(s, "last_gap"),
        at_most(_EPSILON),
        "{:.3%}",
        always=True,
    ),
]

_HITS = [
    _beats(4, "cache_hit_ratio", "non-cooperative", _FEW_LINKS),
    _beats(4, "cache_hit_ratio", _AO),
    _beats(4, "cache_hit_ratio", "cspr", _ROUNDING),
    _beats(4, "cache_hit_ratio", "spr3", _ROUNDING),
    Claim(
        "Figure 4: GBD serves more services than any baseline (as admitted requests; least gain, mean of the points)",
        "significant",
        lambda s: _ratios(s, "admission_rate").mean(axis=1).min() - 1,
        at_least(_CLEAR),
        "{:+.2%}",
        "Our links of 1000 Mb/s let the cloud take all that the stations leave, so all but NC admit 100%.",
    ),
    Claim(
        "Section I: GBD's cloud load against the baselines that use the cloud (least saving, over all points)",
        "significant",
        lambda s: (
            1
            - s.mean("cloud_load", "gbd").sum()
            / min(s.mean("cloud_load", policy).sum() for policy in _BASELINES if policy != "non-cooperative")
        ),
        at_least(_CLEAR),
        "{:+.2%}",
        _ROUNDING,
    ),
]

_DELAY = [
    Claim(
        "Figure 5: GBD keeps to the target delay (the slowest flow of any episode)",
        "at most 400 ms",
        lambda s: 1000 * _largest(s, "worst_delay"),
        at_most(400 * (1 + 1e-6)),
        "{:.0f} ms",
        always=True,
    ),
    Claim(
        "Figure 5: GBD's mean delay above the lowest baseline's (mean of the points; we ask for 5% at most)",
        "almost the lowest",
        lambda s: _ratios(s, "mean_delay").max(axis=0).mean() - 1,
        at_most(_CLEAR),
        "{:+.1%}",
    ),
    Claim(
        "Abstract: GBD's mean delay is lower than every baseline's (least saving, mean of the points)",
        "significant",
        lambda s: 1 - _ratios(s, "mean_delay").mean(axis=1).max(),
        at_least(_CLEAR),
        "{:+.2%}",
        "CPU costs money, so every planner buys the least that meets the delay limit. On our first instance with 10 "
        "stations, GBD, CSPR and SPR³ have a mean delay of 347 ms, and AO, which uses the cloud most, has 334 ms.",
    ),
]

PAPER = Paper(
    "Omidvar, Ahmadi and Hosseini, "
    '"Optimal Service Placement, Request Routing and CPU Sizing in Cooperative Mobile Edge Computing Networks for '
    'Delay-Sensitive Applications"',
    [
        Experiment(  # the four figures show the same runs
            "figures-2-5",
            "profit, time, cache hits and delay against the number of stations",
            "num_stations",
            [2, 4, 6, 8, 10],
            ["gbd", *_BASELINES],
            [("profit",), ("seconds",), ("cache_hit_ratio",), ("mean_delay",), ("admission_rate",), ("cloud_load",)],
            [*_PROFIT, *_TIME, *_HITS, *_DELAY],
            _SETTING,
            episodes=10,
            time_limit=_UNHURRIED,
            probe=_probe,
            quick={"points": [2, 6, 10], "scenario": _QUICK},
            fitted=_CHOSEN,
        ),
        Experiment(
            "cooperation",
            "GBD's profit with and without the links between stations",
            "stations",
            {
                f"{count} {how}": {"num_stations": count, **change}
                for count in (2, 10)
                for how, change in (("apart", {"radius": 0}), ("linked", {}))
            },
            ["gbd"],
            [("profit",)],
            [
                Claim(
                    "Figure 2: GBD's profit rises through the stations' cooperation (share of the rise from 2 to 10 "
                    "stations that needs their links; we ask for half)",
                    "the cause",
                    _owed_to_links,
                    at_least(0.5),
                    cause="Each station brings its own requests. On our first instance the profit rises from 310 to "
                    "1593 with the links, and to 1584 without them.",
                )
            ],
            _SETTING,
            episodes=10,
            time_limit=_UNHURRIED,
            quick={"scenario": _QUICK},
            fitted=_CHOSEN,
        ),
        Experiment(
            "no-tolerance",
            "the last gap between the bounds at ε = 0, on small instances",
            "num_stations",
            [2, 3],
            [_EXACT],
            [("last_gap",)],
            [
                Claim(
                    "Theorem VI.5: at ε = 0 the bounds become equal (largest last gap on `small`; we allow 1e-6)",
                    "equal",
                    lambda s: _largest(s, "last_gap", _EXACT),
                    at_most(_SOLVER),
                    "{:.1e}",
                    always=True,
                )
            ],
            {"preset": "small"},
            episodes=10,
            time_limit=_UNHURRIED,
            probe=_probe,
            fitted="α",
        ),
        Experiment(  # a picture of one episode of figures-2-5, which judges its gap
            "benders",
            "the bounds and the new cuts in each iteration",
            "num_stations",
            [10],
            ["gbd"],
            [("upper", "lower"), ("optimality_cuts", "feasibility_cuts")],
            scenario=_SETTING,
            episodes=1,
            time_limit=_UNHURRIED,
            probe=_probe,
            along="iteration",
            quick={"scenario": _QUICK},
        ),
    ],
    [
        Claim(
            "The values on the curves of figures 2-5",
            "only plotted",
            cause="The text gives none of them, and they depend on α and the links' bandwidth, which it leaves out.",
        ),
        Claim(
            "Theorem IV.1: the problem is NP-hard",
            "proved",
            cause="It is a proof, by reduction from the multiple knapsack problem.",
        ),
    ],
    [
        "The paper's text gives neither α, the links' bandwidth nor the range of stations; we use 0.3, 1000 Mb/s and "
        "2 to 10.",
        "All stations rank the services alike, and AO starts from a random placement. The paper leaves both open, and "
        "these choices come closest to its claims. Each larger network contains the smaller ones of its seed.",
        'We take "significant" to mean 5% or more, and a cache hit to be a request served at a station. ε is 0.05%.',
        "The plot of the Benders bounds is not in the paper. The bounds hold for the restricted problem (21).",
        "`--full` has the paper's 3000 services. Quick mode has 300, which raises the cache hit ratios and flatters "
        "cooperation.",
    ],
    one_instance=True,
)
