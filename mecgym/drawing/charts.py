"""Charts with one horizontal bar for each station, node or request."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator

from ..schema.arrays import Floats, IndexLists, Ints
from ..schema.evaluation import TOLERANCE
from .colours import BLUE, GREY, INK, NOTE, ORANGE, PALE, RED, SKY
from .lettering import width_of
from .panels import HEADING, SMALL, Mark, Panel, labels_of

_LEGIBLE = 0.125  # inches: the height of a row that holds a number
_TALLEST = 0.42
_RULER = 0.36
_DIGIT = 0.068  # the width of one in a bar


class Rows:
    """Rows that share a panel, each with its label. Where they are too many for that, every so many has one."""

    def __init__(
        self,
        panel: Panel,
        noun: str,
        rows: Sequence[int],
        names: Sequence[str] | None = None,
        foot: float = _RULER,
    ) -> None:
        self.pitch = min((panel.height - foot) / max(len(rows), 1), _TALLEST)
        self.middle = panel.top + self.pitch * (np.arange(len(rows)) + 0.5)
        self.half = self.pitch * (0.42 if self.pitch > 0.05 else 0.5)
        need = _LEGIBLE / self.pitch
        step = math.ceil(need) if need <= 2 else 5 * math.ceil(need / 5)
        labels = labels_of(rows[::step], names)
        margin = 0.3 + max([0.16, *(width_of(label, SMALL) for label in labels)])
        self.area = Panel(panel.axes, panel.left + margin, panel.top, panel.right, panel.top + self.pitch * len(rows))
        end, size = self.area.left - 0.07, SMALL if self.pitch > 0.15 else 8
        if all(map(str.isdigit, labels)):
            centres = [end - width_of(label, size) / 2 for label in labels]
            panel.numbers(centres, self.middle[::step], labels, "white", size)
        else:
            for label, y in zip(labels, self.middle[::step].tolist(), strict=True):
                panel.text(end, y, label, size, ha="right")
        if len(rows):
            centre = (self.area.top + self.area.bottom) / 2
            panel.text(panel.left + 0.07, centre - 0.045, noun, rotation=90, ha="center", va="center", color=NOTE)
        self._end = 1.0

    def ruler(self, end: float, label: str, whole: bool = False) -> None:
        """Let the width stand for 0 to `end`, and say so under the rows."""
        self._end, area = float(end) if 0 < end < np.inf else 1.0, self.area
        ticks = np.asarray(MaxNLocator(6, steps=[1, 2, 5, 10], integer=whole).tick_values(0, self._end))
        ticks = ticks[(ticks >= 0) & (ticks <= self._end * (1 + TOLERANCE))]
        x, y = self.x(ticks), np.full(len(ticks), area.bottom + 0.02)
        area.lines(np.stack([x, y], axis=1), np.stack([x, y + 0.04], axis=1), NOTE, 0.7)
        area.lines([[area.left, y[0]]], [[area.right, y[0]]], NOTE, 0.7)
        area.numbers(x, area.bottom + 0.14, [f"{tick:,.7g}" for tick in ticks.tolist()], "white", 8)
        area.text((area.left + area.right) / 2, area.bottom + 0.3, label, ha="center", color=NOTE)

    def x(self, values: Any) -> Floats:
        """The places of values on the ruler. What lies beyond it is cut off."""
        places: Floats = self.area.left + self.area.width * np.clip(np.asarray(values) / self._end, 0, 1)
        return places

    def bars(
        self,
        rows: Ints,
        start: Any,
        end: Any,
        colours: Any,
        numbers: Ints | None = None,
        thickness: float = 1.0,
        **style: Any,
    ) -> None:
        """Bars from `start` to `end` in some rows, with those of their numbers that fit."""
        left, right, y = np.broadcast_arrays(self.x(start), self.x(end), self.middle[rows])
        if numbers is not None and self.pitch > 0.05:
            style = {"edgecolors": "white", "linewidths": 0.6} | style
        self.area.boxes(left, y - thickness * self.half, right, y + thickness * self.half, colours, **style)
        if numbers is not None and len(numbers) and self.pitch >= _LEGIBLE:
            texts = numbers.astype(str)
            fits = right - left >= _DIGIT * np.char.str_len(texts) + 0.035
            on = np.broadcast_to(colours, len(texts))[fits].tolist()
            self.area.numbers((left + right)[fits] / 2, y[fits], texts[fits].tolist(), on)

    def stacks(self, parts: Mapping[str, Floats]) -> None:
        """By colour, a length for each row. They are laid end to end."""
        rows, start = np.arange(len(self.middle)), np.zeros(len(self.middle))
        for colour, lengths in parts.items():
            self.bars(rows, start, start + lengths, colour)
            start = start + lengths

    def limits(self, values: Floats) -> None:
        """A stroke across each row at its limit."""
        x, reach = self.x(values), 0.5 * self.pitch
        ends = [np.stack([x, self.middle + offset], axis=1) for offset in (-reach, reach)]
        self.area.lines(ends[0], ends[1], INK, 1.6, zorder=4)

    def meters(self, shares: Mapping[str, Floats], area: Panel | None = None) -> None:
        """A column for each resource, with a bar that fills as it is used. One that is overdrawn is red."""
        area = area or self.area
        pitch, y = (area.width + 0.12) / len(shares), self.middle
        for column, (name, used) in enumerate(shares.items()):
            left, width = area.left + column * pitch, pitch - 0.12
            colours = np.where(used > 1 + TOLERANCE, RED, SKY).tolist()
            area.boxes(left, y - self.half, left + width, y + self.half, PALE)
            area.boxes(left, y - self.half, left + width * used.clip(0, 1), y + self.half, colours)
            if self.pitch >= _LEGIBLE:
                texts = [f"{one:.0%}" if one < 10 else ">999%" for one in used.tolist()]
                area.numbers(left + width / 2, y, texts, PALE, 8)
            area.text(left + width / 2, area.bottom + 0.12, name, ha="center", color=NOTE)
            if self.pitch < _LEGIBLE:
                area.text(left + width / 2, area.bottom + 0.27, "0 to 100%", 8, ha="center", color=NOTE)


LIMIT = Mark(INK, "|", 10)
"""`Rows.limits` in a legend."""


def end_to_end(rows: Ints, lengths: Floats) -> Floats:
    """Where each block starts, if those of a row lie end to end. `rows` is sorted."""
    before = np.cumsum(lengths) - lengths
    starts: Floats = before - before[np.searchsorted(rows, rows)]
    return starts


def draw_storage(
    panel: Panel,
    noun: str,
    hosts: Any,
    placement: IndexLists,
    sizes: Floats,
    kinds: Ints,
    key: Mapping[str, str],
    lead: str = "",
) -> None:
    """Each host's storage as a row of blocks, one for each service that it stores.

    `hosts` is a table with `storage` and `name`. `kinds` has a place in `key` for each of `placement.pairs()`.
    """
    rows = Rows(panel.inset(top=HEADING).legend({**key, "capacity": LIMIT}, lead), noun, range(len(hosts)), hosts.name)
    panel.titled(f"Services stored at each {noun}{' (one numbered block each)' if rows.pitch >= _LEGIBLE else ''}")
    host, service = placement.pairs()
    order = np.lexsort((service, kinds, host))
    host, service, colours = host[order], service[order], np.array(list(key.values()))[kinds[order]]
    start = end_to_end(host, sizes[service])
    rows.ruler(1.01 * max(hosts.storage.max(), (start + sizes[service]).max(initial=0)), "storage (GB)")
    rows.bars(host, start, start + sizes[service], colours.tolist(), service)
    rows.limits(hosts.storage)


def draw_shared_storage(
    panel: Panel, noun: str, hosts: Any, placement: IndexLists, sizes: Floats, flows: tuple[Ints, Ints, Ints]
) -> None:
    """`draw_storage` where hosts help each other. `flows` has the origin, host and service of all that is served."""
    origin, host, service = flows
    stored_at, stored = placement.pairs()
    replicas, used = stored_at * len(sizes) + stored, host * len(sizes) + service
    kinds = np.select([np.isin(replicas, used[origin != host]), np.isin(replicas, used)], [1, 0], 2)
    key = {"serves local users only": BLUE, "serves neighbours' users": ORANGE, "unused": GREY}
    draw_storage(panel, noun, hosts, placement, sizes, kinds, key)


def draw_meters(panel: Panel, noun: str, hosts: Any, shares: Mapping[str, Floats]) -> None:
    """For each of a table's hosts, the share of each resource that is in use."""
    panel = panel.titled(f"Share of each {noun}'s capacity in use")
    Rows(panel, noun, range(len(hosts)), hosts.name, foot=0.3).meters(shares)
