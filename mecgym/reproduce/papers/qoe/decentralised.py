"""Figures 11-14: each server plans for itself."""

from __future__ import annotations

from typing import Any

import numpy as np

from ....bench.sweeps import Sweep
from ....problems.qoe.model import Instance, evaluate
from ....schema.arrays import Floats
from ....schema.result import Result
from ...claims import HIGHER, Claim, at_least, at_most, below, fitted, near
from ...declarations import Experiment
from ...measures import at
from .centralised import DIVERSE

_ROUNDS = 30  # more than the 20 within which the paper's algorithm converges
_OURS, _AWARE, _MOST = f"distributed+rounds={_ROUNDS}", "cost-aware", "most-caching"
_CELLS = 6
_DIVERSITY = (
    "It depends on how Most-Caching is read. Two-stage's lead over it on the line, the hexagon and the triangle is "
    "75%, 89% and 91%, and 45%, 67% and 66% if it skips services that nobody in reach requests."
)


def _names(measure: str, servers: int) -> list[str]:
    return [f"{measure}_{server}" for server in range(servers)]


def _rounds(instance: Instance, result: Result) -> dict[str, Any]:
    """Each server's gain by round. A centralised plan is a level line."""
    final = evaluate(instance, result.plan).details["gain"]
    names = _names("gain", len(final))
    gains = np.array([result.history.get(name, [gain] * _ROUNDS) for name, gain in zip(names, final, strict=True)])
    unsettled = np.flatnonzero(np.abs(gains.sum(axis=0) / final.sum() - 1) > 0.01)
    return dict(zip(names, gains, strict=True)) | {
        "final": final,
        "settled": unsettled.max(initial=-1) + 2,
        "drop": (1 - gains[:, 1:] / np.maximum(gains[:, :-1], 1e-9)).max(),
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
            figures["new_share"] = new.sum() / max(cached.sum(), 1)
    return figures


def _series_lead(sweep: Sweep, measure: str, policy: str) -> Floats:
    """Over Most-Caching, along a series."""
    (point,) = sweep.reports
    return sweep.series(measure, policy, point) / sweep.series(measure, _MOST, point) - 1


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
        fitted(
            DIVERSE,
            [
                Claim(
                    "Every server gains more than with Most-Caching (least lead)",
                    "above 0",
                    lambda s: _series_lead(s, "final", _OURS).min(),
                    HIGHER,
                    "{:+.1%}",
                ),
                Claim(
                    "The servers' mean lead over Most-Caching",
                    "75% over figures 11-13",
                    lambda s: _series_lead(s, "final", _OURS).mean(),
                    near(0.75),
                    cause=_DIVERSITY,
                ),
                Claim(
                    "A server's largest lead over Most-Caching",
                    "110% over figures 11-13",
                    lambda s: _series_lead(s, "final", _OURS).max(),
                    near(1.1),
                    cause=_DIVERSITY,
                ),
                Claim(
                    f"The round from which the total gain stays within 1% of that of round {_ROUNDS}",
                    "under 20",
                    lambda s: at(s, _OURS, network, "settled"),
                    below(20),
                    "{:.0f}",
                ),
                Claim(
                    "A server's largest drop from one round to the next (we ask for at most 5%)",
                    "no sudden drop",
                    lambda s: at(s, _OURS, network, "drop"),
                    at_most(0.05),
                    cause="On `default`, drops of over 5% remained with each of nine settings of the step β, its "
                    "decay and `recall`. Why the paper's curves are smooth is unknown.",
                ),
            ],
        ),
        probe=_rounds,
        along="round",
    )


# 36 users in 6 cells that are 5 km apart. A step of 1 km along each axis in 100 s is about 45 km/h.
_TAXIS = {"network": "hexagon", "num_users": 6, "spacing": 5000, "movement": 1000}

DECENTRALISED = [
    _convergence(11, "line", 5),
    _convergence(12, "hexagon", 6),
    _convergence(13, "triangle", 12),
    Experiment(
        "figure-14",
        "cost-aware over time, with generated mobility in place of the traces",
        "periods",
        [60],
        (_AWARE, _MOST),
        [_names("gain", _CELLS), _names("switches", _CELLS), ("total_gain",)],
        fitted(
            "the neighbours' pauses",
            [
                Claim(
                    "Each server's gain fluctuates (least deviation over the mean; we ask for 5% or more)",
                    "fluctuates",
                    _least_swing,
                    at_least(0.05),
                ),
                Claim(
                    "The share of a period's replicas that are new (we ask for at most 20%)",
                    "few switches",
                    lambda s: s.mean("new_share", _AWARE)[0],
                    at_most(0.2),
                ),
                Claim(
                    "Cost-aware's largest lead over Most-Caching in a period",
                    "45%",
                    lambda s: _series_lead(s, "total_gain", _AWARE).max(),
                    near(0.45),
                    cause=f"The demand is generated, not the paper's traces. {_DIVERSITY}",
                ),
            ],
        ),
        _TAXIS,
        probe=_periods,
        along="period",
        quick={"points": [8]},
    ),
]
