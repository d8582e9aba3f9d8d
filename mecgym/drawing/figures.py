"""Figures without pyplot, so that drawing needs no display and leaves no global state."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from numpy.typing import NDArray

from ..engine.problem import Problem
from ..schema.errors import InputError, load_users, unknown
from ..schema.files import PathLike, atomic_write

SIZE = (12.0, 6.4)
"""Inches, at 100 pixels each."""


def new_figure(size: tuple[float, float] = SIZE) -> Figure:
    figure = Figure(figsize=size, dpi=100, layout="constrained")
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
    with atomic_write(path) as file:
        figure.savefig(file, format=ending)


def literal(text: str) -> str:
    """Users' text for a label, with the dollar signs that would start a formula escaped."""
    return text.replace("$", r"\$")
