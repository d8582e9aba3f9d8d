"""The one table reader: the columns that have a role, and their values."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from ...schema.arrays import Bools, Floats, Ints
from ...schema.errors import InputError, assume
from ...schema.files import PathLike, read_bytes
from .columns import Column, Naming, Role, key, only
from .headers import Header, Layout, find_header, no_header
from .numerals import MISSING, BadNumberError, read_numbers, split_unit
from .sheets import OVERFLOW, sheets_of
from .units import Dimension, scaled

Texts: TypeAlias = NDArray[np.object_]

_TOTAL = re.compile(r"(grand |sub)?totals?:?", re.IGNORECASE)
_SAMPLE = 500  # rows that are kept of a column without a role


@dataclass(frozen=True)
class TextTable:
    """The columns of a file that have a role, as text."""

    path: PathLike
    roles: Mapping[str, Role]
    naming: Naming
    columns: Mapping[str, Column]
    cells: Mapping[str, Texts]
    lines: Ints
    """Each row's line in the file."""
    delimiter: str
    others: Mapping[Column, list[str]] = field(default_factory=dict)
    """The columns without a role, with their first cells."""

    def refuse(self, wrong: Bools, role: str, cause: str) -> None:
        """Raise for the first of these rows, if there is any."""
        if wrong.any():
            row = wrong.argmax()
            value = self.cells[role][row]
            found = f"got {value[:40]!r}" if value else "but it is empty"
            raise InputError(
                f"{self.path}, line {self.lines[row]}, column {self.columns[role].title}: {cause}, {found}"
            )

    def unit_flag(self, role: str, unit: str) -> str:
        """What to type to state a column's unit."""
        title = f"{self.columns[role].title} " if role in self.naming.sought() else ""
        return self.naming.flag(**{role: f"{title}({unit})"})

    def labels(self, role: str) -> Texts:
        self.refuse(self.cells[role] == "", role, "must have a value")
        return self.cells[role]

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
        cells = self.cells[role]
        dimension = self.roles[role].dimension if role in self.roles else None
        size = self._size(role, dimension) if dimension else None
        if dimension and any((split_unit(cell) or ("", ""))[1] for cell in cells[:_SAMPLE]):
            digits, units = np.array([split_unit(cell) or (cell, "") for cell in cells], dtype=object).T
            sizes = {unit: dimension.size(dimension.bare(unit)) if unit else size for unit in dict.fromkeys(units)}
            for unit in (unit for unit, known in sizes.items() if known is None):
                cause = dimension.unknown(unit) if unit else "needs a unit, since other rows have one"
                self.refuse(units == unit, role, cause)
        else:
            digits, units, sizes = cells, np.full(len(cells), ""), {"": size}
        if None in sizes.values() and role in self.roles and self.roles[role].needs_unit:
            title = self.columns[role].title
            raise InputError(f"{self.path}, column {title}: {self.naming.unit_or_none(role, title)}")
        try:
            values = read_numbers(digits, self.delimiter, grouping=max(-low, high) >= 1000 * (size or 1))
        except BadNumberError as error:
            self.refuse(digits == error.cell, role, error.cause)
        for unit, known in sizes.items():
            with np.errstate(over="ignore"):
                values[units == unit] = scaled(values[units == unit], known or Fraction(1))
        self.refuse((values < low) | (values > high), role, f"must be from {low:g} to {high:g}")
        return values, None not in sizes.values()

    def _size(self, role: str, dimension: Dimension) -> Fraction | None:
        """That of the unit in a column's title."""
        column, advice = self.columns[role], f"state it with {self.unit_flag(role, 'UNIT')}"
        if unit := dimension.bare(column.unit):
            if (size := dimension.size(unit)) is None:
                raise InputError(f"{self.path}, column {column.title}: {dimension.unknown(unit)}; {advice}")
            return size
        for other, cells in self.others.items():
            if re.search("units?$", key(other.title)) and any(map(dimension.size, cells)):
                cause = f"its unit seems to be in the column {other.title!r}"
                raise InputError(f"{self.path}, column {column.title}: {cause}; put it in the cells, or {advice}")
        return None

    def blanks(self, role: str) -> Bools:
        """The rows without a number."""
        return np.fromiter(map(MISSING.__contains__, self.cells[role]), np.bool_, len(self.lines))

    def take(self, rows: Bools, roles: Iterable[str] | None = None) -> TextTable:
        return replace(
            self, cells={role: self.cells[role][rows] for role in roles or self.cells}, lines=self.lines[rows]
        )

    def without_blanks(self, numbers: Iterable[str], labels: Iterable[str] = (), most: float = 0.5) -> TextTable:
        """Without the rows that lack one of these roles' values, if those are under the share `most` of all rows."""
        blank = {role: self.blanks(role) for role in numbers if role in self.cells}
        blank |= {role: self.cells[role] == "" for role in labels if role in self.cells}
        lost = np.any([np.zeros(len(self.lines), np.bool_), *blank.values()], axis=0)
        if not 0 < lost.mean() < most:  # if there are more, reading the column names the first
            return self
        titles = " or ".join(dict.fromkeys(repr(self.columns[role].title) for role in blank if blank[role].any()))
        count = f"{lost.sum()} of its {len(lost)} rows"
        assume(self.path, f"{count} have no {titles}, and are left out; the first is in line {self.lines[lost][0]}")
        return self.take(~lost)

    def ask(self, role: str, could_be: Callable[[str, list[str]], bool], otherwise: str) -> None:
        """Stop if `role` is unfilled and the title and the cells of another column say that it `could_be` the one."""
        if role in self.columns or role in self.naming.titles:
            return
        for column, cells in self.others.items():
            if column.title and cells and could_be(column.title, cells):
                yes, no = self.naming.flag(**{role: column.title}), self.naming.flag(**{role: ""})
                raise InputError(
                    f"{self.path}: no column is known to be the {role}, but {column.title!r} could be. "
                    f"If it is, add {yes}; if {otherwise}, add {no}"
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
    sheets = sheets_of(path, read_bytes(path, by_rows=True))
    if not (header := find_header(path, sheets, layout, naming)):
        raise no_header(path, sheets, layout, naming)
    return table_under(path, header, layout, naming)


def table_under(path: PathLike, header: Header, layout: Layout, naming: Naming) -> TextTable:
    columns = {role: only(path, role, group, naming) for role, group in header.columns.items()}
    for place, title in enumerate(header.titles if layout.numbered(columns) else ()):
        if re.fullmatch(r"[0-9]{1,9}", title) and columns.setdefault(title, Column(place, title)).place != place:
            raise InputError(f"{path}: two columns are called {title!r}; rename or delete one")
    taken = [column.place for column in columns.values()]
    lines, kept, sample = [], [], None
    for chunk in header.sheet.below(header.line, len(header.titles)):
        numbers, rows = _rows(path, header, chunk.index.to_numpy(), chunk.to_numpy())
        if len(rows):
            sample = rows[:_SAMPLE].copy() if sample is None else sample
            lines.append(numbers)
            kept.append(rows[:, taken])
    if sample is None:
        raise InputError(f"{path}: the table has a header but no rows")
    others = {
        Column(place, title): list(filter(None, sample[:, place]))
        for place, title in enumerate(header.titles)
        if place not in taken and (title or any(sample[:, place]))
    }
    cells = dict(zip(columns, np.concatenate(kept).T, strict=True))
    return TextTable(path, layout.roles, naming, columns, cells, np.concatenate(lines), header.sheet.delimiter, others)


def _rows(path: PathLike, header: Header, lines: Ints, cells: Texts) -> tuple[Ints, Texts]:
    """Without blank rows, repeats of the header and totals."""
    cells = np.asarray(np.frompyfunc(str.strip, 1, 1)(cells))
    width = len(header.titles)
    overflow = (cells[:, width:] != "").any(axis=1)
    if header.sheet.delimiter == "," and not header.titles[-1]:  # digits without a title may be the end of 1,200
        untitled = max(place for place, title in enumerate(header.titles, 1) if title)
        overflow |= np.array([cell.isdigit() for cell in cells[:, untitled]], np.bool_)
    if overflow.any():
        raise InputError(f"{path}, line {lines[overflow][0]}: {OVERFLOW}")
    cells = cells[:, :width]
    totals = np.fromiter(map(_TOTAL.fullmatch, cells[:, 0]), np.bool_, len(cells))
    for line in lines[totals]:
        assume(path, f"line {line} is taken for a row of totals, and left out")
    kept = (cells != "").any(axis=1) & (cells != np.array(header.titles, dtype=object)).any(axis=1) & ~totals
    return lines[kept], cells[kept]
