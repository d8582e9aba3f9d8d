"""Plots with a line for each policy: its episodes, and their mean with its 95% interval."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from matplotlib.axes import Axes

from ...drawing.figures import literal
from ...schema.arrays import Floats
from ...schema.errors import InputError
from ..results import Results
from ..units import with_unit
from .styles import label, row_styles


class _Line(NamedTuple):
    mean: float
    policy: str
    limits: list[float] | None
    each: Floats


def draw_returns(axes: Axes, report: Results) -> None:
    lines = [
        _Line(result["mean_return"], result["policy"], result["ci95"], report.matrix(result["policy"]).ravel())
        for result in report.results
    ]
    _draw(axes, report, lines)
    shown = with_unit("return", report.problem.unit)
    axes.set_xlabel(literal(f"{shown}: each episode, and the mean with its 95% interval"))
    if report.bound is not None:
        axes.axvline(report.bound, color="0.3", linestyle="--", linewidth=1)
        axes.annotate(
            "mean bound", (report.bound, 1), xycoords=("data", "axes fraction"), ha="center", va="bottom", fontsize=8
        )


def draw_paired_differences(axes: Axes, report: Results) -> None:
    """On each instance, a policy's return less that of `against`; for a pool, the mean of its training seeds."""
    if report.against is None:
        raise InputError("against: paired differences need a report that was made with it")
    theirs = report.matrix(report.against).mean(axis=0)
    lines = [
        _Line(pair["difference"], result["policy"], pair["ci95"], report.matrix(result["policy"]).mean(axis=0) - theirs)
        for result in report.results
        if (pair := result.get("paired"))
    ]
    _draw(axes, report, lines)
    axes.axvline(0, color="0.3", linewidth=1, zorder=1)
    shown = with_unit(f"return minus that of {report.against}", report.problem.unit)
    axes.set_xlabel(literal(f"{shown}:\neach instance, and the mean with its 95% interval"))


def _draw(axes: Axes, report: Results, lines: Sequence[_Line]) -> None:
    styles, lines = row_styles(report), sorted(lines, key=lambda line: line.mean)
    for place, line in enumerate(lines):
        colour, marker = styles[line.policy]
        axes.plot(line.each, [place - 0.2] * len(line.each), "|", color=colour, alpha=0.5, markersize=7)
        errors = None if line.limits is None else [[abs(limit - line.mean)] for limit in line.limits]
        axes.errorbar(line.mean, place + 0.1, xerr=errors, marker=marker, markersize=7, color=colour, capsize=3)
    seers = {result["policy"] for result in report.results if result["clairvoyant"]}
    axes.set_yticks(range(len(lines)), [label(line.policy, line.policy in seers) for line in lines])
    axes.set_ylim(-0.6, len(lines) - 0.4)
    axes.locator_params(axis="x", nbins=6)
    axes.grid(axis="x", alpha=0.25)
