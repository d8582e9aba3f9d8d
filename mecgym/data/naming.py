"""The parameter `columns`: the user's word on which column of which file plays which role."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from ..schema.errors import FieldError, unknown
from ..schema.fields import Kind, mistyped
from .capacities import NODE_CAPACITIES
from .places import PLACES, SITES
from .tables.columns import Naming
from .traces.roles import TRACES

_ROLES: dict[str, Iterable[str]] = {
    "sites": SITES.roles,
    "users": PLACES.roles,
    "trace": TRACES.roles,
    "topology": (
        "source",
        "target",
        "bandwidth",
        "delay",
        *NODE_CAPACITIES,
    ),  # its reader imports networkx, which is slow
}
_EXAMPLE = 'ROLE=TITLE, such as "time=ts (ms),count=n"'


class ColumnNames(Kind):
    """Text with ROLE=TITLE between commas, a list of such, or a mapping. It is stored as one text for each role."""

    def convert(self, value: Any) -> tuple[str, ...]:
        if isinstance(value, Mapping) and all(isinstance(title, str | None) for title in value.values()):
            return tuple(f"{role}={title or ''}" for role, title in value.items())
        texts = value if isinstance(value, list | tuple) else [value]
        if not all(isinstance(text, str) for text in texts):
            raise mistyped(_EXAMPLE, value)
        entries = tuple(entry for text in texts for entry in re.split(r",(?=\s*[\w.]+\s*=)", text))
        for entry in (entry for entry in entries if "=" not in entry):
            raise mistyped(_EXAMPLE, entry)
        return entries


def namings(entries: Iterable[str], is_given: Callable[[str], bool]) -> dict[str, Naming]:
    """Each file's share of the entries. A position without a file is that of the sites and the users."""
    titles: dict[str, dict[str, str]] = {file: {} for file in _ROLES}
    for entry in entries:
        name, _, title = (part.strip() for part in entry.partition("="))
        prefix, _, role = name.lower().rpartition(".")
        role = {"lat": "latitude", "lon": "longitude"}.get(role, role)
        if prefix and prefix not in _ROLES:
            raise FieldError(str(unknown("file", prefix, _ROLES)))
        among = [prefix] if prefix else list(_ROLES)
        if not (files := [file for file in among if role in _ROLES[file]]):
            raise FieldError(str(unknown("role", role, dict.fromkeys(one for file in among for one in _ROLES[file]))))
        files = [file for file in files if file != "trace"] or files
        if not any(map(is_given, files)):
            raise FieldError(f"names the {role}, which needs {' or '.join(files)}; give that file, or drop the entry")
        for file in filter(is_given, files):
            if titles[file].setdefault(role, title) != title:
                raise FieldError(f"names the {role} of the {file} twice; keep one of the entries")
    return {file: Naming(file, named) for file, named in titles.items()}
