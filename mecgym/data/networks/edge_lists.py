"""Edge lists as networkx graphs: tables with a header, or lines of two nodes and perhaps a speed."""

from __future__ import annotations

import dataclasses
import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from typing import Any

import networkx as nx

from ...schema.errors import InputError, assume
from ...schema.files import PathLike
from ..tables.columns import NO_NAMING, Column, Naming, Role, locate, mentions, unit_in
from ..tables.headers import Header, Layout, find_header, no_header
from ..tables.numerals import is_missing, is_number, split_unit
from ..tables.reader import TextTable, fold, table_under, tell_merged
from ..tables.sheets import SPACES, Reading, Row, text_readings
from ..tables.units import SPEED
from .attributes import BANDWIDTH, IN_GBPS

EDGES = Layout(
    {
        "source": Role("source src from u node1", "(source|src|from)(node)?(id)? nodea"),
        "target": Role("target dst destination to v node2", "dest (target|dst|dest|to)(node)?(id)? nodeb"),
        "bandwidth": BANDWIDTH,
    },
    lambda columns: columns.keys() >= {"source", "target"},
    "source and target",
)

_NO_SPEEDS = "delay latency length len distance dist km ms cost metric id index unnamed loss year"
_COMMENT = re.compile(r"^\s*[#%].*|(?<=[\s\d])#(?!\d).*")
_BRACES = re.compile(r"\{(.*)\}?")
_PAIR = re.compile(r"""["']([^"']+)["']\s*:\s*(?:(["'])(.*?)\2|([^,}]*))""")


def from_sheets(path: PathLike, sheets: Sequence[Reading], naming: Naming) -> Any:
    if not (header := find_header(path, sheets, EDGES, naming)):
        raise no_header(path, sheets, EDGES, naming)
    return _graph(_table(path, header, naming))


def from_text(path: PathLike, text: str, naming: Naming) -> Any:
    lines = [f"{line}\n" for line in text.split("\n")]
    whole = text_readings(path, lines.__iter__)
    header = find_header(path, whole, EDGES, naming)
    if header and not _is_link(header):
        rows = header.reading.rows

        def uncommented() -> Any:
            return (row for row in rows() if not _is_comment(row[1], len(header.titles)))

        reading = dataclasses.replace(header.reading, rows=uncommented)
        return _graph(_table(path, dataclasses.replace(header, reading=reading), naming))
    braces = {number: match[1] for number, line in enumerate(lines, 1) if (match := _BRACES.search(line))}
    if naming.sought() and not braces:
        raise no_header(path, whole, EDGES, naming)
    bare = [_COMMENT.sub("", _BRACES.sub("", line)).strip().rstrip(",;") + "\n" for line in lines]
    table = _bare_table(path, *_bare_rows(path, bare), naming)
    # networkx writes {attributes} as Python, which is not evaluated.
    more = [{name: quoted or plain for name, _, quoted, plain in _PAIR.findall(braces.get(n, ""))} for n in table.lines]
    return _graph(table, more)


def _is_comment(cells: list[str], width: int) -> bool:
    return bool(cells) and cells[0].startswith(("#", "%")) and (len(cells) != width or cells[0][1:2] in ("", " "))


def _is_link(header: Header) -> bool:
    """Whether the supposed header is a link between nodes with names such as u and v."""
    ends = {header.columns[role][0].title for role in ("source", "target")}
    rows = [set(map(str.strip, row[:2])) for line, row in header.reading.rows() if line != header.line]
    return any(len(ends & row) == 1 for row in rows) or (len(header.titles) == 3 and is_number(header.titles[2]))


def _table(path: PathLike, header: Header, naming: Naming) -> TextTable:
    def could_be(title: str, cells: list[str]) -> bool:
        return not mentions(title, _NO_SPEEDS) and 2 * sum(bool(split_unit(cell)) for cell in cells) > len(cells)

    table = table_under(path, header, EDGES, naming)
    table.ask("bandwidth", could_be, "the links have no speeds")
    table.account(EDGES.roles)
    return table


def _is_speed(cell: str) -> bool:
    return is_missing(cell) or split_unit(cell) is not None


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
    fitting, flaws, broken = [], [], []
    for reading in text_readings(path, lines.__iter__):
        try:
            rows = [(line, [cell.strip() for cell in row]) for line, row in reading.rows() if "".join(row).strip()]
        except InputError as error:
            broken.append(error)
            continue
        if flaw := _flaw(rows):
            flaws.append(flaw[0])
        else:
            split_numbers = reading.delimiter == SPACES and not any("," in name for name in _nodes(rows))
            fitting.append(((not split_numbers, len(_nodes(rows))), rows, reading.delimiter))
    if broken and not fitting:
        raise broken[0]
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
    return InputError(f"{path}, line {line}: is not GraphML, GML, node-link JSON or SNDlib, and {cause}, got {found!r}")


def _bare_table(path: PathLike, rows: list[Row], delimiter: str, naming: Naming) -> TextTable:
    given = naming.titles.get("bandwidth")
    roles = list(EDGES.roles)[: 2 if given == "" else 3]
    columns = {role: Column(place, str(place + 1), unit_in(given or "", SPEED)) for place, role in enumerate(roles)}
    cells = {role: [[*row, ""][place] for _, row in rows] for place, role in enumerate(roles)}
    return TextTable(path, EDGES.roles, naming, columns, cells, [line for line, _ in rows], delimiter)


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
    if "bandwidth" in table.cells:
        rows, filled = table.filled("bandwidth")
        for row, speed in zip(rows, filled.numbers("bandwidth", 0, 1e18).tolist() if rows else (), strict=True):
            attributes[row] = {IN_GBPS: speed}
    pairs = set(ends)
    graph = nx.MultiDiGraph() if all(pair[::-1] in pairs for pair in pairs) else nx.MultiGraph()
    graph.add_edges_from((*pair, values) for pair, values in zip(ends, attributes, strict=True))
    return graph
