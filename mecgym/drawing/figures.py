"""Figures without pyplot, so that drawing needs no display and leaves no global state."""

from __future__ import annotations

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.text import Text
from numpy.typing import NDArray

from ..engine.problem import Problem
from ..schema.errors import InputError, load_users, unknown
from ..schema.files import PathLike, atomic_write

SIZE = (12.0, 6.4)
"""Inches, at 100 pixels each."""
COLUMN, _POINTS = 3.5, 8
"""The width of a column of an IEEE paper, and the size of all text there."""
FOR_PAPERS = ("pdf", "svg")


class PrintFigure(Figure):
    """It is saved with TrueType fonts, since publishers refuse Matplotlib's usual Type 3."""

    def savefig(self, fname: Any, **options: Any) -> None:
        from matplotlib.backends.backend_pdf import PdfPages

        # Such a file embeds its fonts later, by the user's own settings, and all its pages must agree with those.
        fonts: Any = {} if isinstance(fname, PdfPages) else {"pdf.fonttype": 42, "ps.fonttype": 42}
        with rc_context(fonts):
            super().savefig(fname, **options)


def new_figure(size: tuple[float, float] = SIZE) -> Figure:
    figure = PrintFigure(figsize=size, dpi=100, layout="constrained")
    FigureCanvasAgg(figure)
    return figure


def viewer_of(problem: Problem) -> Callable[[Figure, Any, Any], None]:
    if problem.viewer is None:
        raise InputError(f"{problem.name} has no picture; give the Problem a viewer=draw(figure, instance, plan)")
    viewer: Callable[[Figure, Any, Any], None]
    viewer = load_users("the viewer", problem.viewer) if isinstance(problem.viewer, str) else problem.viewer
    return viewer


def picture(problem: Problem, instance: Any, plan: Any, figure: Figure | None = None) -> Figure:
    """The problem's view of a plan, on a new figure or in place of what `figure` shows."""
    viewer = viewer_of(problem)
    figure = figure or new_figure()
    figure.clear()
    viewer(figure, instance, plan)
    return figure


def pixels(figure: Figure) -> NDArray[np.uint8]:
    """The figure as height × width × RGB."""
    canvas: Any = figure.canvas
    canvas.draw()
    return np.array(canvas.buffer_rgba())[..., :3].copy()


def save_figure(figure: Figure, path: PathLike) -> None:
    """Write a figure atomically, in the format that the file's ending names."""
    ending = Path(path).suffix.lstrip(".").lower() or "png"
    if ending not in (known := figure.canvas.get_supported_filetypes()):
        raise unknown(f"picture format for {path}:", ending, known)
    # Without a date, the same figure gives the same file.
    undated: dict[str, Any] = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}
    with atomic_write(path) as file, rc_context({"svg.hashsalt": "mecgym"}):
        figure.savefig(file, format=ending, dpi=figure.dpi, metadata=undated.get(ending))


def check_figures(ending: object) -> None:
    """The argument `figures`."""
    if ending not in (None, *FOR_PAPERS):
        raise unknown("format for figures:", ending, FOR_PAPERS)


def paper_files(folder: Path, name: str, figures: str | None) -> list[Path]:
    """A plot's file in the format `figures`, and those that an earlier run left, which would pass for this one's."""
    files = {ending: folder / f"{name}.{ending}" for ending in FOR_PAPERS}
    return [file for ending, file in files.items() if ending == figures or file.exists()]


def in_column(figure: Figure, height: float, legend: bool = True) -> Figure:
    """Fit a figure of plots to a paper's column, with `height` inches for those and one legend under them."""
    entries: dict[str, Any] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
        if (own := axes.get_legend()) is not None:
            own.remove()
        axes.tick_params(which="both", labelsize=_POINTS)
        for line in axes.lines:
            line.set(markersize=min(line.get_markersize(), 4.5), linewidth=min(line.get_linewidth(), 1.2))
    if legend and entries:
        columns = min(max(44 // (max(map(len, entries)) + 6), 1), 3)
        style: dict[str, Any] = {"frameon": False, "fontsize": _POINTS, "columnspacing": 1.0, "handletextpad": 0.2}
        figure.legend(list(entries.values()), list(entries), loc="outside lower center", ncols=columns, **style)
        height += 0.17 * math.ceil(len(entries) / columns) + 0.1
    for text in figure.findobj(Text):
        text.set_fontsize(_POINTS)
    figure.set_size_inches(COLUMN, height)
    return figure


def literal(text: str) -> str:
    """Users' text for a label, with the dollar signs that would start a formula escaped."""
    return text.replace("$", r"\$")
