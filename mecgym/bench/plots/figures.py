"""The pictures that a report saves."""

from __future__ import annotations

import textwrap

from matplotlib.figure import Figure

from ...drawing.figures import literal, new_figure
from ..results import Results
from ..table import title
from .gap_against_time import draw_gap_against_time
from .rankings import draw_paired_differences, draw_returns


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


def _titled(report: Results, width: float) -> Figure:
    figure = new_figure((width, max(4.0, 1.5 + 0.4 * len(report.results))))
    figure.suptitle(literal(textwrap.fill(title(report), int(10 * width))))
    return figure
