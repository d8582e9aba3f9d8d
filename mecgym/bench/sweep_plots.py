"""A sweep as a picture."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..core.drawing import literal, new_figure
from .statistics import interval

if TYPE_CHECKING:
    from .sweeps import Sweep


def sweep_figure(
    sweep: Sweep, panels: Sequence[Sequence[str]], title: str, along: str | None = None, log: bool = False
) -> Figure:
    """One panel for each group of measures: against the points, or with `along` against a series' own index."""
    columns = 2 if len(panels) == 4 else min(len(panels), 3)
    rows = math.ceil(len(panels) / columns)
    figure = new_figure((max(7.0, 5.0 * columns), 0.6 + 3.9 * rows))
    for place, measures in enumerate(panels, start=1):
        axes = figure.add_subplot(rows, columns, place)
        curves = [
            (measure, policy)
            for measure in measures
            for policy in sweep.policies
            if not np.isnan(sweep.mean(measure, policy)).all()
        ]
        (_draw_series if along else _draw_points)(axes, sweep, curves)
        names = textwrap.fill(", ".join(measures).replace("_", " "), 45)
        axes.set(xlabel=literal(along or sweep.axis), ylabel=names, yscale="log" if log else "linear")
        axes.grid(alpha=0.25)
        axes.set_axisbelow(True)
        if curves:
            axes.legend(fontsize=8)
    figure.suptitle(literal(textwrap.fill(title, 60 * max(columns, 1) + 10)))
    return figure


def _name(curves: Sequence[tuple[str, str]], measure: str, policy: str) -> str:
    several = len({one for one, _ in curves}) > 1
    return literal(f" {policy}: {measure.replace('_', ' ')}" if several else f" {policy}")


def _draw_points(axes: Axes, sweep: Sweep, curves: Sequence[tuple[str, str]]) -> None:
    """Lines over numbers and bars over names, with 95% intervals."""
    points = list(sweep.reports)
    numeric = len(points) > 1 and all(isinstance(point, int | float) for point in points)
    for index, (measure, policy) in enumerate(curves):
        means, name = sweep.mean(measure, policy), _name(curves, measure, policy)
        highs = [(interval(sweep.samples(measure, policy, point)) or [np.nan])[-1] for point in points]
        if numeric:
            axes.errorbar(points, means, np.abs(highs - means), marker="os^Dv"[index % 5], capsize=2, label=name)
        else:
            width = 0.8 / len(curves)
            places = np.arange(len(points)) - 0.4 + (index + 0.5) * width
            axes.bar(places, means, width, yerr=np.abs(highs - means), label=name, error_kw={"linewidth": 0.8})
    if not numeric:
        axes.set_xticks(range(len(points)), [literal(textwrap.fill(str(point), 14)) for point in points], fontsize=8)
        axes.margins(y=0.06 * len(curves))


def _draw_series(axes: Axes, sweep: Sweep, curves: Sequence[tuple[str, str]]) -> None:
    for point in sweep.reports:
        for measure, policy in curves:
            values = sweep.series(measure, policy, point)
            name = _name(curves, measure, policy) + (literal(f", {point}") if len(sweep.reports) > 1 else "")
            axes.plot(np.arange(1, len(values) + 1), values, marker="." if len(values) < 40 else "", label=name)
