"""The one table reader: CSV as people and spreadsheets save it."""

from __future__ import annotations

import csv
import io
import itertools
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from ..core.arrays import Floats
from ..core.errors import InputError
from ..core.files import PathLike, read_text

_DELIMITERS = ",;\t|"
_HEADER_SEARCH = 50  # rows, to get past titles and notes
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?", re.ASCII)


@dataclass(frozen=True)
class TextTable:
    """The wanted columns of a file as text, under our names for them."""

    path: PathLike
    titles: Mapping[str, str]
    """Each column's title in the file."""
    cells: Mapping[str, list[str]]
    lines: list[int]
    """Each row's line in the file."""

    def error(self, row: int, column: str, cause: str) -> InputError:
        value = self.cells[column][row]
        found = f"got {value[:40]!r}" if value else "but it is empty"
        return InputError(f"{self.path}, line {self.lines[row]}, column {self.titles[column]}: {cause}, {found}")

    def numbers(self, column: str, low: float = -1e15, high: float = 1e15, grouped: bool = True) -> Floats:
        """A column with decimal points or decimal commas.

        Where values may be large enough to be `grouped` in thousands, a column in which every comma could do
        either job is refused.
        """
        cells = [cell.replace("\u2212", "-") for cell in self.cells[column]]
        for row, cell in enumerate(cells):
            if not _NUMBER.fullmatch(cell):
                raise self.error(row, column, "must be a number")
        commas = [row for row, cell in enumerate(cells) if "," in cell]
        if grouped and commas and all(re.fullmatch(r"[+-]?[1-9]\d{0,2},\d{3}", cells[row]) for row in commas):
            raise self.error(commas[0], column, "the comma could mark decimals or thousands; write 1234.5")
        values = np.array([float(cell.replace(",", ".")) for cell in cells])
        for row in np.flatnonzero((values < low) | (values > high)).tolist():
            raise self.error(row, column, f"must be from {low:g} to {high:g}")
        return values


def _key(title: str) -> str:
    """A title without case, punctuation or a unit in brackets."""
    return re.sub(r"[\W_]+", "", re.sub(r"[(\[].*?[)\]]", "", title).casefold())


def _locate(path: PathLike, header: list[str], names: Mapping[str, Iterable[str]]) -> dict[str, int]:
    keys = [_key(title) for title in header]
    places = {}
    for column, spellings in names.items():
        if key := next((key for key in map(_key, spellings) if key in keys), None):
            if keys.count(key) > 1:
                raise InputError(f"{path}: two columns are called {header[keys.index(key)]!r}")
            places[column] = keys.index(key)
    return places


def read_table(
    path: PathLike, names: Mapping[str, Iterable[str]], enough: Callable[[set[str]], bool], needs: str
) -> TextTable:
    """Read the columns in `names`, each under the first of its spellings that the file has.

    The header is the first row whose columns are `enough`; `needs` says in words what that takes.
    """
    text = read_text(path)
    try:
        for delimiter in _DELIMITERS:
            reader = csv.reader(io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True)
            for header in itertools.islice(reader, _HEADER_SEARCH):
                if enough(set(places := _locate(path, header, names))):
                    rows = [(reader.line_num, [cell.strip() for cell in row]) for row in reader]
                    return _table(path, [title.strip() for title in header], places, rows)
    except csv.Error as error:
        raise InputError(f"{path}, line {reader.line_num}: {error}") from None
    first = text.strip().partition("\n")[0].strip()[:100]
    raise InputError(f"{path}: needs a header with {needs}; " + (f"it begins {first!r}" if first else "it is empty"))


def _table(path: PathLike, header: list[str], places: dict[str, int], rows: list[tuple[int, list[str]]]) -> TextTable:
    rows = [(line, row) for line, row in rows if any(row) and row != header]
    if not rows:
        raise InputError(f"{path}: has a header but no rows")
    for line, row in rows:
        if any(row[len(header) :]):
            raise InputError(
                f"{path}, line {line}: has {len(row)} cells, but the header has {len(header)}; "
                "put quotes around values that hold the delimiter"
            )
    cells = {column: [row[place] if place < len(row) else "" for _, row in rows] for column, place in places.items()}
    titles = {column: header[place] for column, place in places.items()}
    return TextTable(path, titles, cells, [line for line, _ in rows])
