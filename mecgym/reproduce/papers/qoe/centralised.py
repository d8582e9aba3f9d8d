"""Figures 4-10 and the gap to the optimum: one period, planned in one place."""

from __future__ import annotations

from collections.abc import Sequence
from importlib.util import find_spec
from typing import Any

import numpy as np

from ....bench.sweeps import Sweep
from ....policies import make_policy
from ....problems.qoe.model import Instance, Quotas, Servers, evaluate
from ....schema.arrays import Floats, IndexLists
from ....schema.result import Result
from ...claims import HIGHER, Claim, above, at_least, at_most, below, fitted, near
from ...declarations import Experiment
from ...measures import lead

HAS_NLP = find_spec("casadi") is not None

_OURS, _MOST, _RANDOM = _FAST = ("two-stage", "most-caching", "random-caching")
_NLP = "nlp+time_limit=600"  # so that Ipopt ends by itself
_COLD = f"{_NLP}+warm=false"
_ROUGH = f"{_OURS}+accuracy=0.001"
_ALL = (*_FAST, _NLP) if HAS_NLP else _FAST
_NETWORKS = ("line", "hexagon", "triangle")
_GAIN = [("gain",)]
DIVERSE, _START = "Most-Caching's diversity", "Ipopt's start"
_LEVEL = (
    "Our Ipopt is level with two-stage from either start: from a cold one it is within about 3% either way on 8 "
    "instances of `default`. Why the paper's falls behind is unknown."
)


def _least_rise(sweep: Sweep, policies: Sequence[str], axis: int) -> float:
    """The least relative step in gain: from one network to the next on axis 0, from one value to the next on 1."""
    grids = np.array([sweep.mean("gain", policy).reshape(len(_NETWORKS), -1) for policy in policies])
    return float(np.expm1(np.diff(np.log(grids), axis=1 + axis).min()))


_BEST = Claim(
    "Two-stage is best on average (mean lead over the next best)",
    "above 0",
    lambda s: min(lead(s, _OURS, other, "gain").mean() for other in s.policies if other != _OURS),
    HIGHER,
    "{:+.1%}",
)
_WORST = Claim(
    "Random-Caching is worst (least lead of another over it)",
    "above 0",
    lambda s: min(lead(s, other, _RANDOM, "gain").min() for other in s.policies if other != _RANDOM),
    HIGHER,
    "{:+.1%}",
)
_SCALE = Claim(
    "Gains rise from the line to the hexagon to the triangle (least step)",
    "rise",
    lambda s: _least_rise(s, s.policies, 0),
    HIGHER,
    "{:+.1%}",
)


def _grid(parameter: str, values: Sequence[float]) -> dict[str, dict[str, Any]]:
    return {f"{name}, {value}": {"network": name, parameter: value} for name in _NETWORKS for value in values}


def _comparison(number: int, what: str, parameter: str, values: Sequence[float], *claims: Claim) -> list[Experiment]:
    """The fast algorithms on the three networks, and all four on the line at the first value, since Ipopt is slow.

    Quick mode keeps the first and the last value.
    """
    axis, grid = f"network, {parameter}", _grid(parameter, values)
    ends, first = _grid(parameter, (values[0], values[-1])), dict([next(iter(grid.items()))])
    title, fast, slow = f"gain against {what}", fitted(DIVERSE, [_WORST, *claims]), fitted(_START, [_BEST])
    return [
        Experiment(f"figure-{number}", title, axis, grid, _FAST, _GAIN, fast, quick={"points": ends}),
        Experiment(f"figure-{number}-nlp", title, axis, first, _ALL, _GAIN, slow, quick={"policies": _FAST}),
    ]


def _growth(capacity: str, cause: str = "") -> Claim:
    return Claim(
        f"Gains rise with {capacity}, Random-Caching aside (least step)",
        "rise",
        lambda s: _least_rise(s, [policy for policy in s.policies if policy != _RANDOM], 1),
        HIGHER,
        "{:+.1%}",
        cause,
    )


def _steps(sweep: Sweep, measure: str) -> Floats:
    """Relative to the size of the figure before, for each policy."""
    means = np.array([sweep.mean(measure, policy) for policy in sweep.policies])
    return np.asarray(np.diff(means) / np.abs(means[:, :-1]))


def _share_no_better(sweep: Sweep) -> float:
    """Of the instances: those on which the NLP solver does not beat two-stage."""
    theirs, ours = ([sweep.samples("return", policy, point) for point in sweep.reports] for policy in (_COLD, _OURS))
    return float(np.less_equal(theirs, ours).mean())


def _iterations(instance: Instance, result: Result) -> dict[str, Any]:
    gain, second = result.history["gain"], list(result.history["stage"]).index(2)
    return {"gain_by_iteration": gain, "iterations": len(gain), "drop": 1 - gain[second] / gain[second - 1]}


def _super_server(instance: Instance, result: Result) -> dict[str, Any]:
    """The paper's upper bound: the optimum of one server with all resources and users, and without quotas."""
    resources = ("cpu", "storage", "backhaul", "bandwidth")
    pooled = {name: getattr(instance.servers, name).sum(keepdims=True) for name in resources}
    merged = instance.replace(
        servers=Servers(**pooled, neighbors=IndexLists.from_lists([[]])),
        users=instance.users.replace(server=0 * instance.users.server),
        quotas=Quotas(server=np.zeros(0, np.int64), service=np.zeros(0, np.int64), share=np.zeros(0)),
    )
    bound = make_policy("qoe", "oracle")(merged).bound
    assert bound is not None
    return {"super_server": bound, "share": evaluate(instance, result.plan).objective / bound}


_AGAINST_NLP = Experiment(
    "figure-6a",
    "two-stage and the NLP solver from a cold start, at 50 GHz",
    "network",
    ["line"],
    (_OURS, _COLD),
    [("gain",), ("seconds",)],
    [
        Claim(
            "The NLP solver is mostly no better than two-stage (share of the instances)",
            "most",
            _share_no_better,
            above(0.5),
            "{:.0%}",
            _LEVEL,
            fitted=_START,
        ),
        Claim(
            "Two-stage's largest gain over the NLP solver",
            "18%",
            lambda s: lead(s, _OURS, _COLD, "gain").max(),
            near(0.18),
            "{:+.1%}",
            _LEVEL,
            fitted=_START,
        ),
    ],
    {"cpu": 50},
    episodes=5,
    quick={"scenario": {"cpu": 50, "num_users": 12, "num_requesters": 2}},
)

CENTRALISED = [
    *_comparison(4, "backhaul (Gb/s)", "backhaul", (5, 10, 20), _growth("backhaul"), _SCALE),
    *_comparison(5, "storage (GB)", "storage", (40, 70, 100), _growth("storage"), _SCALE),
    *_comparison(6, "CPU (GHz)", "cpu", (50, 75, 100), _growth("CPU"), _SCALE),
    *([_AGAINST_NLP] if HAS_NLP else []),
    *_comparison(
        7,
        "the weight α of energy",
        "energy_weight",
        (0.2, 0.5, 0.8),
        Claim("Gains rise with α (least step)", "rise", lambda s: _least_rise(s, s.policies, 1), HIGHER, "{:+.1%}"),
    ),
    Experiment(
        "figure-8",
        "delay and energy saved on the line, against the weight α of energy",
        "energy_weight",
        [0.1, 0.3, 0.5, 0.7, 0.9],
        (_OURS, _MOST),
        [("delay_saved",), ("energy_saved",)],
        [
            Claim(
                "The energy saved rises with α (least step)",
                "rises",
                lambda s: _steps(s, "energy_saved").min(),
                HIGHER,
                "{:+.1%}",
                fitted=DIVERSE,
            ),
            Claim(
                "The delay saved never rises with α (largest step)",
                "no rise",
                lambda s: _steps(s, "delay_saved").max(),
                at_most(0),
                "{:+.1%}",
                fitted=DIVERSE,
            ),
        ],
        quick={"episodes": 2},
    ),
    Experiment(
        "figure-9",
        "gain on Abilene",
        "network",
        ["abilene"],
        _ALL,
        _GAIN,
        [*fitted(_START, [_BEST]), *fitted(DIVERSE, [_WORST])],
        quick={"policies": _FAST},
    ),
    Experiment(
        "figure-10",
        "convergence of two-stage",
        "network",
        _NETWORKS,
        [_ROUGH],
        [("gain_by_iteration",)],
        [
            Claim(
                "Iterations of both stages together (most)",
                "under 8",
                lambda s: s.mean("iterations", _ROUGH).max(),
                below(8),
                "{:.1f}",
                fitted="the accuracy ξ",
            ),
            Claim(
                "The gain drops when services are selected (least drop)",
                "drops",
                lambda s: s.mean("drop", _ROUGH).min(),
                HIGHER,
                fitted="the accuracy ξ",
            ),
        ],
        probe=_iterations,
        along="iteration",
    ),
    Experiment(
        "super-server",
        "two-stage and the optimum of one pooled server",
        "scenario",
        {"2 servers, 8 services, 16 users": {}},
        [_OURS],
        [("gain", "super_server")],
        [
            Claim(
                "Two-stage's share of that optimum, with the `small` preset's capacities (we ask for 82% or more)",
                "82% to 91%",
                lambda s: s.mean("share", _OURS)[0],
                at_least(0.82),
                cause="The paper gives no capacities. With these, the two servers' own optimum has only 77%; "
                "with those of the other figures, two-stage has 99.9%.",
            )
        ],
        {"preset": "small", "num_subtypes": 1},
        probe=_super_server,
        quick={"episodes": 10},
    ),
]
