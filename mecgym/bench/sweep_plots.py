"""A sweep as a picture."""

from __future__ import annotations

import math
import re
import textwrap
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ..drawing.figures import in_column, literal, new_figure
from ..schema.arrays import Bools, Floats
from .curves import Curves
from .plots import Style, policy_styles
from .plots.scales import label_log_axis
from .plots.styles import CLAIRVOYANT
from .units import heading, parameter_unit, with_unit

_LINES = ("-", "--", ":", "-.")
_HATCHES = ("", "//", "..", "xx")
_MARKERS = "osD^vPX<>"
_WHISKERS = {"linewidth": 1.0, "ecolor": "0.4"}  # grey, since one bar is black


class _Curve(NamedTuple):
    sweep: Curves
    """A sweep of one parameter."""
    measure: str
    policy: str
    name: str
    """What the legend calls it."""


class _Panel(NamedTuple):
    measures: Sequence[str]
    title: str
    curves: Sequence[_Curve]


def sweep_figure(
    sweep: Curves, panels: Sequence[Sequence[str]], title: str | None, along: str | None = None, log: bool = False
) -> Figure:
    """Each group of measures in `panels`, against the first parameter, or with `along` against a series' own index.

    In a grid, each value of the other parameters gets a panel, or a line if there is only one policy. Without a title
    the figure is for a paper's column.
    """
    groups = [_panels(sweep, measures) for measures in panels]
    columns = _columns(len(groups), len(groups[0]), for_paper=title is None)
    cells = 1 if len(groups[0]) == 1 else math.ceil(len(groups[0]) / columns) * columns  # a group begins a row
    rows = math.ceil(len(groups) * cells / columns)
    height = 3.9 if cells == 1 else 3.0
    figure = new_figure((max(7.0, 1.3 * height * columns), 0.6 + height * rows))
    for number, group in enumerate(groups):
        first = None
        for place, panel in enumerate(group):
            axes = figure.add_subplot(rows, columns, number * cells + place + 1, sharey=first)
            first = first or axes
            _draw_panel(axes, sweep, panel, along, log)
            if place % columns == 0:
                axes.set_ylabel(literal(textwrap.fill(_y_label(sweep, panel.measures), 26 if title is None else 45)))
            if panel.curves and axes is first:
                axes.legend(fontsize=8, handlelength=3.5)
    if title is None:
        return in_column(figure, (2.2 if cells == 1 else 1.7) * rows)
    figure.suptitle(literal(textwrap.fill(title, 60 * columns + 10)))
    return figure


def _columns(groups: int, panels_in_group: int, for_paper: bool) -> int:
    if for_paper:
        return 2 if panels_in_group > 3 else 1
    if panels_in_group > 1:
        return panels_in_group if panels_in_group <= 4 else 3
    return 2 if groups == 4 else min(groups, 3)


def _panels(sweep: Curves, measures: Sequence[str]) -> list[_Panel]:
    slices = sweep.slices()
    if len(sweep.policies) > 1:
        return [_Panel(measures, place, _curves(part, measures, "")) for place, part in slices.items()]
    return [_Panel(measures, "", [curve for place, part in slices.items() for curve in _curves(part, measures, place)])]


def _curves(sweep: Curves, measures: Sequence[str], place: str) -> list[_Curve]:
    """Those that have a value. `place` is added to their names."""
    pairs = [(measure, policy) for measure in measures for policy in sweep.policies]
    pairs = [pair for pair in pairs if not np.isnan(sweep.mean(*pair)).all()]
    several_measures = len({measure for measure, _ in pairs}) > 1
    curves = []
    for measure, policy in pairs:
        name = policy + CLAIRVOYANT * (policy in sweep.clairvoyant)
        if several_measures:
            name += f": {measure.replace('_', ' ')}"
        if place:
            name += f", {place}"
        curves.append(_Curve(sweep, measure, policy, literal(f" {name}")))
    return curves


def _y_label(sweep: Curves, measures: Sequence[str]) -> str:
    """Numbered measures, such as gain_0 and gain_1, are named once."""
    kinds = [re.sub(r"_\d+$", "", measure) if len(measures) > 1 else measure for measure in measures]
    names = (heading(kind, sweep.unit(measure)) for kind, measure in zip(kinds, measures, strict=True))
    return ", ".join(dict.fromkeys(names))


def _draw_panel(axes: Axes, sweep: Curves, panel: _Panel, along: str | None, log: bool) -> None:
    (_draw_series if along else _draw_points)(axes, sweep, panel.curves)
    axes.set_xlabel(literal(along or with_unit(sweep.axis, parameter_unit(sweep.problem, sweep.axis))))
    axes.set_title(literal(panel.title.replace(", ", ",\n")), fontsize=10)
    if log:
        axes.set_yscale("log")
        label_log_axis(axes.yaxis)
    axes.grid(alpha=0.25)
    axes.set_axisbelow(True)


def _looks(sweep: Curves, policies: Sequence[str]) -> list[tuple[Style, int]]:
    """For the curves of these policies: a style, and which line or hatching tells it from the policy's other curves.

    Where all are one policy's, markers and colours that no policy has tell them apart instead.
    """
    if len(policies) > 1 and len(set(policies)) == 1:
        shades = colormaps["viridis"](np.linspace(0, 0.85, len(policies)))
        return [(Style(to_hex(shade), _MARKERS[place % len(_MARKERS)]), 0) for place, shade in enumerate(shades)]
    styles = policy_styles(sweep.problem, sweep.policies)
    return [(styles[policy], policies[:place].count(policy) % len(_LINES)) for place, policy in enumerate(policies)]


def _draw_points(axes: Axes, sweep: Curves, curves: Sequence[_Curve]) -> None:
    """Lines over numbers and bars over names, with 95% intervals."""
    points = list(next(iter(sweep.slices().values())).reports)
    numeric = len(points) > 1 and all(
        isinstance(point, int | float) and not isinstance(point, bool) for point in points
    )
    if numeric:
        points.sort()
    looks = _looks(sweep, [curve.policy for curve in curves])
    for index, (curve, (style, variant)) in enumerate(zip(curves, looks, strict=True)):
        values, errors, is_open = _estimates(curve, points)
        off_scale = np.isinf(values)
        values[off_scale] = np.nan
        shared: dict[str, Any] = {"yerr": errors, "color": style.colour, "label": curve.name}
        if numeric:
            places = np.array(points, dtype=np.float64)
            line: dict[str, Any] = {"marker": style.marker, "linestyle": _LINES[variant]}
            axes.errorbar(places, values, lolims=is_open, capsize=2, **line, **shared)
        else:
            width = 0.8 / len(curves)
            places = np.arange(len(points)) - 0.4 + (index + 0.5) * width
            axes.bar(places, values, width, hatch=_HATCHES[variant], error_kw=_WHISKERS | {"lolims": is_open}, **shared)
        if off_scale.any():
            _mark_unserved(axes, places[off_scale], style.colour, index)
    if not numeric:
        names = [literal(textwrap.fill(str(point), 14)) for point in points]
        slant: dict[str, Any] = {"rotation": 35, "ha": "right", "rotation_mode": "anchor"} if len(points) > 6 else {}
        axes.set_xticks(range(len(points)), names, fontsize=8, **slant)
        axes.margins(y=0.06 * len(curves))


def _mark_unserved(axes: Axes, places: Floats, colour: str, row: int) -> None:
    """Crosses along the top edge, since a missing bar or point would pass for a low value."""
    heights = np.full(len(places), 0.97 - 0.04 * row)
    axes.plot(places, heights, "x", color=colour, transform=axes.get_xaxis_transform())
    axes.update_datalim(np.column_stack([places, heights]), updatey=False)
    axes.set_title("×: unserved", loc="right", fontsize=8)


def _estimates(curve: _Curve, points: Sequence[Any]) -> tuple[Floats, list[Floats], Bools]:
    """The values, how far their intervals reach down and up, and which are open above and so drawn as arrows."""
    estimates = [curve.sweep.estimate(curve.measure, curve.policy, point) for point in points]
    values = np.array([estimate.value for estimate in estimates])
    down, up = np.abs(np.array([estimate.interval or [np.nan, np.nan] for estimate in estimates]).T - values)
    return values, [down, np.where(np.isinf(up), down, up)], np.isinf(up)


def _draw_series(axes: Axes, sweep: Curves, curves: Sequence[_Curve]) -> None:
    lines = [(point, curve) for point in sweep.reports for curve in curves]
    looks = _looks(sweep, [curve.policy for _, curve in lines])
    for (point, curve), (style, variant) in zip(lines, looks, strict=True):
        values = sweep.series(curve.measure, curve.policy, point)
        name = curve.name + (literal(f", {point}") if len(sweep.reports) > 1 else "")
        steps, marker = np.arange(1, len(values) + 1), "." if len(values) < 40 else ""
        axes.plot(steps, values, color=style.colour, linestyle=_LINES[variant], marker=marker, label=name)
    axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
