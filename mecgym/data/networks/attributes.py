"""The numbers on a graph's nodes and links, with their units."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from ...schema.arrays import Floats
from ...schema.errors import InputError, assume
from ..capacities import DELAY
from ..tables.columns import Column, Naming, Role, candidates, key, mentions
from ..tables.numerals import MISSING, BadNumberError, read_numbers, split_unit
from ..tables.units import SPEED, scaled

BANDWIDTH = Role(
    "bandwidth capacity linkspeedraw speed", "bw linkspeed link(bandwidth|capacity) (data|bit|line)rate", SPEED
)
IN_GBPS = "mecgym speed"
"""The attribute of a link whose speed a file's reader has already found and converted."""
IN_SECONDS = "mecgym delay"
"""The same for its delay."""
_SPEED_WORDS = "bandwidth capacity cap speed bw rate throughput [kmgt]?bps [kmgt]bit"
_FAULTS = "loss error failure drop"


def add_link(graph: Any, source: str, target: str, attributes: Mapping[str, Any]) -> None:
    """A link between two nodes that the file has declared."""
    for end in (source, target):
        if end not in graph:
            raise ValueError(f"a link ends at {end!r}, which is not a node")
    graph.add_edges_from([(source, target, dict(attributes))])


@dataclass(frozen=True)
class Attributes:
    """Those of each node, or of each link."""

    path: object
    owners: Sequence[str]
    values: Sequence[Mapping[Any, Any]]
    shared: Mapping[Any, Any]
    """The graph's own, which may name a unit."""
    naming: Naming

    def titles(self) -> list[str]:
        return list(dict.fromkeys(str(title) for values in self.values for title in values))

    def read(self, name: str, role: Role, signed: bool = False) -> tuple[Floats, list[Column]]:
        """Each owner's number under the best title that it has, or NaN; and the titles that were used."""
        given = self.naming.titles.get(name)
        columns = [column for group in candidates(self.titles(), role, given) for column in group]
        if not columns and name in self.naming.sought():
            present = f"The attributes are: {', '.join(self.titles())}" if self.titles() else "There are no attributes"
            raise InputError(f"{self.path}: --columns names {given!r} as the {name}, but nothing has it. {present}")
        numbers = np.full(len(self.values), math.nan)
        used: dict[Column, None] = {}
        for row, original in enumerate(self.values if columns else ()):
            values = {str(title): value for title, value in original.items() if not _is_blank(value)}
            if column := next((column for column in columns if column.title in values), None):
                numbers[row], used[column] = self._number(row, values, column, name, role, signed), None
        return numbers, list(used)

    def _number(
        self, row: int, values: Mapping[str, Any], column: Column, name: str, role: Role, signed: bool
    ) -> float:
        value, unit = values[column.title], ""
        where = f"{self.path}: {column.title} of {self.owners[row]}"
        try:
            if isinstance(value, str):
                digits, unit = split_unit(value.strip()) or (value, "")
                number = float(read_numbers([digits])[0])
            else:
                number = math.nan if isinstance(value, bool) else float(value)
        except BadNumberError as error:
            raise InputError(f"{where}: {error.cause}, got {value[:40]!r}") from None
        except (TypeError, ValueError, OverflowError):
            number = math.nan
        if not (-1e18 if signed else 0) <= number <= 1e18 or (unit and not role.dimension):
            kind = "a number" if signed else "a number that is not negative"
            raise InputError(f"{where} must be {kind}, got {str(value)[:40]!r}")
        if not (dimension := role.dimension):
            return number
        if key(column.title) == "linkspeedraw" and not (unit or column.unit):
            return number * 1e-9
        unit = dimension.bare(unit or column.unit or self._unit_beside(values, column.title, role))
        if role.needs_unit and not unit:
            raise InputError(f"{where}: {self.naming.unit_or_none(name, column.title)}")
        if (size := dimension.size(unit) if unit else Fraction(1)) is None:
            raise InputError(f"{where}: {dimension.unknown(unit)}")
        return scaled(number, size)

    def _unit_beside(self, values: Mapping[str, Any], title: str, role: Role) -> str:
        """The unit in another attribute: `LinkSpeedUnits`, or `unit` if it holds one of the right kind."""
        for name, unit in (*values.items(), *self.shared.items()):
            owner, mark, rest = key(str(name)).rpartition("unit")
            fits = not owner and role.dimension and role.dimension.size(str(unit))
            if mark and rest in ("", "s") and (fits or owner == key(title)):
                return str(unit)
        return ""


def _is_blank(value: Any) -> bool:
    return value is None or (isinstance(value, str) and value.strip() in MISSING)


def link_delays(links: Attributes) -> Floats:
    """Seconds, or NaN for a link without a delay."""
    if IN_SECONDS in links.titles():
        return np.array([values.get(IN_SECONDS, math.nan) for values in links.values])
    return links.read("delay", DELAY)[0]


def link_speeds(links: Attributes) -> Floats:
    """Gb/s, or NaN for a link without a speed."""
    if IN_GBPS in links.titles():
        return np.array([values.get(IN_GBPS, math.nan) for values in links.values])
    speeds, used = links.read("bandwidth", BANDWIDTH)
    if any(column.guessed for column in used):
        assume(links.path, f"link speeds are read from {', '.join(repr(column.title) for column in used)}")
    if not used and "bandwidth" not in links.naming.titles:
        _ask_about_speeds(links, links.naming)
    return speeds


def _ask_about_speeds(links: Attributes, naming: Naming) -> None:
    """Stop at a number whose name sounds like a speed, and tell of the others."""
    groups = candidates(links.titles(), DELAY, naming.titles.get("delay"))
    delays = [column.title for group in groups for column in group]
    numeric = {
        str(title): None
        for values in links.values
        for title, value in values.items()
        if split_unit(str(value)) and str(title) not in ("id", "key", "source", "target", IN_SECONDS, *delays)
    }
    for title in (title for title in numeric if mentions(title, _SPEED_WORDS) and not mentions(title, _FAULTS)):
        yes, no = naming.flag(bandwidth=title), naming.flag(bandwidth="")
        raise InputError(
            f"{links.path}: no attribute is known to be the bandwidth, but {title!r} could be. "
            f"If it is, add {yes}; if the links have no speeds, add {no}"
        )
    if numeric:
        advice = naming.flag(bandwidth=next(iter(numeric)))
        assume(links.path, f"the links' {', '.join(map(repr, numeric))} is not used. If it is a speed, add {advice}")
