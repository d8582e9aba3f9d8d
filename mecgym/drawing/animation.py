"""The frames of an episode, for one policy or for several side by side."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.patches import Rectangle
from matplotlib.text import Text
from numpy.typing import NDArray

from ..engine.problem import Problem
from .colours import BLUE, INK, NOTE, PALE
from .figures import SIZE, literal, new_figure, picture, pixels, viewer_of
from .lettering import amount, shortened, width_of
from .panels import UPRIGHT, VIOLATION

_BANNER = 0.66  # inches, like the next
_EDGE = 0.2


class Moment(NamedTuple):
    """What one frame shows of one policy."""

    instance: Any
    plan: Any
    total: float
    """The return so far."""
    caption: str
    progress: float
    """The share of the episode that is over."""
    settled: bool
    """Whether the plan is the period's last, and so no longer expected to change."""


class Animation:
    """Draws frames on demand. `moments` has the same number of them under each policy's name."""

    def __init__(self, problem: Problem, moments: Mapping[str, Sequence[Moment]]) -> None:
        upright = len(moments) > 1 and getattr(viewer_of(problem), "upright", False)
        self._columns = [_Column(problem, name, UPRIGHT if upright else SIZE) for name in moments]
        self._frames = list(zip(*moments.values(), strict=True))

    def __len__(self) -> int:
        return len(self._frames)

    def frame(self, index: int) -> NDArray[np.uint8]:
        """Height × width × RGB."""
        parts = [column.show(moment) for column, moment in zip(self._columns, self._frames[index], strict=True)]
        frame = np.concatenate(parts, axis=1)
        for border in range(parts[0].shape[1], frame.shape[1], parts[0].shape[1]):
            frame[:, border - 1 : border + 1] = 170
        return frame

    def beats(self) -> list[int]:
        """For how many ticks of the clock each frame stays: longer at the end of a period, and longest at the last."""
        return [4 if frame[0].settled else 1 for frame in self._frames[:-1]] + [12]


class _Column:
    """One policy's picture, under a banner with its name and its return."""

    def __init__(self, problem: Problem, name: str, size: tuple[float, float]) -> None:
        self._problem, self._name, self._room = problem, name, size[0] - 2 * _EDGE
        self._figure, self._banner = new_figure(size), new_figure((size[0], _BANNER))
        self._banner.set_layout_engine("none")
        self._banner.set_facecolor(PALE)
        edge = _EDGE / size[0]
        self._title = self._banner.text(edge, 0.56, "", size=15, weight="bold", color=INK)
        self._total = self._banner.text(1 - edge, 0.56, "", size=13, weight="bold", color=INK, ha="right")
        self._caption = self._banner.text(edge, 0.22, "", size=10, color=NOTE)
        self._banner.add_artist(bar := Rectangle((0, 0), 0, 0.08, color=BLUE, linewidth=0))
        self._bar = bar
        self._last: tuple[Moment, NDArray[np.uint8]] | None = None

    def show(self, moment: Moment) -> NDArray[np.uint8]:
        if self._last is None or self._last[0] is not moment:
            self._last = (moment, np.concatenate([self._heading(moment), self._picture(moment)]))
        return self._last[1]

    def _heading(self, moment: Moment) -> NDArray[np.uint8]:
        total = f"{'return' if moment.progress == 1 else 'return so far'}: {amount(moment.total)}"
        self._total.set_text(total)
        self._title.set_text(literal(shortened(self._name, self._room - width_of(total, 13, True) - 0.2, 15, True)))
        self._caption.set_text(literal(shortened(moment.caption, self._room, 10)))
        self._bar.set_width(moment.progress)
        return pixels(self._banner)

    def _picture(self, moment: Moment) -> NDArray[np.uint8]:
        picture(self._problem, moment.instance, moment.plan, self._figure)
        if not moment.settled:  # a plan that is still being built has not failed
            for text in self._figure.findobj(lambda one: isinstance(one, Text) and one.get_gid() == VIOLATION):
                text.set_visible(False)
        return pixels(self._figure)
