"""The two render modes."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..engine.problem import Problem
from ..schema.errors import unknown

METADATA: dict[str, Any] = {"render_modes": ["rgb_array", "human"], "render_fps": 4}


class Screen:
    """Draws for one environment. Matplotlib is imported at the first picture."""

    def __init__(self, problem: Problem, mode: str | None) -> None:
        if mode is not None and mode not in METADATA["render_modes"]:
            raise unknown("render_mode", mode, METADATA["render_modes"])
        self.problem = problem
        self.mode = mode
        self._window: Any = None

    def render(self, instance: Any, plan: Any) -> NDArray[np.uint8] | None:
        if self.mode is None:
            return None
        from ..drawing import figures

        if self.mode == "rgb_array":
            return figures.pixels(figures.picture(self.problem, instance, plan))
        from matplotlib import pyplot

        if self._window is None:
            self._window = pyplot.figure(figsize=figures.SIZE, layout="constrained")
        canvas = figures.picture(self.problem, instance, plan, self._window).canvas
        if canvas.required_interactive_framework:  # None where there is no display
            self._window.show()
            canvas.draw_idle()
            canvas.start_event_loop(0.001)
        return None

    def close(self) -> None:
        if self._window is not None:
            from matplotlib import pyplot

            pyplot.close(self._window)
            self._window = None

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_window": None}
