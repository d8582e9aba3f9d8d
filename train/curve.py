"""The learning curve."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from mecgym.bench.plots.styles import COLOURS, label, policy_styles
from mecgym.drawing.figures import literal, new_figure
from mecgym.problems import get_problem
from mecgym.schema.arrays import Floats

from .checkpoint import Checkpoint

CURVE_FILE = "learning.png"


def learning_curve(checkpoints: Sequence[Checkpoint], command: str) -> Figure:
    """The validation return against time, stage by stage, over the baselines' levels on the same episodes.

    For several seeds it is their mean, in a band from the lowest to the highest.
    """
    figure, first = new_figure((9, 5)), checkpoints[0]
    axes = figure.subplots()
    styles = policy_styles(get_problem(first.settings["problem"]), list(first.baselines))
    free = [colour for colour in COLOURS[1:] if colour not in {style.colour for style in styles.values()}] or COLOURS
    for place, stage in enumerate(dict.fromkeys(point["stage"] for point in first.curve)):
        seconds, returns = (_aligned(checkpoints, stage, key) for key in ("seconds", "return"))
        colour, times = free[place % len(free)], seconds.mean(axis=0)
        name = stage if len(checkpoints) == 1 else f"{stage}, mean of {len(checkpoints)} seeds"
        axes.plot(times, returns.mean(axis=0), "o-", color=colour, markersize=4, label=f" {name}")
        if len(checkpoints) > 1:
            band = returns.min(axis=0), returns.max(axis=0)
            axes.fill_between(times, *band, color=colour, alpha=0.25, linewidth=0, label=" lowest to highest seed")
    for name, level in first.baselines.items():
        axes.axhline(level, color=styles[name].colour, linestyle="--", linewidth=1.5, label=label(name))
    axes.set(xlabel="seconds of training", ylabel="mean return on the validation episodes", xlim=(0, None))
    axes.set_title(literal(command), wrap=True)
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    axes.grid(alpha=0.25)
    return figure


def _aligned(checkpoints: Sequence[Checkpoint], stage: str, key: str) -> Floats:
    """Seed × validation. Under a time limit a seed may have fewer validations, which are then spread over the stage."""
    curves = [[point[key] for point in one.curve if point["stage"] == stage] for one in checkpoints]
    shares = np.linspace(0, 1, max(map(len, curves)))
    return np.array([np.interp(shares, np.linspace(0, 1, len(curve)), curve) for curve in curves])
