"""A picture's page, and the rectangles on it in which things are drawn.

All is placed in inches on one pair of axes. Nothing moves between the frames of an animation, and a frame costs
neither a layout nor an axes and its ticks for each chart, which is where Matplotlib spends most of its time.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, TypeVar

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PathCollection, PolyCollection
from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.path import Path
from numpy.typing import ArrayLike

from ..schema.evaluation import Evaluation
from .colours import INK, NOTE, RED
from .figures import SIZE, literal
from .lettering import HALF_DIGIT, POINTS, outline, shortened, width_of

_Viewer = TypeVar("_Viewer", bound=Callable[..., None])

SMALL = 9.0
"""The size of labels, in points."""
HEADING = 0.25
"""The height of a panel's title, in inches."""
VIOLATION = "violation"
"""The id of the text that names a plan's first violation."""
_HEAD = 0.8  # inches, like the next three
_EDGE = 0.2
_LINE = 0.19
_SWATCH = 0.2
UPRIGHT = (SIZE[0] / 2, 2 * SIZE[1] - _HEAD)
"""The size at which a page's second half lies under its first."""


class Mark(NamedTuple):
    """A symbol in a legend: one of Matplotlib's markers, or "-" for a line. A bare colour stands for a square."""

    colour: str
    shape: str = "s"
    size: float = 8.0
    edge: str | None = None


@dataclass(frozen=True)
class Panel:
    """A rectangle of the page. All places are in inches from the page's top left corner."""

    axes: Axes
    left: float
    top: float
    right: float
    bottom: float

    @property
    def width(self) -> float:
        return self.right - self.left

    @property
    def height(self) -> float:
        return self.bottom - self.top

    def inset(self, left: float = 0.0, top: float = 0.0, right: float = 0.0, bottom: float = 0.0) -> Panel:
        return Panel(self.axes, self.left + left, self.top + top, self.right - right, self.bottom - bottom)

    def split(self, share: float) -> tuple[Panel, Panel]:
        """The upper share of it, and the rest."""
        cut = self.top + share * self.height
        return replace(self, bottom=cut - 0.06), replace(self, top=cut + 0.06)

    def titled(self, title: str) -> Panel:
        """Write a heading, and give the room under it."""
        self.text(self.left, self.top + 0.1, title, size=10.5, weight="bold")
        return self.inset(top=HEADING)

    def legend(self, entries: Mapping[str, Mark | str], lead: str = "") -> Panel:
        """Explain symbols in as many lines as they need, and give the room under them."""
        x, y = self.left, self.top + _LINE / 2
        if lead:
            self.text(x, y, lead)
            x += width_of(lead, SMALL) + 0.08
        for label, entry in entries.items():
            mark = entry if isinstance(entry, Mark) else Mark(entry)
            width = _SWATCH + width_of(label, SMALL)
            if x > self.left and x + width > self.right:
                x, y = self.left, y + _LINE
            if mark.shape == "-":
                self.axes.add_artist(Line2D([x, x + 0.13], [y, y], color=mark.colour, linewidth=mark.size))
            else:
                self.marks(np.array([[x + 0.07, y]]), mark)
            self.text(x + _SWATCH, y, label)
            x += width + 0.12
        return replace(self, top=y + _LINE / 2 + 0.03)

    def text(self, x: float, y: float, text: str, size: float = SMALL, **style: Any) -> None:
        """Write literal text around the height `y`. All texts of a size share a baseline, whatever their letters."""
        style = {"size": size, "color": INK, "zorder": 6, **style}
        self.axes.text(x, y + HALF_DIGIT * size / POINTS, literal(text), **style)

    def numbers(self, x: ArrayLike, y: ArrayLike, numbers: Sequence[str], on: Any, size: float = 7.5) -> None:
        """Write numbers around points, each in black or white to stand out from the colour that it is `on`."""
        if not len(numbers):
            return
        shapes = [outline(number, size) for number in numbers]
        places = np.stack(np.broadcast_arrays(x, y), axis=1)
        paths = [
            Path(np.asarray(one.vertices) * (1, -1) + at, one.codes) for one, at in zip(shapes, places, strict=True)
        ]
        light = to_rgba_array(on)[:, :3] @ (0.3, 0.59, 0.11) > 0.5
        colours = np.where(light[:, None], (0.0, 0.0, 0.0), (1.0, 1.0, 1.0))
        self._add(PathCollection(paths, facecolors=colours, edgecolors=colours, linewidths=0.15, zorder=5))

    def boxes(
        self, left: ArrayLike, top: ArrayLike, right: ArrayLike, bottom: ArrayLike, colours: Any, **style: Any
    ) -> None:
        x0, y0, x1, y1 = np.broadcast_arrays(*map(np.atleast_1d, (left, top, right, bottom)))
        corners = np.stack([x0, y0, x1, y0, x1, y1, x0, y1], axis=1).reshape(-1, 4, 2)
        self.shapes(corners, colours, **style)

    def shapes(self, corners: Any, colours: Any, **style: Any) -> None:
        """Polygon × corner × (x, y)."""
        if len(corners):
            self._add(PolyCollection(corners, **{"facecolors": colours, "linewidths": 0, "zorder": 2} | style))

    def lines(self, start: ArrayLike, end: ArrayLike, colour: str, width: float = 1.0, zorder: float = 1) -> None:
        """From each point of `start` to that of `end`."""
        segments: Any = np.stack(np.broadcast_arrays(start, end), axis=1)
        self._add(LineCollection(segments, colors=colour, linewidths=width, zorder=zorder))

    def marks(self, points: Any, mark: Mark, zorder: float = 3) -> None:
        if len(points):
            style: dict[str, Any] = {"mfc": mark.colour, "mec": mark.edge or mark.colour, "mew": 0.9, "ms": mark.size}
            self.axes.add_artist(Line2D(*points.T, linestyle="", marker=mark.shape, zorder=zorder, **style))

    def _add(self, collection: Any) -> None:
        self.axes.add_collection(collection, autolim=False)


def page(figure: Figure, title: str, detail: str, evaluation: Evaluation) -> tuple[Panel, Panel]:
    """Head a plan's picture, and give its two halves: side by side, or on a tall figure one under the other."""
    upright = figure.get_figheight() > figure.get_figwidth()
    width, height = UPRIGHT if upright else SIZE
    figure.set_layout_engine("none")
    axes = figure.add_axes((0, 0, 1, 1), xlim=(0, width), ylim=(height, 0), aspect="equal")
    axes.set_axis_off()
    whole = Panel(axes, _EDGE, 0, width - _EDGE, height)
    size = 12.5 if upright else 14
    place: dict[str, Any] = {"x": _EDGE, "y": 0.29, "ha": "left", "va": "baseline", "transform": axes.transData}
    figure.suptitle(literal(shortened(title, whole.width, size, True)), size=size, weight="bold", color=INK, **place)
    size = SMALL if upright else 10
    whole.text(_EDGE, 0.47, shortened(detail, whole.width, size), size, color=NOTE)
    if violations := evaluation.violations:
        count = f" ({len(violations)} violations)" if len(violations) > 1 else ""
        warning = shortened(f"Infeasible as it stands{count}: {violations[0]}", whole.width, SMALL)
        whole.text(_EDGE, 0.66, warning, color=RED, gid=VIOLATION)
    first = Panel(axes, _EDGE, _HEAD, UPRIGHT[0] - _EDGE, SIZE[1] - 0.12)
    across, down = (0.0, SIZE[1] - _HEAD) if upright else (UPRIGHT[0], 0.0)
    return first, first.inset(across, down, -across, -down)


def also_upright(viewer: _Viewer) -> _Viewer:
    """Mark a viewer that draws on a `page`, so that two of its pictures fit side by side."""
    viewer.upright = True  # type: ignore[attr-defined]
    return viewer


def labels_of(rows: Sequence[int], names: Sequence[str] | None, inches: float = 1.2) -> list[str]:
    """Each row's number, and its name if it has another."""
    named = (names[row] if names and names[row] != str(row) else "" for row in rows)
    return [
        shortened(f"{row} {name}", inches, SMALL) if name else str(row) for row, name in zip(rows, named, strict=True)
    ]
