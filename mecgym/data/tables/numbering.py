"""Tables whose columns the user names by number, which need no header."""

from __future__ import annotations

import itertools
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

from ...schema.errors import InputError
from .columns import Column, Naming
from .headers import Layout
from .sheets import Reading

_NUMBER = re.compile(r"#?([1-9][0-9]{0,3})(\s*[(\[].*)?")
_DELIMITERS = ("", "\t", ";", "|", ",", " ")  # the less likely to stand within a cell, the earlier


def by_numbers(ways: Sequence[Reading], layout: Layout, naming: Naming) -> tuple[Sequence[Reading], Naming]:
    """Where numbers name all that a table needs: its one reading, under the titles #1, #2, ... if it has no others."""
    numbers = {role: match for role, title in naming.sought().items() if (match := _NUMBER.fullmatch(title))}
    places = {role: int(match[1]) - 1 for role, match in numbers.items()}
    if not places or not layout.enough({role: Column(place, "") for role, place in places.items()}):
        return ways, naming
    firsts = [(way, _first_row(way)) for way in sorted(ways, key=lambda way: _DELIMITERS.index(way.delimiter))]
    wide = [(way, first) for way, first in firsts if len(first) > max(places.values())]
    if not wide:
        return ways, naming
    way, first = max(wide, key=lambda pair: len(pair[1]) > 1 and pair[0].delimiter != " ")
    counted = any(first == [str(start + place) for place in range(len(first))] for start in (0, 1))
    if counted and not any(match[0].startswith("#") for match in numbers.values()):
        return ways, naming  # the numbers are its titles, as pandas writes them
    titles = {role: f"#{match[1]}{match[2] or ''}" for role, match in numbers.items()}
    naming = replace(naming, titles={**naming.titles, **titles})
    if not any(re.search(r"\d", first[place]) for place in places.values()):
        return [way], naming  # it has a header
    header = (0, [f"#{place + 1}" for place in range(len(first))])
    return [replace(way, rows=lambda: itertools.chain([header], way.rows()))], naming


def _first_row(way: Reading) -> list[str]:
    with suppress(InputError):  # perhaps only under this delimiter
        for _, row in way.rows():
            if "".join(row).strip():
                return [cell.strip() for cell in row]
    return []
