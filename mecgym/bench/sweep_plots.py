"""A sweep as a picture."""

from __future__ import annotations

import math
import re
import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ..drawing.figures import in_column, literal, new_figure
from .curves import Curves
from .plots import Style, policy_styles
from .plots.scales import label_log_axis
from .plots.styles import CLAIRVOYANT

_LINES = ("-", "--", ":", "-.")
_HATCHES = ("", "//", "..", "xx")
_WHISKERS = {"linewidth": 1.0, "ecolor": "0.4"}  # grey, since one bar is black


def sweep_figure(
    sweep: Curves, panels: Sequence[Sequence[str]], title: str | None, along: str | None = None, log: bool = False
) -> Figure:
    """One panel for each group of measures: against the points, or with `along` against a series' own index.

    Without a title it is for a paper's column.
    """
    columns = 1 if title is None else 2 if len(panels) == 4 else min(len(panels), 3)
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
        kinds = dict.fromkeys(re.sub(r"_\d+$", "", one) for one in measures) if len(measures) > 1 else measures
        names = textwrap.fill(", ".join(kinds).replace("_", " "), 30 if title is None else 45)
        axes.set(xlabel=literal(along or sweep.axis), ylabel=names, yscale="log" if log else "linear")
        if log:
            label_log_axis(axes.yaxis)
        axes.grid(alpha=0.25)
        axes.set_axisbelow(True)
        if curves:
            axes.legend(fontsize=8, handlelength=3.5)
    if title is None:
        return in_column(figure, 2.2 * rows)
    figure.suptitle(literal(textwrap.fill(title, 60 * columns + 10)))
    return figure


def _name(sweep: Curves, curves: Sequence[tuple[str, str]], measure: str, policy: str) -> str:
    several, policy = len({one for one, _ in curves}) > 1, policy + CLAIRVOYANT * (policy in sweep.clairvoyant)
    return literal(f" {policy}: {measure.replace('_', ' ')}" if several else f" {policy}")


def _looks(sweep: Curves, policies: Sequence[str]) -> list[tuple[Style, int]]:
    """For the curves of these policies: a style, and which line or hatching tells it from the policy's other curves.

    Where all are one policy's, colours that no policy has tell them apart instead.
    """
    styles = policy_styles(sweep.problem, sweep.policies)
    if len(policies) > 1 and len(set(policies)) == 1:
        shades = colormaps["viridis"](np.linspace(0, 0.85, len(policies)))
        return [(styles[policies[0]]._replace(colour=to_hex(shade)), 0) for shade in shades]
    return [(styles[policy], policies[:place].count(policy) % len(_LINES)) for place, policy in enumerate(policies)]


def _draw_points(axes: Axes, sweep: Curves, curves: Sequence[tuple[str, str]]) -> None:
    """Lines over numbers and bars over names, with 95% intervals."""
    points, looks = list(sweep.reports), _looks(sweep, [policy for _, policy in curves])
    numeric = len(points) > 1 and all(isinstance(point, int | float) for point in points)
    for index, ((measure, policy), (style, variant)) in enumerate(zip(curves, looks, strict=True)):
        means = sweep.mean(measure, policy)
        highs = [(sweep.interval(measure, policy, point) or [np.nan])[-1] for point in points]
        shared: dict[str, Any] = {
            "yerr": np.abs(highs - means),
            "color": style.colour,
            "label": _name(sweep, curves, measure, policy),
        }
        if numeric:
            axes.errorbar(points, means, marker=style.marker, linestyle=_LINES[variant], capsize=2, **shared)
        else:
            width = 0.8 / len(curves)
            places = np.arange(len(points)) - 0.4 + (index + 0.5) * width
            axes.bar(places, means, width, hatch=_HATCHES[variant], error_kw=dict(_WHISKERS), **shared)
    if not numeric:
        names = [literal(textwrap.fill(str(point), 14)) for point in points]
        slant: dict[str, Any] = {"rotation": 35, "ha": "right", "rotation_mode": "anchor"} if len(points) > 6 else {}
        axes.set_xticks(range(len(points)), names, fontsize=8, **slant)
        axes.margins(y=0.06 * len(curves))


def _draw_series(axes: Axes, sweep: Curves, curves: Sequence[tuple[str, str]]) -> None:
    lines = [(point, measure, policy) for point in sweep.reports for measure, policy in curves]
    looks = _looks(sweep, [policy for *_, policy in lines])
    for (point, measure, policy), (style, variant) in zip(lines, looks, strict=True):
        values = sweep.series(measure, policy, point)
        name = _name(sweep, curves, measure, policy) + (literal(f", {point}") if len(sweep.reports) > 1 else "")
        steps, marker = np.arange(1, len(values) + 1), "." if len(values) < 40 else ""
        axes.plot(steps, values, color=style.colour, linestyle=_LINES[variant], marker=marker, label=name)
    axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
