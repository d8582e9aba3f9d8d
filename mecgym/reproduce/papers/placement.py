"""Section VI of the placement paper. The figures' axes are not in its text, so some ranges are our choice."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from ...bench.sweeps import Sweep
from ...problems.placement.model import RESOURCES, Instance, evaluate
from ...schema.arrays import CLOUD, Floats
from ...schema.result import Result
from ..claims import HIGHER, LOWER, Claim, above, at_least, at_most, below, near, timed
from ..declarations import Experiment, Paper
from ..measures import at, growth, pick, rise, saving

_BOTH = ("spr3", "greedy")
_RAW = "spr3+repair=false"
_LOAD = [("cloud_load", "relaxation")]
_SHARES = tuple(f"{kind}_offloaded" for kind in ("video", "face", "gzip", "ar"))
_VIDEO, _GZIP = _SHARES[0], _SHARES[2]
_UPLINKS, _DOWNLINKS = (25, 50, 100), (100, 250)
_USERS = 1000
_TIE = HIGHER.tie * _USERS  # of a cloud load, which counts requests
_LOAD_RISES, _LOAD_FALLS = above(0, _TIE), below(0, _TIE)


def _probe(instance: Instance, result: Result) -> dict[str, Any]:
    services, service = instance.services, instance.users.service
    served = result.plan.routing != CLOUD
    video, face, gzip = services.uplink == 0, services.downlink == 0, services.storage == 0.02
    kinds = (video, face, gzip, ~(video | face | gzip))
    figures: dict[str, Any] = {name: (served & kind[service]).mean() for name, kind in zip(_SHARES, kinds, strict=True)}
    figures |= {"all_requests": served.mean(), "ar_requests": served[kinds[3][service]].mean()}
    for resource, load in evaluate(instance, result.plan).details.items():
        figures[resource] = load / getattr(instance.stations, resource)
        figures[f"{resource}_excess"] = max(figures[resource].max() - 1, 0)
    if result.bound is not None:
        figures["relaxation"] = services.weight[service].sum() - result.bound
    return figures


def _gain(sweep: Sweep) -> Floats:
    """The cloud load that SPR³ saves, as a share of Greedy's."""
    return saving(sweep, "spr3", "greedy", "cloud_load")


def _gap(sweep: Sweep) -> Floats:
    return sweep.mean("cloud_load", "spr3") / sweep.mean("relaxation", "spr3") - 1


def _loads(sweep: Sweep) -> Floats:
    """A row for each of SPR³, Greedy and the relaxation."""
    return np.array([*(sweep.mean("cloud_load", policy) for policy in _BOTH), sweep.mean("relaxation", "spr3")])


def _largest_bandwidth_step(sweep: Sweep) -> float:
    grid = _loads(sweep).reshape(-1, len(_UPLINKS), len(_DOWNLINKS))
    return float(max(np.diff(grid, axis=axis).max() for axis in (1, 2)))


def _use(sweep: Sweep, policy: str, resource: str) -> Floats:
    """At each station."""
    return sweep.series(resource, policy, "paper")


def _extra_use(sweep: Sweep, resource: str) -> Floats:
    """SPR³'s over Greedy's."""
    return _use(sweep, "spr3", resource) - _use(sweep, "greedy", resource)


def _video_lead(figures: Callable[[str], float]) -> float:
    """Over the largest figure of another kind."""
    return figures(_VIDEO) - max(figures(kind) for kind in _SHARES if kind != _VIDEO)


def _hurts_all_but(name: str, spared: str, resource: str, point: str) -> Claim:
    return Claim(
        f"Less {resource} hurts every kind but {name} (weakest change)",
        "falls",
        lambda s: np.max([growth(s, "spr3", "default", point, kind) for kind in _SHARES if kind != spared]),
        LOWER,
        "{:+.1%}",
    )


def _excess(sweep: Sweep) -> Floats:
    """The largest of any resource, at each point."""
    return np.asarray(np.max([sweep.mean(f"{resource}_excess", _RAW) for resource in RESOURCES], axis=0))


def _worst(sweep: Sweep, figures: Callable[[Sweep], Floats]) -> float:
    """The largest of any instance and point."""
    return float(np.max([figures(one) for one in sweep.by_seed()]))


def _rounded_over_relaxed(sweep: Sweep) -> Floats:
    """A plan that breaks a limit has no `cloud_load`, so it comes from the probe's share."""
    return _USERS * (1 - sweep.mean("all_requests", _RAW)) / sweep.mean("relaxation", _RAW)


def _capacities(*values: float) -> dict[str, float]:
    return dict(zip(RESOURCES, values, strict=True))


PAPER = Paper(
    "Poularakis, Llorca, Tulino, Taylor and Tassiulas, "
    '"Service Placement and Request Routing in MEC Networks With Storage, Computation, and Communication Constraints"',
    [
        Experiment(
            "figure-4a",
            "cloud load against storage",
            "storage",
            [50, 100, 150, 200, 250],
            _BOTH,
            _LOAD,
            [
                Claim(
                    "SPR³'s cloud load falls with storage (largest step)",
                    "falls",
                    lambda s: np.diff(s.mean("cloud_load", "spr3")).max(),
                    _LOAD_FALLS,
                    "{:+.1f}",
                ),
                Claim(
                    "Greedy's cloud load falls with storage (largest step)",
                    "falls",
                    lambda s: np.diff(s.mean("cloud_load", "greedy")).max(),
                    _LOAD_FALLS,
                    "{:+.1f}",
                ),
                Claim(
                    "The relaxation's cloud load falls with storage (largest step)",
                    "falls",
                    lambda s: np.diff(s.mean("relaxation", "spr3")).max(),
                    _LOAD_FALLS,
                    "{:+.1f}",
                ),
                Claim("SPR³ beats Greedy at every storage (least gain)", "above 0", lambda s: _gain(s).min(), HIGHER),
                Claim("SPR³'s gain over Greedy at 250 GB", "29.4%", lambda s: pick(s, _gain(s), 250), near(0.294)),
                Claim("SPR³'s largest gap to the relaxation", "at most 14.2%", lambda s: _gap(s).max(), at_most(0.142)),
            ],
            probe=_probe,
        ),
        Experiment(
            "figure-4b",
            "cloud load against CPU",
            "cpu",
            [10, 15, 20, 25, 30],
            _BOTH,
            _LOAD,
            [
                Claim(
                    "All three cloud loads fall with CPU (largest step)",
                    "falls",
                    lambda s: np.diff(_loads(s)).max(),
                    _LOAD_FALLS,
                    "{:+.1f}",
                    "CPU stops being scarce. At 30 GHz both planners use 73% of it and over 95% of the uplink.",
                ),
                Claim("SPR³ beats Greedy at every CPU (least gain)", "above 0", lambda s: _gain(s).min(), HIGHER),
                Claim("SPR³'s gain over Greedy at 10 GHz", "30.1%", lambda s: pick(s, _gain(s), 10), near(0.301)),
                Claim(
                    "SPR³'s gap to the relaxation at 10 GHz",
                    "3.6%",
                    lambda s: pick(s, _gap(s), 10),
                    near(0.036),
                ),
            ],
            probe=_probe,
        ),
        Experiment(
            "figure-4c",
            "cloud load against bandwidth",
            "uplink, downlink",
            {f"{up}, {down}": {"uplink": up, "downlink": down} for up in _UPLINKS for down in _DOWNLINKS},
            _BOTH,
            _LOAD,
            [
                Claim(
                    "All three cloud loads fall with the uplink and with the downlink (largest step)",
                    "falls",
                    _largest_bandwidth_step,
                    _LOAD_FALLS,
                    "{:+.1f}",
                ),
                Claim(
                    "SPR³'s least gain over Greedy",
                    "13.9%",
                    lambda s: _gain(s).min(),
                    near(0.139),
                ),
                Claim("SPR³'s largest gain over Greedy", "27.1%", lambda s: _gain(s).max(), near(0.271)),
                Claim("SPR³'s largest gap to the relaxation", "at most 8.7%", lambda s: _gap(s).max(), at_most(0.087)),
            ],
            probe=_probe,
        ),
        Experiment(
            "figure-5",
            "share in use at each station",
            "scenario",
            {"paper": {}},
            _BOTH,
            [(name,) for name in RESOURCES],
            [
                Claim(
                    "Both use 90% or more of the storage and CPU at most stations (least share of the stations)",
                    "over half",
                    lambda s: min((_use(s, p, r) >= 0.9).mean() for r in RESOURCES[:2] for p in _BOTH),
                    above(0.5),
                ),
                Claim(
                    "Greedy uses more storage than SPR³",
                    "slightly more",
                    lambda s: at(s, "greedy", "paper", "storage") - at(s, "spr3", "paper", "storage"),
                    HIGHER,
                    "{:+.1%}",
                ),
                Claim(
                    "Greedy uses more CPU than SPR³",
                    "slightly more",
                    lambda s: at(s, "greedy", "paper", "cpu") - at(s, "spr3", "paper", "cpu"),
                    HIGHER,
                    "{:+.1%}",
                ),
                Claim(
                    "SPR³'s use of the uplink", "95.7%", lambda s: at(s, "spr3", "paper", "uplink"), near(0.957, 0.05)
                ),
                Claim(
                    "Greedy's use of the uplink",
                    "85.7%",
                    lambda s: at(s, "greedy", "paper", "uplink"),
                    near(0.857, 0.05),
                ),
                Claim(
                    "SPR³ uses more uplink and downlink than Greedy (least share of the stations; we ask for 7 of 9)",
                    "almost all",
                    lambda s: min((_extra_use(s, r) > 0).mean() for r in RESOURCES[2:]),
                    at_least(7 / 9),
                ),
                Claim(
                    "SPR³'s lead in use is larger on the downlink than on the uplink (difference)",
                    "above 0",
                    lambda s: _extra_use(s, "downlink").mean() - _extra_use(s, "uplink").mean(),
                    HIGHER,
                    "{:+.1%}",
                ),
            ],
            probe=_probe,
            along="station",
        ),
        Experiment(
            "figure-6",
            "requests offloaded, by kind",
            "scenario",
            {
                "default": {},
                "storage 100": {"storage": 100},
                "uplink 25": {"uplink": 25},
                "downlink 100": {"downlink": 100},
            },
            ["spr3"],
            [_SHARES],
            [
                Claim(
                    "Requests offloaded",
                    "about half",
                    lambda s: at(s, "spr3", "default", "all_requests"),
                    near(0.5, 0.15),
                ),
                Claim(
                    "Video's share of all requests, offloaded",
                    "19%",
                    lambda s: at(s, "spr3", "default", "video_offloaded"),
                    near(0.19),
                ),
                Claim(
                    "The same with a downlink of 100",
                    "9%",
                    lambda s: at(s, "spr3", "downlink 100", "video_offloaded"),
                    near(0.09),
                ),
                Claim(
                    "Less storage leaves gzip unaffected (change; we ask for under 5%)",
                    "none",
                    lambda s: growth(s, "spr3", "default", "storage 100", "gzip_offloaded"),
                    lambda change: abs(change) < 0.05,
                    "{:+.1%}",
                    "Gzip takes the uplink that the others free: theirs falls from 402 to 249 Mb/s, and its own rises "
                    "from 458 to 607 (mean of 5 instances).",
                ),
                Claim(
                    "Less uplink does not hurt video",
                    "no fall",
                    lambda s: growth(s, "spr3", "default", "uplink 25", "video_offloaded"),
                    at_least(-LOWER.tie),
                    "{:+.1%}",
                ),
                _hurts_all_but("gzip", _GZIP, "storage", "storage 100"),
                _hurts_all_but("video", _VIDEO, "uplink", "uplink 25"),
                Claim(
                    "Video is the kind most offloaded (lead over the next, as a share of all requests)",
                    "above 0",
                    lambda s: _video_lead(lambda kind: at(s, "spr3", "default", kind)),
                    HIGHER,
                    "{:+.1%}",
                ),
                Claim(
                    "Less downlink hurts video most (its relative fall less the next largest)",
                    "above 0",
                    lambda s: _video_lead(lambda kind: -growth(s, "spr3", "default", "downlink 100", kind)),
                    HIGHER,
                    "{:+.1%}",
                ),
            ],
            {"downlink": 300},
            probe=_probe,
        ),
        Experiment(
            "figure-7",
            "share offloaded against the weight of AR",
            "ar_weight",
            [1, 2, 4, 6, 8, 10],
            ["spr3"],
            [("all_requests", "ar_requests")],
            [
                Claim(
                    "AR requests offloaded at weight 1",
                    "41%",
                    lambda s: at(s, "spr3", 1, "ar_requests"),
                    near(0.41),
                ),
                Claim(
                    "AR requests offloaded at weight 10",
                    "62%",
                    lambda s: at(s, "spr3", 10, "ar_requests"),
                    near(0.62),
                ),
                Claim(
                    "All requests offloaded, from weight 1 to 10",
                    "falls",
                    lambda s: rise(s, "spr3", "all_requests"),
                    LOWER,
                    "{:+.1%}",
                ),
            ],
            probe=_probe,
        ),
        Experiment(
            "figure-8",
            "largest excess before the repair",
            "capacities",
            {
                "low": _capacities(25, 5, 25, 100),
                "medium": _capacities(50, 10, 50, 200),
                "high": _capacities(250, 50, 100, 300),
            },
            [_RAW],
            [tuple(f"{name}_excess" for name in RESOURCES)],
            [
                Claim(
                    "Storage excess with low capacities",
                    "about 35%",
                    lambda s: at(s, _RAW, "low", "storage_excess"),
                    near(0.35),
                ),
                Claim(
                    "Largest excess with high capacities (we ask for under 5%)",
                    "negligible",
                    lambda s: max(at(s, _RAW, "high", f"{r}_excess") for r in RESOURCES),
                    at_most(0.05),
                ),
                Claim(
                    "The largest excess falls from low to medium to high capacities (largest step)",
                    "falls",
                    lambda s: np.diff(_excess(s)).max(),
                    LOWER,
                    "{:+.1%}",
                ),
                Claim(
                    "Loads stay far within the theorems' bounds (largest load over capacity; we ask for under 2)",
                    "far below 4",
                    lambda s: 1 + _excess(s).max(),
                    below(2),
                    "{:.2f}",
                ),
                Claim(
                    "Theorems 1-4: load over capacity (largest of any instance)",
                    "at most about 4",
                    lambda s: 1 + _worst(s, _excess),
                    at_most(4),
                    "{:.2f}",
                    always=True,
                ),
                Claim(
                    "Theorem 5: the cloud load before the repair, over the relaxation's (largest)",
                    "at most about 3",
                    lambda s: _worst(s, _rounded_over_relaxed),
                    at_most(3),
                    "{:.2f}",
                    always=True,
                ),
            ],
            {"num_users": _USERS},
            probe=_probe,
        ),
        Experiment(
            "figure-9",
            "cloud load against the aging factor",
            "aging",
            [0, 1, 2, 5, 10, 20],
            _BOTH,
            [("cloud_load",)],
            [
                Claim(
                    "Aging raises both cloud loads (least rise)",
                    "rises",
                    lambda s: min(rise(s, p, "cloud_load") for p in _BOTH),
                    _LOAD_RISES,
                    "{:+.1f}",
                ),
                Claim(
                    "SPR³ beats Greedy at every aging factor (least gain)",
                    "above 0",
                    lambda s: _gain(s).min(),
                    HIGHER,
                    cause="It holds up to L = 2, and the paper's range is not in its text.",
                ),
            ],
        ),
        Experiment(
            "table-2",
            "running time",
            "num_users",
            [500, 1000, 1500, 2000],
            (*_BOTH, _RAW),
            [("seconds",)],
            [
                timed("Greedy's time over SPR³'s (least)", "2.3"),
                timed("Greedy's time over SPR³'s (largest)", "28"),
                timed("SPR³ takes little longer than the relaxation (largest ratio)", "1.17 or less"),
            ],
            log=True,
        ),
    ],
    [
        timed("The running times in seconds of Table 2", "0.6 to 64.8 s"),
        Claim(
            "Theorem 6 bounds the excess over the budget for changes of placement with high probability",
            "a factor of about 3",
            cause="It is a proof, and none of the paper's experiments has such a budget.",
        ),
    ],
    quick_episodes=10,
    one_instance=True,
)
