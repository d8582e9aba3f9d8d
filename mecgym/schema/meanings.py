"""What fields and metrics mean. Such a text may end in "Symbol: R_n. Unit: GB.", or in either of the two."""

from __future__ import annotations

import ast
import inspect
import itertools
import re
from typing import NamedTuple

from .records import fields_of

_PARTS = re.compile(r"(?P<meaning>.*?)(?: ?\bSymbol: (?P<symbol>.+?)\.)?(?: ?\bUnit: (?P<unit>.+?)\.?)?")


class Field(NamedTuple):
    """Each text is empty where the docstring does not give it."""

    name: str
    meaning: str
    symbol: str
    unit: str
    owner: type
    """The class that declares it."""


def read_meaning(text: str) -> tuple[str, str, str]:
    """The meaning, the symbol and the unit that a text gives."""
    parts = _PARTS.fullmatch(" ".join(text.split()))
    assert parts is not None  # every line matches
    meaning, symbol, unit = parts.groups("")
    return meaning, symbol, unit


def fields_in(record: type) -> list[Field]:
    """In the order of their declaration."""
    found = {name: Field(name, "", "", "", record) for name in fields_of(record)}
    for owner in reversed(record.__mro__):
        for name, docstring in _docstrings(owner).items():
            if name in found:
                found[name] = Field(name, *read_meaning(docstring), owner)
    return list(found.values())


def _docstrings(owner: type) -> dict[str, str]:
    """Python keeps no docstring of an attribute, so they come from the source, where there is one."""
    try:
        source = inspect.getsource(owner)
        tree = ast.parse(f"if True:\n{source}" if source[0].isspace() else source)
    except (OSError, TypeError, SyntaxError):
        return {}
    body = next((node.body for node in ast.walk(tree) if isinstance(node, ast.ClassDef)), [])
    found = {}
    for pair in itertools.pairwise(body):
        match pair:
            case ast.AnnAssign(target=ast.Name(id=name)), ast.Expr(value=ast.Constant(value=str(text))):
                found[name] = text
    return found
