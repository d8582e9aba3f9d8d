"""The rows of a CSV or xlsx file, before anything is known about its columns."""

from __future__ import annotations

import csv
import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from typing import Any, TypeAlias

from ..core.errors import InputError
from ..core.files import PathLike, check_size, decode, read_bytes

Row: TypeAlias = tuple[int, list[str]]
"""A line number and its cells."""

_OPENCELLID = "radio mcc net area cell unit lon lat range samples changeable created updated averageSignal"


def readings(path: PathLike) -> Iterator[Iterable[Row]]:
    """The ways to read a file as rows: a workbook's sheets, or text under each usual delimiter."""
    data = read_bytes(path)
    if data.startswith(b"PK\x03\x04"):
        yield from _sheets(path, data)
        return
    text = decode(path, data)
    for delimiter in ",;\t|":
        rows = _split(path, text, delimiter)
        first = re.match(rf'\s*"?(GSM|UMTS|LTE|NR|CDMA|NBIOT)"?\s*{re.escape(delimiter)}\s*"?\d', text, re.IGNORECASE)
        yield itertools.chain([(0, _OPENCELLID.split())], rows) if first else rows  # its exports may have no header


def _split(path: PathLike, text: str, delimiter: str) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True)
    try:
        for row in reader:
            yield reader.line_num, row
    except csv.Error as error:
        raise InputError(f"{path}, line {reader.line_num}: {error}") from None


def _sheets(path: PathLike, data: bytes) -> list[list[Row]]:
    import openpyxl  # with defusedxml installed, it expands no XML entities

    try:
        check_size(path, sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(data)).infolist()))
        with warnings.catch_warnings(action="ignore"):  # about styles and other parts that we do not read
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            for sheet in book:
                sheet.reset_dimensions()  # some writers state them wrongly
            return [[(line, list(map(_text, row))) for line, row in enumerate(sheet.values, 1)] for sheet in book]
    except InputError:
        raise
    except Exception as error:  # openpyxl has no error of its own for a damaged file
        raise InputError(f"{path}: is not an xlsx workbook that can be read: {error}") from None


def _text(value: Any) -> str:
    return "" if value is None else str(value)
