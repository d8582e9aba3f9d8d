"""Figures as text."""

from __future__ import annotations

import math
from typing import Any

from ...schema.evaluation import TOLERANCE


def number(value: float | None) -> str:
    if value is None:
        return "-"
    return f"{value:.0f}" if abs(value) >= 1e4 else f"{value:.1f}" if abs(value) >= 100 else f"{value:.4g}"


def percent(share: float | None, digits: int = 1) -> str:
    """With more digits where these would show nothing of it."""
    if share is None:
        return "-"
    digits = _share_digits(share, digits)
    return f"{round(100 * share, digits) + 0.0:.{digits}f}%"


def _first_digit(value: float) -> int:
    """The decimal place of its first significant digit."""
    return -math.floor(math.log10(abs(value)))


def _share_digits(share: float, digits: int) -> int:
    hidden = abs(share) > TOLERANCE and not round(100 * share, digits)
    return _first_digit(100 * share) if hidden else digits


def duration(seconds: float) -> str:
    return f"{seconds:.1f} s" if seconds >= 0.9995 else f"{1000 * seconds:.3g} ms"


def mean_return(result: dict[str, Any]) -> str:
    """The mean and the half-width of its interval."""
    if result["ci95"] is None:
        return number(result["mean_return"])
    mean = result["mean_return"]
    half, shown = result["ci95"][1] - mean, number(mean)
    if half <= 1e-12 * abs(mean):  # rounding errors
        return f"{shown} ± 0"
    if half < 1 and abs(mean - float(shown)) > half / 10:
        shown = f"{mean:.{_first_digit(half) + 1}f}"
    return f"{shown} ± {half:.{0 if half >= 10 else 1 if half >= 1 else max(3, _first_digit(half) + 1)}f}"


def gap_with_interval(result: dict[str, Any]) -> str:
    """The gap and the half-width of its interval."""
    if result["gap_ci95"] is None:
        return percent(result["gap"], 2)
    half = result["gap_ci95"][1] - result["gap"]
    return f"{percent(result['gap'], _share_digits(half, 2))} ± {percent(half, 2)}"
