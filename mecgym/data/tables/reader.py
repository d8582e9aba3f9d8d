"""The one table reader: CSV and xlsx as people and spreadsheets save them."""

from __future__ import annotations

import itertools
import re
import unicodedata
from array import array
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction

import numpy as np

from ...schema.arrays import Floats
from ...schema.errors import InputError, assume
from ...schema.files import PathLike, read_bytes
from .columns import Column, Naming, Role, key
from .headers import Header, Layout, find_header, no_header
from .numbering import by_numbers
from .numerals import BadNumberError, check_dots, is_missing, read_numbers, read_quantities
from .sheets import Row, readings

_TOTALS = ("total", "totals", "grand total", "subtotal")
_SAMPLE = 500  # rows that are kept of a column without a role
_BATCH = 100  # rows
_SHARED = 10_000  # distinct cells of a column that are kept once, however often they occur


@dataclass(frozen=True)
class TextTable:
    """The columns of a file that have a role, as text."""

    path: PathLike
    roles: Mapping[str, Role]
    naming: Naming
    columns: Mapping[str, Column]
    cells: Mapping[str, list[str]]
    lines: Sequence[int]
    """Each row's line in the file."""
    delimiter: str
    others: Mapping[Column, list[str]] = field(default_factory=dict)
    """The columns without a role, with their first cells."""

    def error(self, row: int, role: str, cause: str) -> InputError:
        value = self.cells[role][row]
        found = f"got {value[:40]!r}" if value else "but it is empty"
        return InputError(f"{self.path}, line {self.lines[row]}, column {self.columns[role].title}: {cause}, {found}")

    def unit_flag(self, role: str, unit: str) -> str:
        """What to type to state a column's unit."""
        title = f"{self.columns[role].title} " if role in self.naming.sought() else ""
        return self.naming.flag(**{role: f"{title}({unit})"})

    def labels(self, role: str) -> list[str]:
        if "" in (cells := self.cells[role]):
            raise self.error(cells.index(""), role, "must have a value")
        return cells

    def identities(self, role: str) -> list[str]:
        """`labels`, with those that differ only in their spelling made the same."""
        folded = {label: fold(label) for label in set(self.labels(role))}
        tell_merged(self.path, f"values of {self.columns[role].title}", folded)
        return [folded[label] for label in self.cells[role]]

    def numbers(self, role: str, low: float = -1e19, high: float = 1e19) -> Floats:
        """A column in metres, degrees, seconds or Gb/s, if its role has a dimension."""
        return self.quantities(role, low, high)[0]

    def quantities(self, role: str, low: float = -1e19, high: float = 1e19) -> tuple[Floats, bool]:
        """`numbers`, and whether the title or the cells state a unit."""
        cells, dimension = self.cells[role], self.roles[role].dimension if role in self.roles else None
        size = self._size(role) if dimension else None
        grouping = max(-low, high) >= 1000 * (size or 1)
        try:
            if grouping:
                check_dots(cells, self.delimiter)
            with np.errstate(over="ignore"):
                if dimension:
                    values, stated = read_quantities(cells, dimension, size, grouping)
                else:
                    values, stated = read_numbers(cells, grouping), False
        except BadNumberError as error:
            raise self.error(cells.index(error.cell), role, error.cause) from None
        for row in np.flatnonzero((values < low) | (values > high))[:1].tolist():
            raise self.error(row, role, f"must be from {low:g} to {high:g}")
        return values, stated

    def _size(self, role: str) -> Fraction | None:
        column, dimension = self.columns[role], self.roles[role].dimension
        if dimension is None or not (unit := dimension.bare(column.unit)):
            return None
        if (size := dimension.size(unit)) is None:
            advice = self.unit_flag(role, "UNIT")
            raise InputError(f"{self.path}, column {column.title}: {dimension.unknown(unit)}; state it with {advice}")
        return size

    def filled(self, role: str) -> tuple[list[int], TextTable]:
        """The rows in which a column has a value, and the table of that column in these rows."""
        rows = [row for row, cell in enumerate(self.cells[role]) if not is_missing(cell)]
        cells = {role: [self.cells[role][row] for row in rows]}
        return rows, replace(self, cells=cells, lines=[self.lines[row] for row in rows])

    def without_blanks(self, numbers: Iterable[str], labels: Iterable[str] = (), most: float = 0.5) -> TextTable:
        """Without the rows that lack one of these roles' values, if those are under the share `most` of all rows."""
        blank: dict[str, list[int]] = {}
        for role in (*numbers, *labels):
            cells = self.cells.get(role, ())
            gaps = {cell for cell in cells if len(cell) < 8 and (not cell if role in labels else is_missing(cell))}
            if gaps:
                blank[role] = [row for row, cell in enumerate(cells) if cell in gaps]
        lost = {row for rows in blank.values() for row in rows}
        if not lost or len(lost) >= most * len(self.lines):  # reading the column then names the first
            return self
        titles = " or ".join(dict.fromkeys(repr(self.columns[role].title) for role in blank))
        count = f"{len(lost)} of its {len(self.lines)} rows"
        assume(self.path, f"{count} have no {titles}, and are left out; the first is in line {self.lines[min(lost)]}")
        kept = [row not in lost for row in range(len(self.lines))]
        left = {role: list(itertools.compress(cells, kept)) for role, cells in self.cells.items()}
        return replace(self, cells=left, lines=array("q", itertools.compress(self.lines, kept)))

    def ask(self, role: str, could_be: Callable[[str, list[str]], bool], otherwise: str) -> None:
        """Stop if `role` is unfilled and the title and the cells of another column say that it `could_be` the one."""
        if role in self.columns or role in self.naming.titles:
            return
        for column, cells in self.others.items():
            if column.title and cells and could_be(column.title, cells):
                yes, no = self.naming.flag(**{role: column.title}), self.naming.flag(**{role: ""})
                raise InputError(
                    f"{self.path}: no column is known to be the {role}, but {column.title!r} could be. "
                    f"If it is, say {yes}; if {otherwise}, say {no}"
                )

    def account(self, used: Collection[str]) -> None:
        """Tell what each column was used for, unless all were used and their titles say for what."""
        played = {role: column for role, column in self.columns.items() if role in used}
        unused = [*self.others, *(column for role, column in self.columns.items() if role not in used)]
        if unused or any(column.guessed for column in played.values()):
            uses = [f"{column.title!r} as the {role}" for role, column in played.items() if not role.isdigit()]
            if minutes := [role for role in played if role.isdigit()]:
                uses.append(f"{minutes[0]!r} to {minutes[-1]!r} as the counts of those minutes")
            left = ", ".join(
                repr(column.title) if column.title else f"column {column.place + 1}, which has no title"
                for column in sorted(unused, key=lambda column: column.place)
            )
            assume(self.path, f"it is read with {', '.join(uses)}" + (f"; not used: {left}" if left else ""))


def fold(label: str) -> str:
    """A label without its letter case, Unicode form, final period, or the .0 that a spreadsheet gives a number."""
    return re.sub(r"^([0-9]+)\.0$|(?<=\w)\.$", r"\1", unicodedata.normalize("NFKC", label).casefold())


def tell_merged(path: PathLike, what: str, merged: Mapping[str, str]) -> None:
    """Warn if labels that look different have become one."""
    visible = {unicodedata.normalize("NFC", label) for label in merged}
    if count := len(visible) - len(set(merged.values())):
        assume(path, f"{count} {what} differ from others only in case or by a period, and are merged")


def read_table(path: PathLike, layout: Layout, naming: Naming) -> TextTable:
    ways, naming = by_numbers(readings(path, read_bytes(path, by_rows=True)), layout, naming)
    if not (header := find_header(path, ways, layout, naming)):
        raise no_header(path, ways, layout, naming)
    return table_under(path, header, layout, naming)


def table_under(path: PathLike, header: Header, layout: Layout, naming: Naming) -> TextTable:
    columns = header.chosen(path, naming)
    for place, title in enumerate(header.titles if layout.numbered(columns) else ()):
        if re.fullmatch(r"[0-9]{1,9}", title) and columns.setdefault(title, Column(place, title)).place != place:
            raise InputError(f"{path}: two columns are called {title!r}")
    rows = _body(path, header)
    if not (first := list(itertools.islice(rows, _SAMPLE))):
        raise InputError(f"{path}: has a header but no rows")
    taken = {column.place for column in columns.values()}
    others = {
        Column(place, title): cells
        for place, title in enumerate(header.titles)
        if place not in taken and ((cells := [cell for _, row in first if (cell := row[place].strip())]) or title)
    }
    units = _unit_columns(columns, layout.roles, others)
    lines, kept = _gather(itertools.chain(first, rows), taken | {column.place for column in units.values()})
    by_role = {role: kept[column.place] for role, column in columns.items()}
    for role, column in units.items():
        pairs = zip(by_role[role], kept[column.place], strict=True)
        by_role[role] = [cell if is_missing(cell) else f"{cell} {unit}".strip() for cell, unit in pairs]
        others.pop(column, None)
    return TextTable(path, layout.roles, naming, columns, by_role, lines, header.reading.delimiter, others)


def _unit_columns(
    columns: Mapping[str, Column], roles: Mapping[str, Role], others: Mapping[Column, list[str]]
) -> dict[str, Column]:
    """The columns that hold another's unit: `speed_unit`, or `unit` if its cells are units of the right kind."""
    units = {}
    for role, column in columns.items():
        if dimension := roles[role].dimension if role in roles else None:
            for other, cells in others.items():
                owner = re.fullmatch("(.*)units?", key(other.title))
                if owner and (
                    owner[1] in (role, key(column.title)) or (not owner[1] and any(map(dimension.size, cells)))
                ):
                    units[role] = other
    return units


def _body(path: PathLike, header: Header) -> Iterator[Row]:
    """The rows under a header, each as wide as it is."""
    titles, width = header.titles, len(header.titles)
    titled = max(place for place, title in enumerate(titles, 1) if title)
    for line, row in header.reading.rows():
        if line <= header.line or not row:
            continue
        start = row[0].strip()
        if (not start and not "".join(row).strip()) or (start == titles[0] and [*map(str.strip, row)] == titles):
            continue
        if len(start) < 16 and start.casefold().rstrip(":") in _TOTALS:
            assume(path, f"line {line} is taken for a row of totals, and left out")
            continue
        if titled < min(width, len(row)) and header.reading.delimiter == "," and row[titled].isdigit():
            cause = f"{row[titled]!r} has no title, so it may be the end of a number with a comma"
            raise InputError(f"{path}, line {line}: {cause}; put quotes around the number, or give the column a title")
        if len(row) != width:
            if "".join(row[width:]).strip():
                raise InputError(
                    f"{path}, line {line}: has {len(row)} cells, but the header has {width}; "
                    "put quotes around values that hold the delimiter"
                )
            row = row[:width] + [""] * (width - len(row))
        yield line, row


def _gather(rows: Iterator[Row], places: Iterable[int]) -> tuple[Sequence[int], dict[int, list[str]]]:
    """The lines, and the cells of some columns. Equal cells share one string, which is most of a large trace."""
    lines = array("q")
    # In tuples, which the garbage collector stops visiting; it would walk a growing list again and again.
    parts: dict[int, list[tuple[str, ...]]] = {place: [] for place in places}
    shared: dict[int, dict[str, str]] = {place: {} for place in parts}
    while batch := list(itertools.islice(rows, _BATCH)):
        numbers, cells = zip(*batch, strict=True)
        lines.extend(numbers)
        columns = list(zip(*cells, strict=True))
        for place, seen in shared.items():
            if len(seen) > _SHARED:
                seen.clear()
            column = list(map(str.strip, columns[place]))
            parts[place].append(tuple(map(seen.setdefault, column, column)))
    return lines, {place: list(itertools.chain.from_iterable(parts.pop(place))) for place in shared}
