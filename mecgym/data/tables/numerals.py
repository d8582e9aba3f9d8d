"""Numbers as people write them: with decimal commas, grouped thousands or a unit."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from fractions import Fraction

import numpy as np

from ...schema.arrays import Floats
from .units import Dimension, scaled

NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?", re.ASCII)
GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,'’ \u00a0\u202f])\d{3}(\1\d{3})*((?!\1)[.,]\d+)?", re.ASCII)
_PLAIN = re.compile(r"[0-9.eE+-]*")
_QUANTITY = re.compile(
    r"([+\-\u2212]?[.,]?[0-9](?:[0-9.,'’ \u00a0\u202f]*[0-9.])?(?:[eE][+-]?[0-9]+)?+)\s*((?:°|[^\W\d_])\D*)?"
)
_MISSING = ("", "-", "?", "na", "n/a", "#n/a", "nan", "null", "none", "unknown")


class BadNumberError(ValueError):
    """The `cell` that cannot be read, and why."""

    def __init__(self, cell: str, cause: str) -> None:
        super().__init__(cell, cause)
        self.cell = cell
        self.cause = cause


def is_missing(cell: str) -> bool:
    return cell.strip().casefold() in _MISSING


def split_unit(cell: str) -> tuple[str, str] | None:
    """The digits and the unit, if any, of a cell that begins with a number."""
    match = _QUANTITY.fullmatch(cell) if len(cell) < 100 else None
    return (match[1], match[2] or "") if match else None


def is_number(cell: str) -> bool:
    return (parts := split_unit(cell)) is not None and not parts[1]


def read_numbers(cells: Sequence[str], grouping: bool = True) -> Floats:
    """A column of numbers. Without `grouping`, none of them can reach 1000, so 1,234 is a fraction."""
    if _PLAIN.fullmatch("".join(cells)):
        dotted = (cell for cell in cells if "." in cell)
        if not grouping or not GROUPED.fullmatch(next(dotted, "")) or not all(map(GROUPED.fullmatch, dotted)):
            with suppress(ValueError):  # the slower way below names the cell
                return np.fromiter(map(float, cells), float, len(cells))
    distinct = {cell: cell.replace("\u2212", "-") for cell in dict.fromkeys(cells)}
    if grouping:
        _ungroup(distinct)
    for cell, text in distinct.items():
        if not NUMBER.fullmatch(text):
            raise BadNumberError(cell, "must be a number")
    value = {cell: float(text.replace(",", ".")) for cell, text in distinct.items()}
    return np.array([value[cell] for cell in cells])


def read_quantities(
    cells: Sequence[str], dimension: Dimension, size: Fraction | None, grouping: bool = True
) -> tuple[Floats, bool]:
    """A column in the dimension's own unit, and whether a unit was stated. `size` is that of the title's unit."""
    if _PLAIN.fullmatch("".join(cells)):
        return scaled(read_numbers(cells, grouping), size or Fraction(1)), size is not None
    digits, units = zip(*(split_unit(cell) or (cell, "") for cell in cells), strict=True)
    sizes = {unit: dimension.size(dimension.bare(unit)) if unit else size for unit in dict.fromkeys(units)}
    try:
        values = read_numbers(digits, grouping)
    except BadNumberError as error:
        raise BadNumberError(cells[digits.index(error.cell)], error.cause) from None
    which = np.array(units, dtype=object)
    for unit, known in sizes.items():
        if known is None and any(sizes):
            cause = dimension.unknown(unit) if unit else "needs a unit, since other rows have one"
            raise BadNumberError(cells[units.index(unit)], cause)
        values[which == unit] = scaled(values[which == unit], known or Fraction(1))
    return values, None not in sizes.values()


def check_dots(cells: Sequence[str], delimiter: str) -> None:
    """Where every number is like 1.234, only the delimiter tells: semicolons go with decimal commas."""
    digits = (parts[0] if (parts := split_unit(cell)) else "" for cell in cells)
    ending = r"\d{3}" if delimiter == ";" else r"\d00"
    if delimiter not in ("", ",") and all(re.fullmatch(rf"[+-]?[1-9]\d?\d?\.{ending}", one) for one in digits):
        raise _doubtful(cells[0], ".")


def _doubtful(cell: str, mark: str) -> BadNumberError:
    return BadNumberError(cell, f"the {mark!r} could mark decimals or thousands; write 1234 or 1.2340")


def _ungroup(distinct: dict[str, str]) -> None:
    """Take out thousands separators. The rest of the column decides what 1,234 and 1.234 mean."""
    decimal: set[str] = set()
    doubtful = []
    for cell, text in distinct.items():
        match = GROUPED.fullmatch(text)
        if not match:
            decimal.update(mark for mark in ".," if mark in text)
        elif match[1] in ".," and not match[2] and not match[3]:
            doubtful.append((cell, match[1]))
        else:
            decimal.update(match[3][0] if match[3] else {".": ",", ",": "."}.get(match[1], ""))
            distinct[cell] = text.replace(match[1], "")
    dots_may_group = _dots_may_group(distinct.values())
    for cell, mark in doubtful:
        if decimal == set(".,") - {mark}:
            distinct[cell] = distinct[cell].replace(mark, "")
        elif decimal != {mark} and (mark == "," or decimal or dots_may_group):
            raise _doubtful(cell, mark)


def _dots_may_group(texts: Iterable[str]) -> bool:
    """Whole numbers below 1000 beside the likes of 1.234, and none above, are how a German sheet writes counts."""
    plain = [len(text.lstrip("+-")) for text in texts if "." not in text]
    return bool(plain) and max(plain) <= 3
