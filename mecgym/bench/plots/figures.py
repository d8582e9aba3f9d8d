"""The pictures that a report saves."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Callable

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...drawing.figures import in_column, literal, new_figure
from ...schema.errors import unknown
from ..results import Results
from ..table import title
from ..units import with_unit
from .cdfs import draw_cdf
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


def cdf_figure(report: Results) -> Figure:
    """A panel for each of the report's distributions."""
    columns = min(len(report.distributions), 2)
    rows = math.ceil(len(report.distributions) / columns)
    figure = _titled(report, 3.0 + 5.0 * columns)
    figure.set_figheight(0.5 + 4.0 * rows)
    for place, metric in enumerate(report.distributions, start=1):
        draw_cdf(figure.add_subplot(rows, columns, place), report, metric)
    figure.axes[columns - 1].legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    return figure


def column_figure(report: Results, plot: str) -> Figure:
    cdfs = {f"cdf-{metric}": metric for metric in report.distributions}
    if plot in cdfs:
        figure = new_figure()
        draw_cdf(figure.subplots(), report, cdfs[plot])
        return in_column(figure, 2.2)
    if plot not in _PLOTS:
        raise unknown("plot", plot, [*_PLOTS, *cdfs])
    figure, lines = new_figure(), plot != "gap-against-time"
    _PLOTS[plot](axes := figure.subplots(), report)
    if lines:
        shown = "return" if plot == "returns" else f"return minus that of\n{report.against}"
        axes.set_xlabel(literal(with_unit(shown, report.problem.unit)))
        axes.locator_params(axis="x", nbins=4)
        names = [textwrap.fill(one.get_text(), 24, drop_whitespace=False) for one in axes.get_yticklabels()]
        axes.set_yticks(axes.get_yticks(), names)
    return in_column(figure, 0.8 + 0.28 * len(report.results) if lines else 2.4, legend=not lines)


def _titled(report: Results, width: float) -> Figure:
    figure = new_figure((width, max(4.0, 1.5 + 0.4 * len(report.results))))
    figure.suptitle(literal(textwrap.fill(title(report), int(10 * width))))
    return figure
