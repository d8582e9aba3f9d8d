"""The rows of a CSV or xlsx file, before anything is known about its columns."""

from __future__ import annotations

import csv
import functools
import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, TypeAlias

from ...schema.errors import InputError
from ...schema.files import PathLike, check_size, encoding_of
from .geojson import feature_rows, is_geojson
from .numerals import GROUPED, is_number

Row: TypeAlias = tuple[int, list[str]]
"""A line number and its cells."""

SPACES = " "
_OPENCELLID = "radio mcc net area cell unit lon lat range samples changeable created updated averageSignal"
_APPENDIX = re.compile(r"[(\[].*[)\]]|[kmgt]?(bps|b/s|bits?/s)", re.IGNORECASE)


@dataclass(frozen=True)
class Reading:
    """One way to read a file as rows."""

    rows: Callable[[], Iterator[Row]]
    delimiter: str = ""
    sheet: str = ""


def is_workbook(data: bytes) -> bool:
    return data.startswith(b"PK\x03\x04")


def readings(path: PathLike, data: bytes) -> list[Reading]:
    """A workbook's sheets, GeoJSON's features, or text under each usual delimiter."""
    if is_workbook(data):
        return [Reading(rows.__iter__, sheet=name) for name, rows in _sheets(path, data).items()]
    encoding = encoding_of(path, data)

    def text() -> io.TextIOWrapper:
        return io.TextIOWrapper(io.BytesIO(data), encoding)

    if re.match(r"\s*<[?!\w]", text().read(200)):
        raise InputError(f"{path}: is XML or HTML, not a table; convert it to CSV")
    if is_geojson(text().read(200)):
        check_size(path, len(data))
        rows = [(line, list(map(_text, row))) for line, row in enumerate(feature_rows(path, text().read()))]
        return [Reading(rows.__iter__)]
    return text_readings(path, text)


def text_readings(path: PathLike, lines: Callable[[], Iterable[str]]) -> list[Reading]:
    def rows(delimiter: str) -> Iterator[Row]:
        start = "".join(itertools.islice(lines(), 5))
        cells = rf'\s*"?(GSM|UMTS|LTE|NR|CDMA|NBIOT)"?\s*{re.escape(delimiter)}\s*"?\d'
        header = (
            [(0, _OPENCELLID.split())] if re.match(cells, start, re.IGNORECASE) else []
        )  # its exports may have none
        return itertools.chain(
            header, (_words(path, lines()) if delimiter == SPACES else _split(path, lines(), delimiter))
        )

    return [Reading(functools.partial(rows, delimiter), delimiter) for delimiter in (*",;\t|", SPACES)]


def _split(path: PathLike, lines: Iterable[str], delimiter: str) -> Iterator[Row]:
    record: list[str] = []

    def feed() -> Iterator[str]:
        for line in itertools.chain(lines, ["\n"]):  # so that a quote left open in the last line spans two
            record.append(line)
            yield line

    number = 1
    try:
        for row in csv.reader(feed(), delimiter=delimiter, skipinitialspace=True):
            if len(record) > 1:
                _check_quotes(record, row, delimiter)
            yield number, row
            number += len(record)
            record.clear()
    except csv.Error as error:
        cause = "a quote is opened here, and not closed where its value ends" if len(record) > 1 else error
        raise InputError(f"{path}, line {number}: {cause}") from None


def _check_quotes(record: list[str], row: list[str], delimiter: str) -> None:
    """A value may hold line breaks, but not rows that a stray quote has swallowed."""
    list(csv.reader(record, delimiter=delimiter, skipinitialspace=True, strict=True))
    for cell in (cell for cell in row if "\n" in cell):
        pieces = [piece.strip() for piece in re.split(f"[\n{re.escape(delimiter)}]", cell)]
        if cell.count(delimiter) >= (len(row) - 1) * cell.count("\n") and (
            any(map(is_number, pieces)) or not any(map(is_number, row))
        ):
            raise csv.Error


def _words(path: PathLike, lines: Iterable[str]) -> Iterator[Row]:
    """Cells between spaces or tabs. A unit stays with the title or the number before it."""
    for number, row in _split(path, (" ".join(line.split()) + "\n" for line in lines), SPACES):
        cells: list[str] = []
        for word in row:
            if cells and _APPENDIX.fullmatch(word) and not _APPENDIX.fullmatch(cells[-1]):
                cells[-1] += f" {word}"
            else:
                cells.append(word)
        yield number, cells


def _sheets(path: PathLike, data: bytes) -> dict[str, list[Row]]:
    import openpyxl  # with defusedxml installed, it expands no XML entities

    try:
        check_size(path, sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(data)).infolist()))
        with warnings.catch_warnings(action="ignore"):  # about styles and other parts that we do not read
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            for sheet in book:
                sheet.reset_dimensions()  # some writers state them wrongly
            return {
                sheet.title: [(line, list(map(_text, row))) for line, row in enumerate(sheet.values, 1)]
                for sheet in book
            }
    except InputError:
        raise
    except Exception as error:  # openpyxl has no error of its own for a damaged file
        raise InputError(f"{path}: is not an xlsx workbook that can be read: {error}") from None


def _text(value: Any) -> str:
    if isinstance(value, float) and GROUPED.fullmatch(str(value)):
        return f"{value}0"  # a sheet's number 1.234 is a fraction beyond doubt
    return "" if value is None else str(value)
