"""The size and the outlines of texts. Both are remembered, since every frame of an animation asks for the same."""

from __future__ import annotations

import functools

from matplotlib.font_manager import FontProperties
from matplotlib.path import Path
from matplotlib.textpath import TextPath, text_to_path

_POINTS = 72  # in an inch
_MARGIN = 1.04  # letters that are fitted to pixels take a little more room
_HALF_DIGIT = 0.36  # of the font's size


@functools.lru_cache(maxsize=4096)
def width_of(text: str, size: float, bold: bool = False) -> float:
    """In inches, at a size in points."""
    font = FontProperties(size=size, weight="bold" if bold else "normal")
    return _MARGIN * float(text_to_path.get_text_width_height_descent(text, font, ismath=False)[0]) / _POINTS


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
    points = path.vertices - (width_of(number, size) * _POINTS / _MARGIN / 2, _HALF_DIGIT * size)
    return Path(points / _POINTS, path.codes)
