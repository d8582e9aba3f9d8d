"""Numbers as people write them: with decimal commas, grouped thousands or a unit."""

from __future__ import annotations

import re
from collections.abc import Collection
from contextlib import suppress

import numpy as np

from ...schema.arrays import Floats

_QUANTITY = re.compile(
    r"([+\-\u2212]?[.,]?[0-9](?:[0-9.,'’ \u00a0\u202f]*[0-9.])?(?:[eE][+-]?[0-9]+)?+)\s*((?:°|[^\W\d_])\D*)?"
)
GROUPED = re.compile(r"[+-]?[1-9]\d?\d?\.\d\d\d")
_GAPS = "'’ \u00a0\u202f"  # these group thousands beside either decimal mark
_BLANKS = ("", "-", "?", "na", "n/a", "#n/a", "nan", "null", "none", "unknown")
MISSING = frozenset(["NaN", *_BLANKS, *map(str.upper, _BLANKS), *map(str.title, _BLANKS)])


class BadNumberError(ValueError):
    """The `cell` that cannot be read, and why."""

    def __init__(self, cell: str, cause: str) -> None:
        super().__init__(cell, cause)
        self.cell = cell
        self.cause = cause


def split_unit(cell: str) -> tuple[str, str] | None:
    """The digits and the unit, if any, of a cell that begins with a number."""
    match = _QUANTITY.fullmatch(cell) if len(cell) < 100 else None
    return (match[1], match[2] or "") if match else None


def is_number(cell: str) -> bool:
    return (parts := split_unit(cell)) is not None and not parts[1]


def _with_mark(cells: Collection[str], decimal: str, grouping: bool) -> Floats:
    """The numbers if this is their decimal mark, and NaN for a cell that is then none."""
    groups = _GAPS + ".,".replace(decimal, "")
    grouped = rf"|[1-9]\d?\d?(?:[{groups}]\d\d\d)+" if grouping else ""
    number = re.compile(rf"[+\-\u2212]?(?=[{decimal}]?\d)(?:\d*{grouped})(?:[{decimal}]\d*)?(?:[eE][+-]?\d+)?")
    plain = str.maketrans({decimal: ".", "\u2212": "-"} | dict.fromkeys(groups))
    return np.array([float(cell.translate(plain)) if number.fullmatch(cell) else np.nan for cell in cells])


def _points_may_group(cells: Collection[str], delimiter: str) -> bool:
    """Whether all points are as in 1.234, and whole numbers, round ones or the delimiter speak for thousands."""
    if not any("." in cell for cell in cells) or not all(GROUPED.fullmatch(cell) for cell in cells if "." in cell):
        return False
    are_round = delimiter != "," and all(cell.endswith("00") for cell in cells)
    return delimiter in ("", ";") or are_round or not all("." in cell for cell in cells)


def read_numbers(cells: Collection[str], delimiter: str = ",", grouping: bool = True) -> Floats:
    """A column with one decimal mark. Without `grouping`, no number can reach 1000, so 1,234 is a fraction."""
    if not grouping or not _points_may_group(cells, delimiter):
        with suppress(ValueError):
            if np.isfinite(values := np.array(cells, dtype=float)).all():
                return values
    by_point, by_comma = (_with_mark(cells, decimal, grouping) for decimal in ".,")
    likelier, other = sorted((by_point, by_comma), key=lambda values: np.isnan(values).sum())
    for row in np.flatnonzero(np.isnan(likelier))[:1]:
        cause = "must be a number" if np.isnan(other[row]) else "must have the decimal mark of the other rows"
        raise BadNumberError(list(cells)[row], cause)
    if not np.isnan(other).any():
        for row in np.flatnonzero(likelier != other)[:1]:
            cell = list(cells)[row]
            mark = "," if "," in cell else "."
            raise BadNumberError(cell, f"the {mark!r} could mark decimals or thousands; write 1234 or 1.2340")
    return likelier
