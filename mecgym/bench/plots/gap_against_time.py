"""What each method earns for its time."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FixedLocator, NullLocator, StrMethodFormatter

from ...drawing.figures import literal
from ..results import Results
from ..units import with_unit
from .scales import label_log_axis, time_label
from .styles import Style, label, method_of, row_styles

_LINEAR_UP_TO = 8.0  # percent; wider gaps would flatten the small ones, which matter most
_GAP_TICKS = (0.5, 1, 2, 5, 10, 20, 50, 100, 300, *(10**power for power in range(3, 10)))


def draw_gap_against_time(axes: Axes, report: Results, styles: Mapping[str, Style] | None = None) -> None:
    """Each row's gap with its 95% interval, or its return where there are no gaps, over its time for an episode.

    Rows that differ only in `+time_limit=` make one curve. Every curve has a label, and the legend is the caller's.
    """
    has_gaps = all(result["gap"] is not None for result in report.results)
    key, limits, scale = ("gap", "gap_ci95", 100) if has_gaps else ("mean_return", "ci95", 1)
    methods: dict[str, list[dict[str, Any]]] = {}
    for result in report.results:
        methods.setdefault(method_of(result["policy"]), []).append(result)
    styles = styles or row_styles(report)
    for method, results in methods.items():
        results.sort(key=lambda result: result["seconds"])
        colour, marker = styles[results[0]["policy"]]
        seconds = [max(result["seconds"], 1e-6) for result in results]
        values = [scale * result[key] for result in results]
        line = "-" if len(results) > 1 else ""
        axes.plot(
            seconds,
            values,
            color=colour,
            marker=marker,
            markersize=8,
            linestyle=line,
            label=label(method, results[0].get("clairvoyant", False)),
        )
        if has_gaps:  # the interval of a return shows mostly how the instances differ
            spans = scale * np.array([result[limits] or [np.nan] * 2 for result in results])
            axes.vlines(seconds, *spans.T, color=colour, linewidth=1)
    if has_gaps:
        _scale_gaps(axes, [100 * result["gap"] for result in report.results])
        axes.set_ylabel(f"gap to {report.reference} (%)")
    else:
        axes.set_ylabel(literal(with_unit("mean return", report.problem.unit)))
        if report.bound is not None:
            axes.axhline(report.bound, color="0.3", linestyle="--", linewidth=1, label=" mean bound")
    axes.set(xscale="log", xlabel="time for an episode")
    label_log_axis(axes.xaxis, time_label)
    axes.grid(alpha=0.25)


def _scale_gaps(axes: Axes, gaps: list[float]) -> None:
    axes.axhline(0, color="0.3", linewidth=0.8, zorder=1)
    if max(gaps) > _LINEAR_UP_TO and min(gaps) < max(gaps) / 5:
        axes.set_yscale("symlog", linthresh=1, linscale=0.6)
        axes.yaxis.set_major_locator(FixedLocator([0, *_GAP_TICKS, *(-tick for tick in _GAP_TICKS)]))
        axes.yaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
        axes.yaxis.set_minor_locator(NullLocator())
        axes.autoscale_view()
