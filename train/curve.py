"""Learning curves: of one run or several, as a figure and as a table."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter

from mecgym.bench.plots.styles import label, policy_styles
from mecgym.bench.pools import POOL_FILE, read_seeds, seed_folder
from mecgym.drawing.figures import in_column, literal, new_figure, paper_files, save_figure
from mecgym.problems import get_problem, is_known
from mecgym.schema.arrays import Floats
from mecgym.schema.errors import InputError, unknown
from mecgym.schema.files import PathLike, write_csv

from .checkpoint import Checkpoint

CURVE_FILE = "learning.png"
AXES = ("steps", "seconds")
_FAR_APART = 8  # times as long a run as another, from which on the axis is logarithmic

Runs = Mapping[str, Sequence[Checkpoint]]
"""By name, each with a checkpoint for each seed."""


def learning_figure(runs: Sequence[PathLike] | Mapping[str, PathLike] | PathLike, axis: str | None = None) -> Figure:
    """The curves of some training runs over the baselines' levels, as a Matplotlib figure for a paper's column.

    A run with several seeds shows their mean, in a band from the lowest to the highest.

    Args:
        runs: Their folders, as a list or by the names for the legend. All need the same validation episodes.
        axis: "steps" or "seconds". By default it is steps, unless a run had a time limit.
    """
    folders = [runs] if isinstance(runs, str | os.PathLike) else runs
    if not isinstance(folders, Mapping):
        short = len({Path(one).name for one in folders}) == len(folders)
        folders = {Path(one).name if short else str(one): one for one in folders}
    if not folders:
        raise InputError("runs: name at least one folder of mecgym train")
    loaded = {name: _checkpoints(Path(folder)) for name, folder in folders.items()}
    (first, reference), *others = ((folders[name], _episodes(seeds[0])) for name, seeds in loaded.items())
    for folder, episodes in others:
        for key in (key for key in reference | episodes if reference.get(key) != episodes.get(key)):
            raise InputError(
                f"{folder}: was validated on other episodes than {first}, so the curves do not compare: "
                f"{key} is {episodes.get(key)}, not {reference.get(key)}"
            )
    return in_column(_figure(loaded, axis), 2.3)


def _checkpoints(folder: Path) -> list[Checkpoint]:
    pooled = (folder / POOL_FILE).is_file()
    seeds = [
        Checkpoint.load(one) for one in ([seed_folder(folder, n) for n in read_seeds(folder)] if pooled else [folder])
    ]
    if not all(one.curve for one in seeds) or len({(one.stage, one.done) for one in seeds}) > 1:
        raise InputError(f"{folder}: has no curve yet, or its seeds have not come equally far; resume it")
    return seeds


def _episodes(checkpoint: Checkpoint) -> dict[str, Any]:
    """What decides a run's validation episodes and their worth."""
    settings = checkpoint.settings
    scenario = {
        key: value for key, value in settings["scenario"].items() if key not in ("features", "order", "version")
    }
    return scenario | {
        "problem": settings["problem"],
        "validation_episodes": settings["config"].get("validation_episodes"),
    }


def save_curves(checkpoints: Sequence[Checkpoint], folder: Path, figures: str | None = None) -> None:
    """Write learning.png and learning.csv, and with `figures` a figure for a paper in that format."""
    rows = [
        {"seed": one.settings["seed"], **{key: point.get(key) for key in ("stage", *AXES, "return")}}
        for one in checkpoints
        for point in one.curve
    ]
    write_csv(folder / "learning.csv", rows)
    settings, figure = checkpoints[0].settings, _figure({"": checkpoints}, None)
    (axes,) = figure.axes
    seeds = f": mean and range of {len(checkpoints)} seeds" if len(checkpoints) > 1 else ""
    axes.set_title(literal(f"{settings['problem']}, preset {settings['scenario'].get('preset', 'none')}{seeds}"))
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    save_figure(figure, folder / CURVE_FILE)
    for file in paper_files(folder, "learning", figures):
        save_figure(in_column(_figure({"": checkpoints}, None), 2.3), file)


def _figure(runs: Runs, axis: str | None) -> Figure:
    every, figure = [one for seeds in runs.values() for one in seeds], new_figure((9, 5))
    axis, axes = _axis(every, axis), figure.subplots()
    levels = {name: level for one in every for name, level in one.baselines.items()}
    problem = every[0].settings["problem"]
    curves = [
        (" ".join(filter(None, (name, stage if not name or len(stages) > 1 else ""))), seeds, stage)
        for name, seeds in runs.items()
        for stages in [dict.fromkeys(point["stage"] for point in seeds[0].curve)]
        for stage in stages
    ]
    own = [f"curve {place}" for place in range(len(curves))]  # a run may have a built-in policy's name
    styles = policy_styles(get_problem(problem) if is_known(problem) else None, [*own, *levels])
    for key, (name, seeds, stage) in zip(own, curves, strict=True):
        along, returns = _aligned(seeds, stage, axis).mean(axis=0), _aligned(seeds, stage, "return")
        colour, marker = styles[key]
        axes.plot(along, returns.mean(axis=0), marker=marker, color=colour, markersize=3, label=label(name))
        if len(seeds) > 1:
            axes.fill_between(along, returns.min(axis=0), returns.max(axis=0), color=colour, alpha=0.25, linewidth=0)
    for place, (name, level) in enumerate(levels.items()):
        dashes = (0, (3 + place, 2))  # of unlike lengths, so that equal levels both show
        axes.axhline(level, color=styles[name].colour, linestyle=dashes, linewidth=1.5, label=label(name))
    _scale(axes, [seeds[0].curve[-1][axis] for seeds in runs.values()], axis)
    axes.set(xlabel=f"{axis} of training", ylabel="mean return on validation")
    axes.grid(alpha=0.25)
    return figure


def _axis(checkpoints: Sequence[Checkpoint], given: str | None) -> str:
    if given not in (None, *AXES):
        raise unknown("axis", given, AXES)
    counted = all(point.get("steps") is not None for one in checkpoints for point in one.curve)
    if given == "steps" and not counted:
        raise InputError("axis: one of these runs has not counted its steps; use seconds")
    return given or ("steps" if counted and not any(map(_is_timed, checkpoints)) else "seconds")


def _is_timed(checkpoint: Checkpoint) -> bool:
    config = checkpoint.settings["config"]
    budget = config.get("group_ppo" if config.get("algorithm", "group-ppo") == "group-ppo" else "stock", {})
    return budget.get("time_limit") is not None


def _scale(axes: Axes, lengths: Sequence[float], axis: str) -> None:
    if 0 < _FAR_APART * min(lengths) < max(lengths):
        axes.set_xscale("symlog", linthresh=min(lengths) / 10, linscale=0.5)
    axes.set_xlim(0, None)
    if axis == "steps":
        axes.xaxis.set_major_formatter(EngFormatter(sep=""))


def _aligned(checkpoints: Sequence[Checkpoint], stage: str, key: str) -> Floats:
    """Seed × validation. Under a time limit a seed may have fewer validations, which are then spread over the stage."""
    curves = [[point[key] for point in one.curve if point["stage"] == stage] for one in checkpoints]
    shares = np.linspace(0, 1, max(map(len, curves)))
    return np.array([np.interp(shares, np.linspace(0, 1, len(curve)), curve) for curve in curves])
