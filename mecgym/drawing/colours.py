"""The pictures' colours. The hues are Okabe and Ito's, which stay apart with every common kind of colour blindness."""

from __future__ import annotations

import numpy as np

from ..schema.arrays import Floats, Ints
from ..schema.evaluation import TOLERANCE

BLUE = "#0072b2"
SKY = "#56b4e9"
GREEN = "#009e73"
ORANGE = "#e69f00"
PINK = "#cc79a7"
YELLOW = "#f0e442"
RED = "#d55e00"
"""Only for what breaks a constraint."""
HUES = (BLUE, ORANGE, GREEN, PINK, SKY, YELLOW)

INK = "#222222"
NOTE = "#555555"
GREY = "#aaaaaa"
PALE = "#e4e4e4"

SHARES = {
    "0%": PALE,
    "up to 25%": "#7ad151",
    "up to 50%": "#22a884",
    "up to 75%": "#31688e",
    "up to 100%": "#440154",
    "over 100%": RED,
}
"""Steps of viridis, which grow darker also in grey, and none so light that a line would vanish on white."""


def share(used: Floats, capacity: Floats | float) -> Floats:
    """The share in use, which is 0 where nothing is used of nothing."""
    with np.errstate(all="ignore"):
        shares: Floats = np.nan_to_num(np.where(used > 0, used / capacity, 0.0), posinf=2.0)
    return shares


def grade(shares: Floats) -> Ints:
    """Each share's place in `SHARES`."""
    return np.searchsorted(np.array([0, 0.25, 0.5, 0.75, 1]) * (1 + TOLERANCE), shares).astype(np.int64)


def shades(shares: Floats) -> list[str]:
    """Each share's colour."""
    colours = list(SHARES.values())
    return [colours[step] for step in grade(shares).tolist()]


def shares_key(*shares: Floats) -> dict[str, str]:
    """The legend of `shades`, with the colour for more than the whole only where it occurs."""
    over = any((grade(one) == len(SHARES) - 1).any() for one in shares)
    return {label: colour for label, colour in SHARES.items() if over or colour != RED}
