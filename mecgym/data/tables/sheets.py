"""The cells of a CSV, xlsx or GeoJSON file, before anything is known about its columns."""

from __future__ import annotations

import csv
import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any, TypeAlias

import numpy as np

from ...schema.errors import InputError
from ...schema.files import PathLike, check_size, encoding_of, unpacked
from .geojson import feature_rows
from .numerals import GROUPED

Row: TypeAlias = tuple[int, list[str]]
"""A line number and its cells."""

SPACES = " "
DELIMITERS = (*",;\t|", SPACES)
OPEN_QUOTE = "a quote is opened here, and not closed where its value ends"
OVERFLOW = "the row has more cells than the header has titles; put quotes around values that hold the delimiter"
_HEAD = 200  # rows
_CHUNK = 200_000  # cells
_UNIT = re.compile(r"[(\[].*[)\]]|[kmgt]?(bps|b/s|bits?/s)", re.IGNORECASE)


@dataclass(frozen=True)
class Sheet:
    """A workbook's sheet, or a text under one delimiter."""

    head: list[Row]
    """Its first rows that are not blank."""
    below: Callable[[int, int], Iterable[Any]]
    """The rows after a line, as data frames of text with at least so many columns, indexed by line."""
    delimiter: str = ""
    name: str = ""


def is_workbook(data: bytes) -> bool:
    return data.startswith(b"PK\x03\x04")


def sheets_of(path: PathLike, data: bytes) -> list[Sheet]:
    if is_workbook(data):
        return [_sheet(rows, name) for name, rows in _workbook(path, data).items()]
    encoding = encoding_of(path, data)
    start = data[:200].decode(encoding, "ignore")
    if re.match(r"\s*<[?!\w]", start):
        raise InputError(f"{path}: the file is XML or HTML, not a table; convert it to CSV")
    if re.match(r'\s*\{\s*"', start):
        check_size(path, len(data))
        return [_sheet(feature_rows(path, data.decode(encoding)), first_line=0)]
    if not Path(path).is_file():  # a pipe can be read only once
        return text_sheets(path, lambda: io.TextIOWrapper(io.BytesIO(data), encoding))
    return text_sheets(path, lambda: _opened(path, encoding))


@contextmanager
def _opened(path: PathLike, encoding: str) -> Iterator[IO[str]]:
    """From the disk again, so that a large file and its cells are not in memory together."""
    with unpacked(path) as stream, io.TextIOWrapper(stream, encoding) as text:
        yield text


def text_sheets(path: PathLike, opened: Callable[[], AbstractContextManager[IO[str]]]) -> list[Sheet]:
    def under(delimiter: str) -> Sheet:
        def below(line: int, width: int) -> Iterator[Any]:
            with opened() as text:
                for _ in range(line):
                    text.readline()
                yield from _chunks(path, text, delimiter, line + 1, width)

        with opened() as text:
            return Sheet(list(itertools.islice(split_rows(text, delimiter), _HEAD)), below, delimiter)

    return [under(delimiter) for delimiter in DELIMITERS]


def split_rows(lines: Iterable[str], delimiter: str) -> Iterator[Row]:
    """The rows that are not blank, each with its last line. Between spaces, a unit stays with the word before it."""
    if delimiter == SPACES:
        lines = (" ".join(line.split()) + "\n" for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    try:
        for words in reader:
            cells: list[str] = []
            for word in words:
                if delimiter == SPACES and cells and _UNIT.fullmatch(word):
                    cells[-1] += f" {word}"
                else:
                    cells.append(word.strip())
            if any(cells):
                yield reader.line_num, cells
    except csv.Error as error:  # a cell beyond the module's limit, as under a wrong delimiter
        yield reader.line_num, [f"({error})"]


def _chunks(path: PathLike, text: IO[str], delimiter: str, line: int, width: int) -> Iterator[Any]:
    """With a spare column, since pandas does not count the cells of a chunk's first row."""
    import pandas as pd

    first_line = line
    options = {"dtype": object, "na_filter": False, "skip_blank_lines": False, "skipinitialspace": True}
    separator = r"\s+" if delimiter == SPACES else delimiter
    try:
        chunks = pd.read_csv(text, sep=separator, names=range(width + 1), chunksize=_CHUNK // width + 1, **options)
        for chunk in chunks:
            if not isinstance(chunk.index, pd.RangeIndex):  # pandas makes an index of a first row's extra cells
                raise InputError(f"{path}, line {first_line}: {OVERFLOW}")
            heights = 1 + _line_breaks(path, chunk, delimiter, line)
            chunk.index = line + heights.cumsum() - heights
            line += heights.sum()
            yield chunk
    except pd.errors.ParserError as error:
        if quote := re.search(r"EOF inside string starting at row (\d+)", str(error)):
            raise InputError(f"{path}, line {first_line + int(quote[1])}: {OPEN_QUOTE}") from None
        if wide := re.search(r"fields in line (\d+)", str(error)):
            raise InputError(f"{path}, line {first_line + int(wide[1]) - 1}: {OVERFLOW}") from None
        raise InputError(f"{path}: the file is not a table that can be read: {error}") from None


def _line_breaks(path: PathLike, chunk: Any, delimiter: str, line: int) -> Any:
    """Those within each row. A value may hold some, but not the rows that a stray quote has swallowed."""
    breaks = np.zeros(len(chunk), np.int64)
    cells = chunk.to_numpy()
    if "\n" in "".join(cells.ravel().tolist()):
        for row, values in enumerate(cells):
            for value in (value for value in values if "\n" in value):
                if value.count(delimiter) >= len(values) - 2:
                    raise InputError(f"{path}, line {line + row + breaks.sum()}: {OPEN_QUOTE}")
                breaks[row] += value.count("\n")
    return breaks


def _workbook(path: PathLike, data: bytes) -> dict[str, list[list[Any]]]:
    import pandas as pd

    try:
        check_size(path, sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(data)).infolist()))
        with warnings.catch_warnings(action="ignore"):  # about styles and other parts that we do not read
            # With defusedxml installed, openpyxl expands no XML entities.
            book = pd.read_excel(io.BytesIO(data), None, header=None, dtype=object, na_filter=False, engine="openpyxl")
    except InputError:
        raise
    except Exception as error:  # openpyxl has no error of its own for a damaged file
        raise InputError(f"{path}: the file is not an xlsx workbook that can be read: {error}") from None
    return {name: frame.to_numpy().tolist() for name, frame in book.items()}


def _sheet(values: list[list[Any]], name: str = "", first_line: int = 1) -> Sheet:
    import pandas as pd

    rows = [list(map(_text, row)) for row in values]
    frame = pd.DataFrame(rows, index=range(first_line, first_line + len(rows)), dtype=object)
    head = [(line, row) for line, row in enumerate(rows[:_HEAD], first_line) if any(row)]
    return Sheet(head, lambda line, _: [frame.loc[line + 1 :]], name=name)


def _text(value: Any) -> str:
    if isinstance(value, float) and GROUPED.fullmatch(str(value)):
        return f"{value}0"  # unlike the text 1.234, this number is a fraction beyond doubt
    return "" if value is None else str(value).strip()
