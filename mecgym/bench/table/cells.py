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
    return with_interval(result["mean_return"], result["ci95"])


def with_interval(mean: float, limits: list[float] | None) -> str:
    """The mean and the half-width of its interval, with the same decimals.

    The mean gets four significant digits, as far as that leaves the half-width with two or three.
    """
    if limits is None:
        return number(mean)
    half = limits[1] - mean
    if half <= 1e-12 * abs(mean):  # rounding errors
        return f"{number(mean)} ± 0"
    fewest = _first_digit(half) + 1
    wanted = _first_digit(mean) + 3 if mean else fewest
    decimals = max(min(wanted, fewest + 1), fewest, 0)
    return f"{mean:.{decimals}f} ± {half:.{decimals}f}"


def gap_with_interval(result: dict[str, Any]) -> str:
    return share(result["gap"], result["gap_ci95"], 2)


def share(value: float | None, limits: list[float] | None, digits: int = 1) -> str:
    """A percentage and the half-width of its interval."""
    if value is None or limits is None:
        return percent(value, digits)
    half = limits[1] - value
    return f"{percent(value, _share_digits(half, digits))} ± {percent(half, digits)}"


def percentile(value: float, limits: list[float] | None) -> str:
    """Its interval is not symmetric, so both limits are shown."""

    def text(figure: float) -> str:
        return "unserved" if figure == math.inf else number(figure) if abs(figure) >= 100 else f"{figure:.3g}"

    return text(value) if limits is None else f"{text(value)} [{text(limits[0])}, {text(limits[1])}]"
