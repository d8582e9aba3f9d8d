"""The one table reader: CSV and xlsx as people and spreadsheets save them."""

from __future__ import annotations

import itertools
import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from ..core.arrays import Floats
from ..core.errors import InputError, assume
from ..core.files import PathLike
from .sheets import Row, readings

_HEADER_SEARCH = 50  # rows, to get past titles and notes
_TOTALS = ("total", "totals", "grand total", "subtotal")
NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?", re.ASCII)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,' \u00a0\u202f])\d{3}(\1\d{3})*((?!\1)[.,]\d+)?", re.ASCII)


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

    def labels(self, column: str) -> list[str]:
        if "" in (cells := self.cells[column]):
            raise self.error(cells.index(""), column, "must have a value")
        return cells

    def identities(self, column: str) -> list[str]:
        """`labels`, with those that differ only in letter case or Unicode form made the same."""
        folded = {label: fold(label) for label in set(self.labels(column))}
        if merged := len(folded) - len(set(folded.values())):
            assume(
                self.path, f"{merged} values of {self.titles[column]} differ from others only in case, and are merged"
            )
        return [folded[label] for label in self.cells[column]]

    def numbers(self, column: str, low: float = -1e18, high: float = 1e18) -> Floats:
        """A column with decimal points or decimal commas, and perhaps grouped thousands."""
        cells = self.cells[column]
        distinct = {cell: cell.replace("\u2212", "-") for cell in dict.fromkeys(cells)}
        if max(-low, high) >= 1000:
            self._ungroup(column, distinct)
        for cell, text in distinct.items():
            if not NUMBER.fullmatch(text):
                raise self.error(cells.index(cell), column, "must be a number")
        value = {cell: float(text.replace(",", ".")) for cell, text in distinct.items()}
        values = np.array([value[cell] for cell in cells])
        for row in np.flatnonzero((values < low) | (values > high)).tolist():
            raise self.error(row, column, f"must be from {low:g} to {high:g}")
        return values

    def _ungroup(self, column: str, distinct: dict[str, str]) -> None:
        """Take out thousands separators. The rest of the column decides what 1,234 and 1.234 mean."""
        decimal: set[str] = set()
        doubtful = []
        for cell, text in distinct.items():
            match = _GROUPED.fullmatch(text)
            if not match:
                decimal.update(mark for mark in ".," if mark in text)
            elif match[1] in ".," and not match[2] and not match[3]:
                doubtful.append((cell, match[1]))
            else:
                decimal.update(match[3][0] if match[3] else {".": ",", ",": "."}.get(match[1], ""))
                distinct[cell] = text.replace(match[1], "")
        for cell, mark in doubtful:
            if decimal == set(".,") - {mark}:
                distinct[cell] = distinct[cell].replace(mark, "")
            elif decimal != {mark} and (mark == "," or decimal or _dots_may_group(distinct.values())):
                cause = f"the {mark!r} could mark decimals or thousands; write 1234 or 1.2340"
                raise self.error(self.cells[column].index(cell), column, cause)


def _dots_may_group(texts: Iterable[str]) -> bool:
    """Whole numbers below 1000 beside the likes of 1.234, and none above, are how a German sheet writes counts."""
    plain = [len(text.lstrip("+-")) for text in texts if "." not in text]
    return bool(plain) and max(plain) <= 3


def fold(label: str) -> str:
    return unicodedata.normalize("NFKC", label).casefold()


def _key(title: str) -> str:
    """A title without case, punctuation or a unit in brackets."""
    return re.sub(r"[\W_]+", "", re.sub(r"[(\[].*?[)\]]", "", title[:200]).casefold())


def _locate(path: PathLike, header: list[str], names: Mapping[str, Iterable[str]]) -> dict[str, int]:
    keys = [_key(title) for title in header]
    places = {}
    for column, spellings in names.items():
        if key := next((key for key in map(_key, spellings) if key in keys), None):
            if keys.count(key) > 1:
                raise InputError(f"{path}: two columns are called {header[keys.index(key)]!r}")
            places[column] = keys.index(key)
    return places


def find_table(
    path: PathLike, names: Mapping[str, Iterable[str]], enough: Callable[[set[str]], bool], numbered: bool = False
) -> TextTable | None:
    """Read the columns in `names`, each under the first of its spellings that the file has.

    The header is the first row whose columns are `enough`; None if there is none. With `numbered`, the columns
    whose titles are whole numbers are read too, under those titles.
    """
    for reading in readings(path):
        rows = iter(reading)
        for _, header in itertools.islice(rows, _HEADER_SEARCH):
            if enough(set(places := _locate(path, header, names))):
                titles = [title.strip() for title in header]
                if numbered:
                    places |= {title: place for place, title in enumerate(titles) if re.fullmatch(r"[0-9]{1,9}", title)}
                return _table(path, titles, places, rows)
    return None


def read_table(
    path: PathLike,
    names: Mapping[str, Iterable[str]],
    enough: Callable[[set[str]], bool],
    needs: str,
    numbered: bool = False,
) -> TextTable:
    """`find_table`, but an error if there is no header. `needs` says in words which columns are enough."""
    if table := find_table(path, names, enough, numbered):
        return table
    rows = next(readings(path), ())
    first = next((",".join(row)[:100] for _, row in rows if any(row)), None)
    raise InputError(f"{path}: needs a header with {needs}; " + (f"it begins {first!r}" if first else "it is empty"))


def _table(path: PathLike, header: list[str], places: dict[str, int], rows: Iterator[Row]) -> TextTable:
    width = len(header)
    cells: dict[str, list[str]] = {column: [] for column in places}
    targets = [(cells[column].append, place) for column, place in places.items()]
    lines = []
    for line, row in rows:
        if not "".join(row).strip() or row == header:
            continue
        if row[0].strip().casefold().rstrip(":") in _TOTALS:
            assume(path, f"line {line} is taken for a row of totals, and left out")
            continue
        if len(row) != width:
            if "".join(row[width:]).strip():
                raise InputError(
                    f"{path}, line {line}: has {len(row)} cells, but the header has {width}; "
                    "put quotes around values that hold the delimiter"
                )
            row += [""] * (width - len(row))
        lines.append(line)
        for append, place in targets:
            append(row[place].strip())
    if not lines:
        raise InputError(f"{path}: has a header but no rows")
    return TextTable(path, {column: header[place] for column, place in places.items()}, cells, lines)
