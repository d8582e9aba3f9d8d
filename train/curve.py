"""The learning curve."""

from __future__ import annotations

from matplotlib.figure import Figure

from mecgym.drawing.figures import literal, new_figure

from .checkpoint import Checkpoint


def learning_curve(checkpoint: Checkpoint) -> Figure:
    """The validation return against time, stage by stage, over the baselines' levels on the same episodes."""
    figure = new_figure((9, 5))
    axes = figure.subplots()
    for stage in dict.fromkeys(point["stage"] for point in checkpoint.curve):
        points = [point for point in checkpoint.curve if point["stage"] == stage]
        axes.plot([point["seconds"] for point in points], [point["return"] for point in points], "o-", label=stage)
    for index, (name, level) in enumerate(checkpoint.baselines.items()):
        axes.axhline(level, color=f"C{4 + index % 6}", linestyle="--", linewidth=1, label=literal(name))
    axes.set(xlabel="seconds of training", ylabel="mean return on the validation episodes", xlim=(0, None))
    axes.set_title(literal(checkpoint.settings["command"]), wrap=True)
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    axes.grid(alpha=0.25)
    return figure
