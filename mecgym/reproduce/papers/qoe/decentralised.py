"""Figures 11-14: each server plans for itself."""

from __future__ import annotations

from typing import Any

import numpy as np

from ....bench.sweeps import Sweep
from ....problems.qoe.model import Instance, evaluate
from ....schema.arrays import Floats
from ....schema.result import Result
from ...claims import HIGHER, Claim, above, at_least, at_most, below, near
from ...declarations import Experiment
from ...measures import at
from .centralised import FITTED, NETWORKS, SETTING

_ROUNDS = 30  # more than the 20 within which the paper's algorithm converges
_OURS, _AWARE, _MOST = f"distributed+rounds={_ROUNDS}", "cost-aware", "most-caching"
_CELLS = 6
_SUDDEN = 0.05
_LUCKLESS = (
    "Most-Caching ignores popularity, so it leaves the users of some server with little. Under six settings of K and "
    "`requested_only`, even two-stage's largest lead over it was 195% to 239% (median of 5 validation instances)."
)
_NO_REST = (
    "The servers' gains keep moving from round to round. On `default`, drops of "
    "over 5% remained with each of nine settings of the step β, its decay and `recall`. Why the paper's curves are "
    "smooth is unknown."
)
_ONE_STAGE = (
    "As section V-A defines it, Most-Caching picks its services first and then runs Algorithm 1 once, which takes a "
    "few iterations and never lowers the gain."
)


def _names(measure: str, servers: int) -> list[str]:
    return [f"{measure}_{server}" for server in range(servers)]


def _largest_drop(gains: Floats) -> float:
    return float((1 - gains[..., 1:] / np.maximum(gains[..., :-1], 1e-9)).max(initial=0))


def _rounds(instance: Instance, result: Result) -> dict[str, Any]:
    """Each server's gain by round. A centralised plan is a level line, and only its total is known by iteration."""
    final = evaluate(instance, result.plan).details["gain"]
    names = _names("gain", len(final))
    gains = np.array([result.history.get(name, [gain] * _ROUNDS) for name, gain in zip(names, final, strict=True)])
    unsettled = np.flatnonzero((np.abs(gains.T - final) > 0.01 * np.abs(final)).any(axis=1))
    return dict(zip(names, gains, strict=True)) | {
        "final": final,
        "settled": unsettled.max(initial=-1) + 2,
        "drop": _largest_drop(gains),
        "iterations": result.iterations,
        "total_drop": _largest_drop(np.array(result.history["gain"])),
    }


def _periods(instance: Instance, result: Result) -> dict[str, Any]:
    """The period's gain; and for a decentralised plan, each server's gain and new replicas."""
    evaluation = evaluate(instance, result.plan)
    figures = {"total_gain": evaluation.objective}
    if "gain_0" in result.history:
        cached, before = result.plan.placement.mask(len(instance.services)), instance.previous_placement
        new = cached & ~(cached if before is None else before.mask(len(instance.services)))
        figures |= zip(_names("gain", _CELLS), evaluation.details["gain"], strict=True)
        figures |= zip(_names("switches", _CELLS), new.sum(axis=1), strict=True)
        if before is not None:
            shares = new.sum(axis=1) / np.maximum(cached.sum(axis=1), 1)
            figures |= zip(_names("new_share", _CELLS), shares, strict=True)
    return figures


def _series_lead(sweep: Sweep, measure: str, policy: str) -> Floats:
    """Over Most-Caching, along the series of one point after another."""
    mine, theirs = (
        np.concatenate([sweep.series(measure, one, point) for point in sweep.reports]) for one in (policy, _MOST)
    )
    return np.asarray(mine / theirs - 1)


def _least_swing(sweep: Sweep) -> float:
    """A server's deviation over the periods, as a share of its mean gain."""
    (point,) = sweep.reports
    gains = np.array([sweep.series(name, _AWARE, point) for name in _names("gain", _CELLS)])
    return float((gains.std(axis=1) / gains.mean(axis=1)).min())


def _convergence(number: int, network: str, servers: int) -> Experiment:
    return Experiment(
        f"figure-{number}",
        f"each server's gain by round, on the {network}",
        "network",
        [network],
        (_OURS, _MOST),
        [(name,) for name in _names("gain", servers)],
        [
            Claim(
                "Every server gains more than with Most-Caching (least lead)",
                "above 0",
                lambda s: _series_lead(s, "final", _OURS).min(),
                HIGHER,
                "{:+.1%}",
            ),
            Claim(
                f"The round from which every server's gain stays within 1% of that of round {_ROUNDS}",
                "under 20",
                lambda s: at(s, _OURS, network, "settled"),
                below(20),
                "{:.0f}",
                _NO_REST,
            ),
            Claim(
                f"A server's largest drop from one round to the next (we ask for at most {_SUDDEN:.0%})",
                "no sudden drop",
                lambda s: at(s, _OURS, network, "drop"),
                at_most(_SUDDEN),
                cause=_NO_REST,
            ),
        ],
        SETTING,
        probe=_rounds,
        along="round",
        fitted=FITTED,
    )


# These are the episodes of figures 11-13, so they are run only once.
_ALL_NETWORKS = Experiment(
    "figures-11-13",
    "the decentralised algorithm and Most-Caching on the three networks",
    "network",
    NETWORKS,
    (_OURS, _MOST),
    [("gain",)],
    [
        Claim(
            "The servers' mean lead over Most-Caching",
            "75%",
            lambda s: _series_lead(s, "final", _OURS).mean(),
            near(0.75),
        ),
        Claim(
            "A server's largest lead over Most-Caching",
            "110%",
            lambda s: _series_lead(s, "final", _OURS).max(),
            near(1.1),
            cause=_LUCKLESS,
        ),
        Claim(
            "The decentralised algorithm converges sooner than Most-Caching (fewest iterations saved)",
            "above 0",
            lambda s: (s.mean("iterations", _MOST) - s.mean("settled", _OURS)).min(),
            above(0),
            "{:+.0f}",
            _ONE_STAGE,
        ),
        Claim(
            f"Most-Caching's total gain drops on the way (largest drop; we ask for over {_SUDDEN:.0%})",
            "drops",
            lambda s: s.mean("total_drop", _MOST).max(),
            above(_SUDDEN),
            cause=_ONE_STAGE,
        ),
    ],
    SETTING,
    probe=_rounds,
    quick={"points": ["line"]},
    fitted=FITTED,
)

# 36 users in 6 cells that are 5 km apart. A step of 1 km along each axis in 100 s is about 45 km/h.
_TAXIS = {"network": "hexagon", "num_users": 6, "spacing": 5000, "movement": 1000}

DECENTRALISED = [
    _convergence(11, "line", 5),
    _convergence(12, "hexagon", 6),
    _convergence(13, "triangle", 12),
    _ALL_NETWORKS,
    Experiment(
        "figure-14",
        "cost-aware over time, with generated mobility in place of the traces",
        "periods",
        [60],
        (_AWARE, _MOST),
        [_names("gain", _CELLS), _names("switches", _CELLS), ("total_gain",)],
        [
            Claim(
                "Each server's gain fluctuates (least deviation over the mean; we ask for 5% or more)",
                "fluctuates",
                _least_swing,
                at_least(0.05),
            ),
            Claim(
                "The share of a server's replicas that are new in a period (worst server; we ask for at most 20%)",
                "few switches",
                lambda s: max(s.mean(name, _AWARE)[0] for name in _names("new_share", _CELLS)),
                at_most(0.2),
            ),
            Claim(
                "Cost-aware's largest lead over Most-Caching in a period",
                "45%",
                lambda s: _series_lead(s, "total_gain", _AWARE).max(),
                near(0.45),
                cause="Our demand is generated, not from the paper's traces. Whether that is the cause is unknown.",
            ),
        ],
        SETTING | _TAXIS,
        probe=_periods,
        along="period",
        quick={"points": [8]},
        fitted=f"{FITTED}, and the neighbours' pauses",
    ),
]
