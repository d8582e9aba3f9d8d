"""Figures as text."""

from __future__ import annotations

from typing import Any


def number(value: float | None) -> str:
    if value is None:
        return "-"
    return f"{value:.0f}" if abs(value) >= 1e4 else f"{value:.1f}" if abs(value) >= 100 else f"{value:.4g}"


def percent(share: float | None, digits: int = 1) -> str:
    return "-" if share is None else f"{round(100 * share, digits) + 0.0:.{digits}f}%"


def duration(seconds: float) -> str:
    return f"{seconds:.1f} s" if seconds >= 0.9995 else f"{1000 * seconds:.3g} ms"


def mean_return(result: dict[str, Any]) -> str:
    """The mean and the half-width of its interval."""
    if result["ci95"] is None:
        return number(result["mean_return"])
    half = result["ci95"][1] - result["mean_return"]
    return f"{number(result['mean_return'])} ± {half:.{0 if half >= 10 else 1 if half >= 1 else 3}f}"


def gap_with_interval(result: dict[str, Any]) -> str:
    """The gap and the half-width of its interval."""
    if result["gap_ci95"] is None:
        return percent(result["gap"], 2)
    return f"{percent(result['gap'], 2)} ± {percent(result['gap_ci95'][1] - result['gap'], 2)}"
