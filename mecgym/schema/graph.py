"""How a problem describes its raw state: as tables whose rows link to each other."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np

Columns: TypeAlias = dict[str, dict[str, Any]]
"""Table → column or link → its values. "rows" is the length of a table without fixed columns or links."""


@dataclass(frozen=True)
class GraphTable:
    """`columns` and `links` are fixed for a period, and a step may change `now` and `now_links`."""

    columns: Mapping[str, str] = field(default_factory=dict)
    """Each with the name of its unit, or "" for a flag, a count or a share."""
    links: Mapping[str, str] = field(default_factory=dict)
    """Each with the table whose row it names, which is an earlier one. -1 names none."""
    now: Mapping[str, str] = field(default_factory=dict)
    now_links: Mapping[str, str] = field(default_factory=dict)
    ordered: bool = False
    """The rows are in the order in which they are decided."""

    def parts(self) -> dict[str, Mapping[str, str]]:
        """Those that it has, by the ending of their keys in an observation."""
        parts = {"": self.columns, "_links": self.links, "_now": self.now, "_now_links": self.now_links}
        return {ending: names for ending, names in parts.items() if names}


@dataclass(frozen=True)
class Graph:
    """A problem's `graph.py` has one as `GRAPH`. All amounts that its functions give are in the instance's units."""

    tables: Mapping[str, GraphTable]
    """The last two are "decision", with one row, and "actions". The environment fills in `periods_left`."""
    fixed: Callable[[Any, Any, int | None], tuple[Columns, dict[str, float]]]
    """(instance, state, known) → the fixed parts, and the size of each unit. A `known` of None stands for all."""
    now: Callable[[Any, Any], int]
    """`inlined` (state, out): fills one array of records for each part that a step may change, in the order of
    `tables`. They arrive as 0, and links as -1. Gives `known`, a number that changes when the fixed parts must."""

    @property
    def units(self) -> tuple[str, ...]:
        named = (unit for table in self.tables.values() for unit in (*table.columns.values(), *table.now.values()))
        return tuple(dict.fromkeys(filter(None, named)))


def is_fixed(key: str) -> bool:
    """Whether this part of a graph observation is the same in all that have the same "key"."""
    return not key.endswith(("_now", "_now_links")) and key not in ("action_mask", "candidates", "context", "key")


def typical(amounts: Any) -> float:
    """A unit: the mean, or 1 if that is 0."""
    return float(np.mean(amounts)) if np.any(amounts) else 1.0
