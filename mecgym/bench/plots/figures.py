"""The pictures that a report saves."""

from __future__ import annotations

import textwrap
from collections.abc import Callable

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...drawing.figures import in_column, literal, new_figure
from ...schema.errors import unknown
from ..results import Results
from ..table import title
from .gap_against_time import draw_gap_against_time
from .rankings import draw_paired_differences, draw_returns

_PLOTS: dict[str, Callable[[Axes, Results], None]] = {
    "returns": draw_returns,
    "gap-against-time": draw_gap_against_time,
    "paired": draw_paired_differences,
}


def results_figure(report: Results) -> Figure:
    figure = _titled(report, 13.0)
    ranking, trade_off = figure.subplots(1, 2)
    draw_returns(ranking, report)
    draw_gap_against_time(trade_off, report)
    trade_off.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    return figure


def paired_figure(report: Results) -> Figure:
    figure = _titled(report, 9.0)
    draw_paired_differences(figure.subplots(), report)
    return figure


def column_figure(report: Results, plot: str) -> Figure:
    if plot not in _PLOTS:
        raise unknown("plot", plot, _PLOTS)
    figure, lines = new_figure(), plot != "gap-against-time"
    _PLOTS[plot](axes := figure.subplots(), report)
    if lines:
        axes.set_xlabel(literal("return" if plot == "returns" else f"return minus that of\n{report.against}"))
        axes.locator_params(axis="x", nbins=4)
        names = [textwrap.fill(one.get_text(), 24, drop_whitespace=False) for one in axes.get_yticklabels()]
        axes.set_yticks(axes.get_yticks(), names)
    return in_column(figure, 0.8 + 0.28 * len(report.results) if lines else 2.4, legend=not lines)


def _titled(report: Results, width: float) -> Figure:
    figure = new_figure((width, max(4.0, 1.5 + 0.4 * len(report.results))))
    figure.suptitle(literal(textwrap.fill(title(report), int(10 * width))))
    return figure
