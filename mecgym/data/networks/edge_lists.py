"""Edge lists as networkx graphs: tables with a header, or lines of two nodes and perhaps a speed."""

from __future__ import annotations

import functools
import io
import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from typing import Any

import networkx as nx
import numpy as np

from ...schema.errors import InputError, assume
from ...schema.files import PathLike
from ..capacities import DELAY
from ..tables.columns import NO_NAMING, Column, Naming, Role, locate, mentions, unit_in
from ..tables.headers import Header, Layout, find_header, no_header
from ..tables.numerals import MISSING, is_number, split_unit
from ..tables.reader import TextTable, fold, table_under, tell_merged
from ..tables.sheets import DELIMITERS, OPEN_QUOTE, SPACES, Row, Sheet, split_rows, text_sheets
from ..tables.units import SPEED
from .attributes import BANDWIDTH, IN_GBPS, IN_SECONDS

EDGES = Layout(
    {
        "source": Role("source src from u node1", "(source|src|from)(node)?(id)? nodea"),
        "target": Role("target dst destination to v node2", "dest (target|dst|dest|to)(node)?(id)? nodeb"),
        "bandwidth": BANDWIDTH,
        "delay": DELAY,
    },
    lambda columns: columns.keys() >= {"source", "target"},
    "source and target",
)

_NO_SPEEDS = "delay latency length len distance dist km ms cost metric id index unnamed loss year"
_COMMENT = re.compile(r"^\s*[#%].*|(?<=[\s\d])#(?!\d).*")
_WHOLE_LINE = re.compile(r"\s*[#%](?![^\s,;]*[,;])")  # a comment, unless it is a first cell such as #1
_BRACES = re.compile(r"\{(.*)\}?")
_PAIR = re.compile(r"""["']([^"']+)["']\s*:\s*(?:(["'])(.*?)\2|([^,}]*))""")


def from_sheets(path: PathLike, sheets: Sequence[Sheet], naming: Naming) -> Any:
    if not (header := find_header(path, sheets, EDGES, naming)):
        raise no_header(path, sheets, EDGES, naming)
    return _under_header(path, header, naming)


def from_text(path: PathLike, text: str, naming: Naming) -> Any:
    lines = text.split("\n")
    uncommented = ["" if _WHOLE_LINE.match(line) else line for line in lines]
    for version in (uncommented, _with_commented_header(lines)):
        sheets = text_sheets(path, functools.partial(io.StringIO, "\n".join(version)))
        if (header := find_header(path, sheets, EDGES, naming)) and not _is_link(header):
            return _under_header(path, header, naming)
    braces = {number: match[1] for number, line in enumerate(lines, 1) if (match := _BRACES.search(line))}
    if naming.sought() and not braces:
        raise no_header(path, sheets, EDGES, naming)
    bare = [_COMMENT.sub("", _BRACES.sub("", line)).strip().rstrip(",;") + "\n" for line in lines]
    table = _bare_table(path, *_bare_rows(path, bare), naming)
    # networkx writes {attributes} as Python, which is not evaluated.
    more = [{name: quoted or plain for name, _, quoted, plain in _PAIR.findall(braces.get(n, ""))} for n in table.lines]
    return _graph(table, more)


def _with_commented_header(lines: list[str]) -> list[str]:
    """Without the comments, but for the last one above the links if it begins with a title, as in "# from to"."""
    kept = ["" if _WHOLE_LINE.match(line) else line for line in lines]
    first = next((number for number, line in enumerate(kept) if line.strip()), 0)
    titles = lines[first - 1].lstrip("#% \t") if first else ""
    if locate(re.split(r"[\s,;|]", titles)[:1], EDGES.roles, NO_NAMING):
        kept[first - 1] = titles
    return kept


def _is_link(header: Header) -> bool:
    """Whether the supposed header is a link between nodes with names such as u and v."""
    ends = {header.columns[role][0].title for role in ("source", "target")}
    rows = [set(row[:2]) for line, row in header.sheet.head if line != header.line]
    return any(len(ends & row) == 1 for row in rows) or (len(header.titles) == 3 and is_number(header.titles[2]))


def _under_header(path: PathLike, header: Header, naming: Naming) -> Any:
    def could_be(title: str, cells: list[str]) -> bool:
        return not mentions(title, _NO_SPEEDS) and 2 * sum(bool(split_unit(cell)) for cell in cells) > len(cells)

    table = table_under(path, header, EDGES, naming)
    table.ask("bandwidth", could_be, "the links have no speeds")
    graph = _graph(table)
    table.account(EDGES.roles)
    return graph


def _is_speed(cell: str) -> bool:
    return cell in MISSING or split_unit(cell) is not None


def _flaw(rows: list[Row]) -> Row | None:
    """The first row that is not two nodes and perhaps a speed."""
    for line, cells in rows:
        named = all(any(map(str.isalnum, name)) and not name.endswith(":") for name in cells[:2])
        if len(cells) not in (2, 3) or not named or not all(map(_is_speed, cells[2:])):
            return line, cells
    return None


def _nodes(rows: list[Row]) -> Counter[str]:
    return Counter(fold(name) for _, cells in rows for name in cells[:2])


def _bare_rows(path: PathLike, lines: list[str]) -> tuple[list[Row], str]:
    """The rows under the delimiter that fits every line. Of several, the one whose lines share the most nodes."""
    for line, text in enumerate(lines, 1):
        if re.search(r'(^|[\s,;|])"', text) and text.count('"') % 2:
            raise InputError(f"{path}, line {line}: {OPEN_QUOTE}")
    fitting, flaws = [], []
    for delimiter in DELIMITERS:
        rows = list(split_rows(lines, delimiter))
        if flaw := _flaw(rows):
            flaws.append(flaw[0])
        else:
            split_numbers = delimiter == SPACES and not any("," in name for name in _nodes(rows))
            fitting.append(((not split_numbers, len(_nodes(rows))), rows, delimiter))
    if not fitting:
        raise _unknown(path, max(flaws), lines, "an edge list needs two nodes and perhaps a bandwidth on each line")
    _, rows, delimiter = min(fitting, key=lambda way: way[0])
    rows = _without_counts(path, rows)
    if len(rows) > 1:
        _check_plausible(path, rows, lines)
    return rows, delimiter


def _without_counts(path: PathLike, rows: list[Row]) -> list[Row]:
    if len(rows) > 2 and rows[0][1] == [str(len(_nodes(rows[1:]))), str(len(rows) - 1)]:
        assume(path, f"line {rows[0][0]} is taken for the counts of nodes and links, and left out")
        return rows[1:]
    return rows


def _check_plausible(path: PathLike, rows: list[Row], lines: list[str]) -> None:
    """Much other text has two or three words on each line."""
    first, cells = rows[0][0], [cells for _, cells in rows]
    if max(_nodes(rows).values()) == 1:
        raise _unknown(path, first, lines, "as an edge list, no two of its lines would share a node")
    below = _nodes(rows[1:])
    titled = locate([cell for cell in cells[0] if cell[1:]], EDGES.roles, NO_NAMING)
    numbered = len(rows) > 2 and all(map(is_number, below))
    if not any(map(is_number, cells[0])) and (numbered or (titled and below.keys().isdisjoint(map(fold, cells[0])))):
        raise _unknown(path, first, lines, "an edge list's header needs the titles source and target")
    if len(rows) == 3 and all(len(row) == 3 and row[place] == "0" for place, row in enumerate(cells)):
        raise _unknown(path, first, lines, "it looks like an adjacency matrix, which mecgym does not read")


def _unknown(path: PathLike, line: int, lines: list[str], cause: str) -> InputError:
    found = lines[line - 1].strip()[:60]
    return InputError(
        f"{path}, line {line}: the file is not GraphML, GML, node-link JSON or SNDlib, and {cause}. "
        f"The line is {found!r}"
    )


def _bare_table(path: PathLike, rows: list[Row], delimiter: str, naming: Naming) -> TextTable:
    given = naming.titles.get("bandwidth")
    roles = list(EDGES.roles)[: 2 if given == "" else 3]
    columns = {role: Column(place, str(place + 1), unit_in(given or "", SPEED)) for place, role in enumerate(roles)}
    cells = {role: np.array([[*row, ""][place] for _, row in rows], object) for place, role in enumerate(roles)}
    return TextTable(path, EDGES.roles, naming, columns, cells, np.array([line for line, _ in rows]), delimiter)


def _ends(table: TextTable) -> list[tuple[str, str]]:
    """Each node under the first of its spellings. Single letters keep their case, since a and A are often both used."""
    ends = list(zip(table.labels("source"), table.labels("target"), strict=True))
    first: dict[str, str] = {}
    names = {
        name: first.setdefault(fold(name) if name[1:] else name, unicodedata.normalize("NFC", name))
        for name in dict.fromkeys(name for pair in ends for name in pair)
    }
    tell_merged(table.path, "names of nodes", names)
    return [(names[source], names[target]) for source, target in ends]


def _graph(table: TextTable, more: list[dict[str, Any]] | None = None) -> Any:
    """Undirected, unless every pair is listed in both directions."""
    ends = _ends(table)
    attributes: list[dict[str, Any]] = more or [{} for _ in ends]
    for role, attribute in (("bandwidth", IN_GBPS), ("delay", IN_SECONDS)):
        if role in table.cells and (filled := ~table.blanks(role)).any():
            numbers = table.take(filled).numbers(role, 0, 1e18)
            for row, number in zip(np.flatnonzero(filled), numbers.tolist(), strict=True):
                attributes[row][attribute] = number
    pairs = set(ends)
    graph = nx.MultiDiGraph() if all(pair[::-1] in pairs for pair in pairs) else nx.MultiGraph()
    graph.add_edges_from((*pair, values) for pair, values in zip(ends, attributes, strict=True))
    return graph
