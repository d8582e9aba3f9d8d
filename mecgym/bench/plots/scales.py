"""Logarithmic axes whose labels stay apart."""

from __future__ import annotations

import math
from collections.abc import Callable

from matplotlib.axis import Axis
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

_MOST_LABELS = 5


def label_log_axis(axis: Axis, text: Callable[[float], str] = "{:g}".format) -> None:
    """Give an axis that has its data a few short labels. Matplotlib's own overlap where it spans about a decade."""
    low, high = sorted(axis.get_view_interval())
    decades = math.log10(high / low)
    if decades < 0.8:
        axis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
    elif decades < 2:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5) if decades < 1.5 else (1, 3), numticks=99))
    else:
        axis.set_major_locator(LogLocator(numticks=_MOST_LABELS))
    axis.set_major_formatter(FuncFormatter(lambda value, _: text(value)))
    axis.set_minor_formatter(NullFormatter())


def time_label(seconds: float) -> str:
    return f"{seconds:g} s" if seconds >= 0.9995 else f"{1000 * seconds:g} ms"
