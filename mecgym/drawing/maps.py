"""Places in pictures: positions fitted into a panel, numbered sites, and arrows between them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.collections import PatchCollection
from matplotlib.patches import Circle, Rectangle

from ..schema.arrays import Bools, Floats
from .colours import GREY, INK, NOTE, PALE
from .lettering import shortened, width_of
from .panels import Mark, Panel

_NUMBERED = 45  # with more sites than this, numbers would hide the map
_NAMED = 25
_FOOT = 0.2  # inches, for the scale
SITE = Mark(INK, "o", 9)
"""A site of the usual colour in a legend."""


def positions_of(table: Any) -> Floats | None:
    """Row × (x, y) in metres, if the table has them."""
    return None if table.x is None or table.y is None else np.stack([table.x, table.y], axis=1)


def spiral(count: int) -> Floats:
    """Directions that the golden angle keeps apart, for users who would otherwise stand in one place."""
    turn = np.arange(count) * 2.4
    return np.stack([np.cos(turn), np.sin(turn)], axis=1)


class Map:
    """A panel that holds the sites and some `others`, north up, with a scale if their positions are in metres."""

    def __init__(self, panel: Panel, sites: Floats, in_metres: bool, others: Floats | None = None) -> None:
        self.panel = panel
        self.radius = 0.125 if len(sites) <= _NUMBERED else max(0.55 / math.sqrt(len(sites)), 0.022)
        """Of a site, in inches."""
        points = sites if others is None else np.concatenate([sites, others])
        low, high = points.min(axis=0), points.max(axis=0)
        room = np.array([panel.width, panel.height - _FOOT]) - 2 * self.radius - 0.2
        spread = high > low
        self.scale = float((room[spread] / (high - low)[spread]).min()) if spread.any() else 1.0
        """Inches for a metre."""
        self._centre = (low + high) / 2
        self._middle = np.array([panel.left + panel.right, panel.top + panel.bottom - _FOOT]) / 2
        self.sites = self.at(sites)
        y = panel.bottom - 0.06
        if in_metres and spread.any():
            unit = 10.0 ** math.floor(math.log10(1.2 / self.scale))
            metres = max(step * unit for step in (1, 2, 5) if step == 1 or step * unit * self.scale <= 1.2)
            end = panel.left + metres * self.scale
            panel.lines([[panel.left, y]], [[end, y]], NOTE, 2)
            panel.text(end + 0.07, y, f"{metres / 1000:g} km" if metres >= 1000 else f"{metres:g} m", color=NOTE)
        else:
            panel.text(panel.left, y, "Positions are schematic.", color=NOTE)

    def at(self, points: Floats) -> Floats:
        """Positions as places on the page."""
        places: Floats = self._middle + (points - self._centre) * (self.scale, -self.scale)
        return places

    def draw_ranges(self, metres: float) -> None:
        """A circle around each site, cut off at the panel's edge."""
        panel = self.panel
        circles = [Circle(tuple(site), metres * self.scale) for site in self.sites]
        ranges = PatchCollection(circles, facecolor="none", edgecolor=PALE, zorder=0)
        panel.axes.add_collection(ranges, autolim=False)
        corner = (panel.left, panel.top)
        ranges.set_clip_path(Rectangle(corner, panel.width, panel.height - _FOOT, transform=panel.axes.transData))

    def draw_sites(
        self, names: Sequence[str] | None, colours: Sequence[str] | None = None, square: Bools | None = None
    ) -> None:
        """Discs or squares, with their numbers and names where there is room."""
        panel, sites = self.panel, self.sites
        fills = np.array([INK] * len(sites) if colours is None else colours)
        square = np.zeros(len(sites), np.bool_) if square is None else square
        few = len(sites) <= _NUMBERED
        for colour in dict.fromkeys(fills.tolist()):
            size = 144 * self.radius
            faint = colour == PALE and not few  # idle sites must not hide the arrows
            disc = Mark(colour, "o", size, INK if few else GREY if faint else colour)
            panel.marks(sites[(fills == colour) & ~square], disc, 1.5 if faint else 4)
            panel.marks(sites[(fills == colour) & square], Mark(colour, "s", max(size, 7), INK), 4.5)
        if few:
            panel.numbers(sites[:, 0], sites[:, 1], [str(site) for site in range(len(sites))], fills.tolist(), 9.5)
        box = {"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 0.5}
        for site, name in enumerate(names if names and len(sites) <= _NAMED else ()):
            if (text := shortened(name, 1.2, 8)) not in ("", str(site)):
                half = width_of(text, 8) / 2
                x = float(np.clip(sites[site, 0], panel.left + half, panel.right - half))
                panel.text(x, sites[site, 1] + self.radius + 0.09, text, 8, ha="center", bbox=box, zorder=3.5)

    def draw_arrows(self, start: Floats, end: Floats, colours: Any, widths: Any = 1.0, zorder: float = 2.5) -> None:
        """Arrows between places, clear of the sites there. Each keeps to its right, so that opposite ones both show."""
        length = np.maximum(np.linalg.norm(end - start, axis=1), 1e-9)[:, None]
        ahead = (end - start) / length
        right = ahead[:, ::-1] * (-1, 1)
        half = np.broadcast_to(widths, len(start))[:, None] * (0.008 + 0.1 * self.radius)
        gap = np.minimum(self.radius + 0.015, 0.3 * length)
        tail, tip = start + gap * ahead + 1.6 * half * right, end - gap * ahead + 1.6 * half * right
        neck = tip - np.minimum(0.03 + 4 * half, 0.35 * length) * ahead
        side, wing = half * right, (0.015 + 2 * half) * right
        corners = [tail - side, neck - side, neck - wing, tip, neck + wing, neck + side, tail + side]
        self.panel.shapes(np.stack(corners, axis=1), colours, zorder=zorder)

    def draw_cloud(self, x: float, y: float) -> None:
        puffs = ((-0.36, 0.05, 26), (-0.13, -0.08, 34), (0.17, -0.04, 31), (0.39, 0.07, 23), (0.0, 0.06, 26))
        for colour, grown in ((NOTE, 2), ("white", 0)):
            for across, down, size in puffs:
                self.panel.marks(np.array([[x + across, y + down]]), Mark(colour, "o", size + grown), 4)
        self.panel.text(x, y + 0.02, "cloud", 11, ha="center", weight="bold")
