"""Finding a table's header among titles and notes, and with it the delimiter or the sheet."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

from ...schema.errors import InputError, assume
from ...schema.files import PathLike
from .columns import Column, Naming, Role, locate, place_in
from .numerals import is_number
from .sheets import SPACES, Row, Sheet

_SEARCH = 50  # rows
_OPENCELLID = "radio mcc net area cell unit lon lat range samples changeable created updated averageSignal"
_RADIOS = ("GSM", "UMTS", "LTE", "NR", "CDMA", "NBIOT")


@dataclass(frozen=True)
class Layout:
    """A kind of table."""

    roles: Mapping[str, Role]
    enough: Callable[[Mapping[str, Column]], bool]
    """Whether a row with these columns is a header."""
    needs: str
    """`enough`, in words."""
    numbered: Callable[[Mapping[str, Column]], bool] = lambda _: False
    """Whether, beside these columns, those whose titles are whole numbers are roles too."""
    by_number: Mapping[str, str] = field(default_factory=dict)
    """An example of naming its columns by number, where that is possible."""


@dataclass(frozen=True)
class Header:
    sheet: Sheet
    line: int
    titles: list[str]
    columns: dict[str, list[Column]]


def _possible_headers(sheet: Sheet, naming: Naming) -> list[Row]:
    """Its first rows; or line 0, for OpenCellID's exports and the tables whose columns the user names by number."""
    if not sheet.head:
        return []
    first = sheet.head[0][1]
    if first[0].upper() in _RADIOS and len(first) > 7 and first[1].isdigit():
        return [(0, _OPENCELLID.split())]
    places = [place_in(title) for title in naming.sought().values()]
    if places and all(place is not None and place < len(first) for place in places):
        named = [cell for place, cell in enumerate(first) if place in places]
        if any(re.match(r"\W*\d", cell) for cell in named):
            return [(0, [f"#{place + 1}" for place in range(len(first))])]
    return sheet.head[:_SEARCH]


def _header_of(sheet: Sheet, layout: Layout, naming: Naming) -> Header | None:
    """The first row with several roles. One role alone may be a note such as "Date,2024-02-01", so the last wins."""
    header = None
    for line, titles in _possible_headers(sheet, naming):
        # Between spaces, any sentence with the right words would do.
        if sheet.delimiter == SPACES and not any(len(row) == len(titles) for at, row in sheet.head if at > line):
            continue
        columns = locate(titles, layout.roles, naming)
        best = {role: group[0] for role, group in columns.items()}
        if layout.enough(best) and columns.keys() >= naming.sought().keys():
            header = Header(sheet, line, titles, columns)
            if len(columns) > 1:
                break
    return header


def find_header(path: PathLike, sheets: Sequence[Sheet], layout: Layout, naming: Naming) -> Header | None:
    if any(place_in(title) is not None for title in naming.sought().values()):
        # Any delimiter gives a column its number. A comma or a space is the likeliest to stand within a cell.
        sheets = sorted(
            sheets, key=lambda sheet: (not sheet.head or len(sheet.head[0][1]) < 2, sheet.delimiter in ", ")
        )
    headers = [header for sheet in sheets if (header := _header_of(sheet, layout, naming))]
    if not headers:
        return None
    best = max(headers, key=lambda header: len(header.columns) > 1)
    if others := [header.sheet.name for header in headers if header is not best and header.sheet.name]:
        assume(path, f"only the sheet {best.sheet.name!r} is read, and not {', '.join(map(repr, others))}")
    for line, row in best.sheet.head:
        if line < best.line and len(row) == len(best.titles) > 1 and any(map(is_number, row)):
            assume(path, f"line {line} is left out, because it stands above the header in line {best.line}")
            break
    return best


def no_header(path: PathLike, sheets: Sequence[Sheet], layout: Layout, naming: Naming) -> InputError:
    """The error for a file in which `find_header` finds none."""
    if not (first := next((",".join(sheet.head[0][1])[:100] for sheet in sheets if sheet.head), None)):
        return InputError(f"{path}: the file is empty. It needs a header with {layout.needs}")
    needs = layout.needs
    if sought := naming.sought():
        needs += ", and with " + ", ".join(f"{title!r} for the {role}" for role, title in sought.items())
    advice = naming.flag(**{next(iter(layout.roles)): "TITLE"})
    if layout.by_number:
        advice += f"; without a header, name the columns by their numbers, as in {naming.flag(**layout.by_number)}"
    return InputError(
        f"{path}: the table needs a header with {needs}, but it begins {first!r}. "
        f"If its columns have other titles, name them as in {advice}"
    )
