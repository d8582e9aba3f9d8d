"""The kinds of value that a record's field can hold, each with its checks.

A field names its kind in its annotation: `cpu: Annotated[Floats, Numbers()]`. `convert` checks a value on its
own. `fit` checks it against the sizes of an instance's tables, which it names by attribute ("stations").
"""

from __future__ import annotations

import json
import os
import reprlib
from contextlib import suppress
from dataclasses import dataclass
from typing import Annotated, Any, TypeAlias, cast

import numpy as np
from numpy.typing import NDArray

from .arrays import CLOUD, Floats, IndexLists, frozen
from .errors import FieldError, in_field

_NUMBER = (int, float, np.integer, np.floating)
_LIST = (list, tuple, range, np.ndarray)


def mistyped(expected: str, value: object, path: str = "") -> FieldError:
    """The error for a value of the wrong type."""
    return FieldError(f"must be {expected}, got {'null' if value is None else reprlib.repr(value)}", path)


def as_list(value: Any, expected: str = "a list") -> Any:
    """`value`, if it is a list, a tuple or an array."""
    if not isinstance(value, _LIST) or getattr(value, "ndim", 1) == 0:
        raise mistyped(expected, value)
    return value


def refuse(bad: NDArray[np.bool_], values: NDArray[Any], cause: str, field: str = "") -> None:
    """Raise for the first of `values` at which `bad` is true."""
    if bad.any():
        place = tuple(np.argwhere(bad)[0])
        raise FieldError(f"{cause}, got {values[place]:.10g}", field + "".join(f"[{i}]" for i in place))


def check_links(source: NDArray[Any], target: NDArray[Any]) -> None:
    """Raise for a link from a node to itself, or for a second link from one node to another."""
    refuse(source == target, target, "must differ from the source", "target")
    repeated = np.ones(len(source), dtype=np.bool_)
    repeated[np.unique(np.stack([source, target]), axis=1, return_index=True)[1]] = False
    refuse(repeated, target, "repeats an earlier link from the same source", "target")


def check_length(length: int, table: str | None, instance: Any) -> None:
    """Raise unless `length` is that of the instance's `table`."""
    if table is not None and length != (size := len(getattr(instance, table))):
        raise FieldError(f"has {length} entries, but needs one for each of the {size} {table}")


def _floats(value: Any, ndim: int) -> Floats:
    """Nested lists as a new array. NumPy alone would also accept true, "3" and null."""
    if isinstance(value, np.ndarray) and value.dtype.kind in "iuf" and value.ndim == ndim:
        return np.array(value, dtype=np.float64, order="C")
    if ndim == 0:
        if isinstance(value, bool) or not isinstance(value, _NUMBER):
            raise mistyped("a number", value)
        if isinstance(value, int) and value.bit_length() > 1000:
            raise FieldError("is too large")
        return np.array(value, dtype=np.float64)
    as_list(value)
    if ndim == 1 and set(map(type, value)) <= {int, float}:
        try:
            return np.array(value, dtype=np.float64)
        except OverflowError:
            raise FieldError("holds a number that is too large") from None
    rows: list[Floats] = []
    for index, row in enumerate(value):
        with in_field(f"[{index}]"):
            rows.append(_floats(row, ndim - 1))
            if rows[-1].shape != rows[0].shape:
                raise FieldError(f"has {len(row)} entries, but the first row has {len(rows[0])}")
    return np.array(rows) if rows else np.zeros((0,) * ndim)


class Kind:
    """How one field is read and checked."""

    def convert(self, value: Any) -> Any:
        """The value in its stored, immutable form. Raises `FieldError`."""
        raise NotImplementedError

    def fit(self, value: Any, instance: Any) -> None:
        """Raise `FieldError` unless the value's lengths and indices suit `instance`."""


@dataclass(frozen=True)
class Numbers(Kind):
    """An array of finite numbers, by default not negative. `per` names the table behind each axis."""

    minimum: float | None = 0.0
    maximum: float | None = None
    positive: bool = False
    whole: bool = False
    per: tuple[str | None, ...] = (None,)

    def __post_init__(self) -> None:
        if not isinstance(per := cast(Any, self.per), tuple | list):  # one table, as `Indices` takes it
            object.__setattr__(self, "per", (per,))

    def convert(self, value: Any) -> Any:
        array = _floats(value, len(self.per))
        refuse(~np.isfinite(array), array, "must be a finite number")
        if self.whole:
            refuse(array != np.floor(array), array, "must be a whole number")
            refuse(np.abs(array) >= 2**53, array, "is too large")
        if self.positive:
            refuse(array <= 0, array, "must be above 0")
        if self.minimum is not None:
            cause = f"must be at least {self.minimum:g}" if self.minimum else "must not be negative"
            refuse(array < self.minimum, array, cause)
        if self.maximum is not None:
            refuse(array > self.maximum, array, f"must be at most {self.maximum:.10g}")
        result = array.astype(np.int64) if self.whole else array
        return frozen(result) if self.per else result.item()

    def fit(self, value: Any, instance: Any) -> None:
        for axis, table in enumerate(self.per):
            with in_field("[0]" * axis):
                check_length(value.shape[axis], table, instance)


@dataclass(frozen=True)
class Number(Numbers):
    """One finite number, by default not negative."""

    per: tuple[str | None, ...] = ()


@dataclass(frozen=True)
class Indices(Kind):
    """An array of rows of the table `into`; with `cloud`, -1 is allowed too."""

    into: str
    cloud: bool = False
    per: str | None = None

    def convert(self, value: Any) -> Any:
        return Numbers(minimum=CLOUD if self.cloud else 0, whole=True).convert(value)

    def fit(self, value: Any, instance: Any) -> None:
        check_length(len(value), self.per, instance)
        size = len(getattr(instance, self.into))
        refuse(value >= size, value, f"is out of range: the {size} {self.into} are numbered from 0")


@dataclass(frozen=True)
class Lists(Kind):
    """`IndexLists` of rows of the table `into`. Unless `repeats`, no list holds a row twice."""

    into: str
    per: str | None = None
    repeats: bool = False

    def convert(self, value: Any) -> IndexLists:
        if not isinstance(value, IndexLists):
            rows = []
            for index, row in enumerate(as_list(value, "a list of lists")):
                with in_field(f"[{index}]"):
                    rows.append(Indices(self.into).convert(list(row) if isinstance(row, set) else row))
            value = IndexLists.from_lists(rows)
        ordered = np.sort(value.padded, axis=1)
        twice = np.argwhere((ordered[:, 1:] == ordered[:, :-1]) & (ordered[:, 1:] >= 0))
        if len(twice) and not self.repeats:
            raise FieldError(f"lists {ordered[tuple(twice[0])]} twice", f"[{twice[0, 0]}]")
        return IndexLists(value.padded)

    def fit(self, value: IndexLists, instance: Any) -> None:
        Indices(self.into, per=self.per).fit(value.padded, instance)


@dataclass(frozen=True)
class Text(Kind):
    """A string; one of `choices`, if there are any."""

    choices: tuple[str, ...] = ()

    def convert(self, value: Any) -> str:
        if not isinstance(value, str) or (self.choices and value not in self.choices):
            raise mistyped(f"one of {', '.join(self.choices)}" if self.choices else "text", value)
        return str(value)


@dataclass(frozen=True)
class Each(Kind):
    """A tuple of values of one kind; with `nullable`, some may be None."""

    kind: Kind
    per: str | None = None
    nullable: bool = False

    def convert(self, value: Any) -> tuple[Any, ...]:
        items = []
        for index, item in enumerate(as_list(value)):
            with in_field(f"[{index}]"):
                items.append(None if item is None and self.nullable else self.kind.convert(item))
        return tuple(items)

    def fit(self, value: Any, instance: Any) -> None:
        check_length(len(value), self.per, instance)
        for index, item in enumerate(value):
            if item is not None:
                with in_field(f"[{index}]"):
                    self.kind.fit(item, instance)


@dataclass(frozen=True)
class Span(Kind):
    """[low, high] for a uniform draw, or one number for both."""

    each: Number

    def convert(self, value: Any) -> tuple[Any, Any]:
        listed = isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim)
        ends = value if listed else (value, value)
        if len(ends) != 2:
            raise FieldError(f"must be a number or [low, high], got {len(ends)} entries")
        low, high = map(self.each.convert, ends)
        if low > high:
            raise FieldError(f"must be [low, high], but {low:g} is above {high:g}")
        return low, high


class Column(Kind):
    """A column of the user's own: an array if it holds numbers or flags, and else a tuple of JSON's values."""

    def convert(self, value: Any) -> Any:
        try:
            items = json.loads(json.dumps(list(as_list(value)), allow_nan=False, default=lambda one: one.tolist()))
        except (ValueError, TypeError, AttributeError, RecursionError):
            raise mistyped("a list of finite numbers, flags or texts", value) from None
        with suppress(ValueError):  # lists of different lengths
            if (array := np.array(items)).dtype.kind in "bif" and array.tolist() == items:
                return frozen(array)
        return tuple(items)


class Switch(Kind):
    """True or false."""

    def convert(self, value: Any) -> bool:
        if not isinstance(value, bool | np.bool_):
            raise mistyped("true or false", value)
        return bool(value)


class FileName(Kind):
    """The path of a file or folder."""

    def convert(self, value: Any) -> str:
        if not isinstance(value, str | os.PathLike):
            raise mistyped("the path of a file", value)
        return str(os.fspath(value))


Amounts: TypeAlias = Annotated[Floats, Numbers()]
"""An array of finite numbers, none below 0."""
Positives: TypeAlias = Annotated[Floats, Numbers(positive=True)]
"""An array of finite numbers above 0."""
Reals: TypeAlias = Annotated[Floats, Numbers(minimum=None)]
"""An array of finite numbers of either sign."""
Names: TypeAlias = Annotated[tuple[str, ...], Each(Text())]
"""A tuple of texts."""
Amount: TypeAlias = Annotated[float, Number()]
"""A finite number, not below 0."""
Positive: TypeAlias = Annotated[float, Number(positive=True)]
"""A finite number above 0."""
Share: TypeAlias = Annotated[float, Number(maximum=1)]
"""A number from 0 to 1."""
Whole: TypeAlias = Annotated[int, Number(whole=True)]
Count: TypeAlias = Annotated[int, Number(minimum=1, maximum=10**7, whole=True)]
"""A whole number from 1 to ten million."""
AmountSpan: TypeAlias = Annotated[tuple[float, float], Span(Number())]
PositiveSpan: TypeAlias = Annotated[tuple[float, float], Span(Number(positive=True))]
Flag: TypeAlias = Annotated[bool, Switch()]
File: TypeAlias = Annotated[str, FileName()]
