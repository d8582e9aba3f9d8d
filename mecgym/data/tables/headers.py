"""Finding a table's header among titles and notes, and with it the delimiter or the sheet."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from ...schema.errors import InputError, assume
from ...schema.files import PathLike
from .columns import Column, Naming, Role, locate, only
from .numerals import is_number
from .sheets import SPACES, Reading

_SEARCH = 50  # rows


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
    reading: Reading
    line: int
    titles: list[str]
    columns: dict[str, list[Column]]
    lost: int | None
    """The first line above it that looks like a row of the table."""

    def chosen(self, path: PathLike, naming: Naming) -> dict[str, Column]:
        return {name: only(path, name, columns, naming) for name, columns in self.columns.items()}


def _headers(reading: Reading, layout: Layout, naming: Naming) -> Iterator[Header]:
    above: dict[int, int] = {}
    rows = ((line, [cell.strip() for cell in row]) for line, row in reading.rows() if "".join(row).strip())
    for line, titles in itertools.islice(rows, _SEARCH):
        if titles[0] in ("#", "%") and reading.delimiter == SPACES and locate(titles[1:2], layout.roles, naming):
            titles = titles[1:]  # a header in a comment
        columns = locate(titles, layout.roles, naming)
        if (
            layout.enough({name: group[0] for name, group in columns.items()})
            and columns.keys() >= naming.sought().keys()
        ):
            below = (row for later, row in reading.rows() if later > line and row)
            # Between spaces, any sentence with the right words would do.
            if reading.delimiter != SPACES or (
                titles[0] not in ("#", "%") and len(titles) in map(len, itertools.islice(below, _SEARCH))
            ):
                yield Header(reading, line, titles, columns, above.get(len(titles)))
        if len(titles) > 1 and any(map(is_number, titles)):
            above.setdefault(len(titles), line)


def _best(reading: Reading, layout: Layout, naming: Naming) -> Header | None:
    """The first row with several roles. One role alone may be a note such as "Date,2024-02-01", so the last wins."""
    header = None
    for header in _headers(reading, layout, naming):
        if len(header.columns) > 1:
            break
    return header


def find_header(path: PathLike, readings: Sequence[Reading], layout: Layout, naming: Naming) -> Header | None:
    headers = []
    for reading in readings:
        try:
            header = _best(reading, layout, naming)
        except InputError:  # perhaps only under this delimiter
            continue
        if header:
            headers.append(header)
            if len(header.columns) > 1 and not reading.sheet:
                break
    if not headers:
        return None
    best = max(headers, key=lambda header: len(header.columns) > 1)
    if others := [header.reading.sheet for header in headers if header is not best and header.reading.sheet]:
        assume(path, f"only the sheet {best.reading.sheet!r} is read, and not {', '.join(map(repr, others))}")
    if best.lost is not None:
        assume(path, f"line {best.lost} is left out, like all above the header in line {best.line}")
    return best


def no_header(path: PathLike, readings: Sequence[Reading], layout: Layout, naming: Naming) -> InputError:
    """The error for a file in which `find_header` finds none."""
    for reading in readings:
        try:
            _best(reading, layout, naming)
        except InputError as error:
            return error
    rows = readings[0].rows() if readings else ()
    if not (first := next((",".join(row)[:100] for _, row in rows if any(row)), None)):
        return InputError(f"{path}: needs a header with {layout.needs}; it is empty")
    needs = layout.needs
    if sought := naming.sought():
        needs += ", and with " + ", ".join(f"{title!r} for the {role}" for role, title in sought.items())
    advice = naming.flag(**{next(iter(layout.roles)): "TITLE"})
    if layout.by_number:
        advice += f"; without a header, name the columns by their numbers, as in {naming.flag(**layout.by_number)}"
    return InputError(f"{path}: needs a header with {needs}; it begins {first!r}. Name other titles as in {advice}")
