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
from ..tables.columns import Column, Naming, Role, candidates, key, mentions
from ..tables.numerals import MISSING, BadNumberError, read_numbers, split_unit
from ..tables.units import SPEED, scaled

BANDWIDTH = Role(
    "bandwidth capacity linkspeedraw speed", "bw linkspeed link(bandwidth|capacity) (data|bit|line)rate", SPEED
)
IN_GBPS = "mecgym speed"
"""The attribute of a link whose speed a file's reader has already found and converted."""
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

    def titles(self) -> list[str]:
        return list(dict.fromkeys(str(title) for values in self.values for title in values))

    def read(self, role: Role, given: str | None = None, signed: bool = False) -> tuple[Floats, list[Column]]:
        """Each owner's number under the best title that it has, or NaN; and the titles that were used."""
        columns = [column for group in candidates(self.titles(), role, given) for column in group]
        numbers = np.full(len(self.values), math.nan)
        used: dict[Column, None] = {}
        for row, original in enumerate(self.values if columns else ()):
            values = {str(title): value for title, value in original.items() if not _is_blank(value)}
            if column := next((column for column in columns if column.title in values), None):
                numbers[row], used[column] = self._number(row, values, column, role, signed), None
        return numbers, list(used)

    def _number(self, row: int, values: Mapping[str, Any], column: Column, role: Role, signed: bool) -> float:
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


def link_speeds(links: Attributes, naming: Naming) -> Floats:
    """Gb/s, or NaN for a link without a speed."""
    if IN_GBPS in links.titles():
        return np.array([values.get(IN_GBPS, math.nan) for values in links.values])
    given = naming.titles.get("bandwidth")
    speeds, used = links.read(BANDWIDTH, given)
    if any(column.guessed for column in used):
        assume(links.path, f"link speeds are read from {', '.join(repr(column.title) for column in used)}")
    if not used and "bandwidth" in naming.sought():
        raise InputError(f"{links.path}: no link has {given!r}; they have: {', '.join(links.titles()) or 'nothing'}")
    if not used and given is None:
        _ask_about_speeds(links, naming)
    return speeds


def _ask_about_speeds(links: Attributes, naming: Naming) -> None:
    """Stop at a number whose name sounds like a speed, and tell of the others."""
    numeric = {
        str(title): None
        for values in links.values
        for title, value in values.items()
        if split_unit(str(value)) and str(title) not in ("id", "key", "source", "target")
    }
    for title in (title for title in numeric if mentions(title, _SPEED_WORDS) and not mentions(title, _FAULTS)):
        yes, no = naming.flag(bandwidth=title), naming.flag(bandwidth="")
        raise InputError(
            f"{links.path}: no attribute is known to be the bandwidth, but {title!r} could be. "
            f"If it is, say {yes}; if the links have no speeds, say {no}"
        )
    if numeric:
        advice = naming.flag(bandwidth=next(iter(numeric)))
        assume(links.path, f"the links' {', '.join(map(repr, numeric))} is not used; for a speed, say {advice}")
