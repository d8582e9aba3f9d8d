"""Immutable, checked records that go to and from JSON. Instances, plans and scenarios are built from them."""

from __future__ import annotations

import dataclasses
import difflib
import functools
import pickle
import types
import warnings
from collections.abc import Mapping
from typing import Any, Self, Union, dataclass_transform, get_args, get_origin, get_type_hints

import numpy as np

from .arrays import IndexLists, frozen
from .errors import FieldError, in_field
from .fields import Kind, as_list, mistyped


@dataclass_transform(frozen_default=True, kw_only_default=True, eq_default=False)
class Record:
    """A frozen dataclass whose annotations name each field's `Kind`, or another record.

    The constructor converts lists to read-only arrays and raises `FieldError` for a bad value.
    """

    def __init_subclass__(cls) -> None:
        dataclasses.dataclass(frozen=True, eq=False, kw_only=True)(cls)

    def __post_init__(self) -> None:
        for name, (kind, optional) in fields_of(type(self)).items():
            value = getattr(self, name)
            if value is not None or not optional:
                with in_field(name):
                    self.__dict__[name] = kind.convert(value)
        self._validate()

    def _validate(self) -> None:
        """Checks that span several fields. Subclasses extend it."""

    @classmethod
    def unchecked(cls, **values: Any) -> Self:
        """Skip the checks, for generators and kernels, whose values are already in stored form."""
        record = object.__new__(cls)
        record.__setstate__(values)
        return record

    def replace(self, **changes: Any) -> Self:
        """A checked copy with some fields changed."""
        return type(self)(**{name: getattr(self, name) for name in fields_of(type(self))} | changes)

    def fit(self, instance: Record) -> None:
        """Raise `FieldError` unless every length and index suits the tables of `instance`."""
        for name, (kind, _) in fields_of(type(self)).items():
            if (value := getattr(self, name)) is not None:
                with in_field(name):
                    kind.fit(value, instance)

    @classmethod
    def from_json(cls, data: Any) -> Self:
        """The record for parsed JSON. A misspelt field is an error; any other unknown one is a warning."""
        if not isinstance(data, Mapping):
            raise mistyped("an object", data)
        fields = fields_of(cls)
        absent = [name for name in fields if name not in data]
        for key in (str(key) for key in data if key not in fields):
            if close := difflib.get_close_matches(key.lower(), absent, n=1, cutoff=0.8):
                raise FieldError(f"is not a known field; did you mean {close[0]!r}?", key)
            warnings.warn(f"ignoring the unknown field {key!r} of {cls.__name__.lower()}", stacklevel=2)
        for name in absent:
            if not hasattr(cls, name):
                raise FieldError("is missing", name)
        return cls(**{name: data[name] for name in fields if name in data})

    def to_json(self) -> Any:
        """The record as lists, dicts and numbers, without the optional fields that are unset."""
        values = {name: getattr(self, name) for name in fields_of(type(self))}
        return {name: _plain(value) for name, value in values.items() if value is not None}

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and (other is self or self.to_json() == other.to_json())

    def __deepcopy__(self, memo: object) -> Self:
        return self

    def __setstate__(self, state: dict[str, Any]) -> None:
        for value in state.values():
            if isinstance(value, np.ndarray):
                frozen(value)
        self.__dict__.update(state)


class Table(Record):
    """Columns of equal length. JSON holds it as an object of columns."""

    def _validate(self) -> None:
        first, *others = fields_of(type(self))
        for name in others:
            column = getattr(self, name)
            if column is not None and len(column) != len(self):
                raise FieldError(f"has {len(column)} entries, but {first} has {len(self)}", name)

    def __len__(self) -> int:
        return len(getattr(self, next(iter(fields_of(type(self))))))


class Rows(Table):
    """A table that JSON holds as a list of objects, one a row."""

    @classmethod
    def from_json(cls, data: Any) -> Self:
        names = fields_of(cls)
        for index, row in enumerate(as_list(data, "a list of objects")):
            if not isinstance(row, Mapping):
                raise mistyped("an object", row, f"[{index}]")
            if absent := [name for name in names if name not in row]:
                raise FieldError("is missing", f"[{index}].{absent[0]}")
        return cls(**{name: [row[name] for row in data] for name in names})

    def to_json(self) -> Any:
        columns = super().to_json()
        return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


@dataclasses.dataclass(frozen=True)
class Nested(Kind):
    """A record inside a record."""

    record: type[Record]

    def convert(self, value: Any) -> Record:
        return value if isinstance(value, self.record) else self.record.from_json(value)

    def fit(self, value: Record, instance: Any) -> None:
        value.fit(instance)


def own_copy(record: Any) -> Any:
    """A copy that shares no memory. A read-only flag is no protection: `np.subtract.at` writes all the same."""
    return pickle.loads(pickle.dumps(record))


def _without_none(hint: Any) -> Any:
    return get_args(hint)[0] if get_origin(hint) in (Union, types.UnionType) else hint


def _declared_kind(hint: Any) -> Kind | None:
    return next((kind for kind in getattr(_without_none(hint), "__metadata__", ()) if isinstance(kind, Kind)), None)


def fields_of(record: Any) -> dict[str, tuple[Kind, bool]]:
    """Each field's kind, and whether it may be None."""
    return _read_fields(record)


@functools.cache
def _read_fields(record: Any) -> dict[str, tuple[Kind, bool]]:
    hints = get_type_hints(record, include_extras=True)
    fields = {}
    for field in dataclasses.fields(record):
        hint = hints[field.name]
        fields[field.name] = (_declared_kind(hint) or Nested(_without_none(hint)), _without_none(hint) is not hint)
    return fields


def kinds_of_arguments(function: Any) -> dict[str, Kind]:
    """The kinds that a function's annotations name, by which a planner's options are checked."""
    try:
        hints = get_type_hints(function, include_extras=True)
    except (NameError, TypeError):  # a user's callable need not have hints that resolve
        return {}
    return {name: kind for name, hint in hints.items() if (kind := _declared_kind(hint))}


def _plain(value: Any) -> Any:
    if isinstance(value, Record):
        return value.to_json()
    if isinstance(value, np.ndarray | np.generic | IndexLists):
        return value.tolist()
    if isinstance(value, tuple):
        return [_plain(item) for item in value]
    return value
