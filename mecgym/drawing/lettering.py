"""Texts in pictures. Their sizes and outlines are remembered, since each frame of an animation asks for the same."""

from __future__ import annotations

import functools

from matplotlib.font_manager import FontProperties
from matplotlib.path import Path
from matplotlib.textpath import TextPath, text_to_path

POINTS = 72  # in an inch
_MARGIN = 1.04  # letters that are fitted to pixels take a little more room
HALF_DIGIT = 0.36  # of the font's size


@functools.lru_cache(maxsize=4096)
def width_of(text: str, size: float, bold: bool = False) -> float:
    """In inches, at a size in points."""
    font = FontProperties(size=size, weight="bold" if bold else "normal")
    return _MARGIN * float(text_to_path.get_text_width_height_descent(text, font, ismath=False)[0]) / POINTS


def shortened(text: str, inches: float, size: float, bold: bool = False) -> str:
    """One line that fits, with an ellipsis in place of the rest."""
    text = " ".join(text.split())
    while len(text) > 1 and (width := width_of(text, size, bold)) > inches:
        text = text[: max(min(int(len(text) * inches / width), len(text) - 1) - 1, 0)].rstrip() + "…"
    return text


@functools.lru_cache(maxsize=4096)
def outline(number: str, size: float) -> Path:
    """A number's shape in inches, around its centre. Hundreds of these are drawn in the time of ten texts."""
    path = TextPath((0, 0), number, size=size)
    points = path.vertices - (width_of(number, size) * POINTS / _MARGIN / 2, HALF_DIGIT * size)
    return Path(points / POINTS, path.codes)


def amount(value: float) -> str:
    """A number for a headline: four or five digits, and no zeros at the end of a fraction."""
    if abs(value) < 0.1 or abs(value) >= 1e12:
        return f"{value + 0.0:.3g}"
    text = f"{value:,.{0 if abs(value) >= 1e4 else 1 if abs(value) >= 100 else 3}f}"
    return text.rstrip("0").rstrip(".") if "." in text else text
