"""Section VI of the placement paper. The figures' axes are not in its text, so some ranges are our choice."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...bench.sweeps import Sweep
from ...problems.placement.model import RESOURCES, Instance, evaluate
from ...schema.arrays import CLOUD, Floats
from ...schema.result import Result
from ..claims import HIGHER, LOWER, SLOWER, Claim, above, at_least, at_most, below, near
from ..declarations import Experiment, Paper
from ..measures import at, growth, pick, rise, saving

_BOTH = ("spr3", "greedy")
_RAW = "spr3+repair=false"
_LOAD = [("cloud_load", "relaxation")]
_SHARES = tuple(f"{kind}_offloaded" for kind in ("video", "face", "gzip", "ar"))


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
                    below(0),
                    "{:+.1f}",
                ),
                Claim(
                    "Greedy's cloud load falls with storage (largest step)",
                    "falls",
                    lambda s: np.diff(s.mean("cloud_load", "greedy")).max(),
                    below(0),
                    "{:+.1f}",
                ),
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
            {f"{up}, {down}": {"uplink": up, "downlink": down} for up in (25, 50, 100) for down in (100, 250)},
            _BOTH,
            _LOAD,
            [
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
                    "Both use most storage and CPU (least mean use)",
                    "90% or more",
                    lambda s: min(at(s, p, "paper", r) for r in RESOURCES[:2] for p in _BOTH),
                    at_least(0.9),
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
                    "Less storage does not hurt gzip",
                    "no fall",
                    lambda s: growth(s, "spr3", "default", "storage 100", "gzip_offloaded"),
                    at_least(-0.02),
                    "{:+.1%}",
                ),
                Claim(
                    "Less uplink does not hurt video",
                    "no fall",
                    lambda s: growth(s, "spr3", "default", "uplink 25", "video_offloaded"),
                    at_least(-0.02),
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
                    "Largest excess with high capacities (we ask for under 10%)",
                    "negligible",
                    lambda s: max(at(s, _RAW, "high", f"{r}_excess") for r in RESOURCES),
                    at_most(0.1),
                ),
            ],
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
                    above(0),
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
            _BOTH,
            [("seconds",)],
            [
                Claim(
                    "SPR³'s time with 2000 users",
                    "27.7 s",
                    lambda s: at(s, "spr3", 2000, "seconds"),
                    at_most(27.7),
                    "{:.2f} s",
                    always=True,
                ),
                Claim(
                    "Greedy's time over SPR³'s (least)",
                    "2.3 to 28",
                    lambda s: (s.mean("seconds", "greedy") / s.mean("seconds", "spr3")).min(),
                    SLOWER,
                    "{:.2f}",
                    "Our Greedy updates gains lazily, which gives the same placement far sooner.",
                    always=True,
                ),
            ],
            log=True,
        ),
    ],
    [
        Claim(
            "Theorems 1-6 bound the excess and the gap with high probability",
            "factors of 3 to 4",
            cause="They are proofs; figure 8 measures the excess.",
        )
    ],
    quick_episodes=10,
    one_instance=True,
)
