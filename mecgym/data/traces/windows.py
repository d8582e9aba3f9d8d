"""Cutting a trace into episodes that share no row, with the test episodes last."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ...engine.seeds import SPLITS, split_of
from ...schema.arrays import Floats
from ...schema.errors import InputError
from ...schema.files import PathLike

_BORDERS = (0.6, 0.8)  # the shares of the rows at which the validation and the test stretch begin
_EPISODES = 10  # in the shortest stretch, unless the user sets a period's length
_GOLDEN = (math.sqrt(5) - 1) / 2


@dataclass(frozen=True)
class Windows:
    """The episodes of one stretch that have any row."""

    begins: Floats
    """In the order of the seeds, in which any few in a row are spread over the whole stretch."""
    periods: int
    period_seconds: float

    def edges(self, seed: int) -> Floats:
        """The borders of an episode's periods."""
        number = (seed - SPLITS[split_of(seed)].start) % len(self.begins)
        edges: Floats = self.begins[number] + self.period_seconds * np.arange(self.periods + 1)
        return edges


def cut(path: PathLike, time: Floats, step: float, split: str, periods: int, seconds: float | None) -> Windows:
    """The windows of a split. `time` is in order, and each row stands for a `step` that no border may divide."""
    borders = np.array([0.0, *(time[int(share * len(time))] for share in _BORDERS), time[-1] + step])
    if seconds is None:
        spans = np.diff(borders)
        seconds = float(spans[spans > 0].min()) / (_EPISODES * periods)
        if step:
            seconds = step * max(_whole(seconds / step), 1)
    elif step and not math.isclose(seconds, step * round(seconds / step)):
        raise InputError(f"period_seconds: must be a multiple of {step:g}, since {path} has its requests in such steps")

    stretch = ("train", "validation", "test").index(split)
    begin, end = borders[stretch : stretch + 2]
    length = periods * seconds
    fitting = _whole((end - begin) / length)
    begin -= 1e-12 * time[-1]  # so that rounding moves no row on a border into the window before
    rows = slice(*np.searchsorted(time, [begin, begin + fitting * length]))
    numbers = np.unique((time[rows] - begin) // length)
    if not len(numbers):
        raise InputError(
            f"{path}: {periods} periods of {seconds:g} s do not fit into its {split} stretch of {end - begin:.6g} s; "
            "lower period_seconds or periods, or give a longer trace"
        )
    order = np.argsort(np.arange(len(numbers)) * _GOLDEN % 1)
    return Windows(begin + length * numbers[np.argsort(order)], periods, seconds)


def _whole(ratio: float) -> int:
    """Rounded down, unless only rounding keeps it below a whole number."""
    return math.floor(ratio * (1 + 1e-12))
