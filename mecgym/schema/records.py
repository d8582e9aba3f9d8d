"""Immutable, checked records that go to and from JSON. Instances, plans and scenarios are built from them."""

from __future__ import annotations

import copy
import dataclasses
import difflib
import types
import warnings
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, Self, Union, dataclass_transform, get_args, get_origin, get_type_hints

import numpy as np

from .arrays import IndexLists, frozen
from .errors import FieldError, InputError, in_field
from .fields import Column, Kind, Number, Switch, Text, as_list, mistyped
from .summaries import of_table

_BUILT_IN = {float: Number(minimum=None), int: Number(minimum=None, whole=True), bool: Switch(), str: Text()}


@dataclass_transform(frozen_default=True, kw_only_default=True, eq_default=False)
class Record:
    """A frozen dataclass whose annotations name each field's `Kind`, or another record.

    The constructor converts lists to read-only arrays and raises `FieldError` for a bad value.
    """

    _summarised = False  # whether subclasses inherit `__repr__`, instead of getting one that lists every value

    def __init_subclass__(cls) -> None:
        dataclasses.dataclass(frozen=True, eq=False, kw_only=True, repr=not cls._summarised)(cls)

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
        others = {str(key): value for key, value in data.items() if key not in fields}
        for key in others:
            if close := difflib.get_close_matches(key.lower(), absent, n=1, cutoff=0.8):
                raise FieldError(f"is not a known field; did you mean {close[0]!r}?", key)
        for name in absent:
            if not hasattr(cls, name):
                raise FieldError("is missing", name)
        return cls(**{name: data[name] for name in fields if name in data})._keeping(others)

    def _keeping(self, others: Mapping[str, Any]) -> Self:
        """The record with those of some unknown fields that it has a place for."""
        for key in others:
            warnings.warn(f"ignoring the unknown field {key!r} of {type(self).__name__.lower()}", stacklevel=3)
        return self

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
    """Columns of equal length. JSON holds it as an object of columns.

    Columns of the user's own are kept beside the declared ones, as attributes and in `extra`.
    """

    _summarised = True

    def __repr__(self) -> str:
        return of_table(self)

    @property
    def extra(self) -> Mapping[str, Any]:
        """Numbers and flags as arrays, and anything else as tuples."""
        return types.MappingProxyType(self.__dict__.get("_extra", {}))

    def with_columns(self, /, **columns: Any) -> Self:
        """A copy with further columns of your own, or with new values in some."""
        own = dict(self.extra)
        for name in (name for name in columns if name not in fields_of(type(self))):
            with in_field(name):
                own[name] = Column().convert(columns[name])
                if len(own[name]) != len(self):
                    raise FieldError(f"has {len(own[name])} entries, but the table has {len(self)} rows")
        table = Record.replace(self, **{name: value for name, value in columns.items() if name not in own})
        table.__dict__["_extra"] = own
        return table

    def take(self, rows: Any) -> Self:
        """A table of these rows, given as indices, a mask or a slice. A slice shares this table's memory."""
        if not isinstance(rows, slice) or rows.step is not None:
            rows = np.arange(len(self))[rows]
        return self._mapped(lambda _, column: _taken(column, rows))

    def joined(self, other: Self) -> Self:
        """These rows and then those of `other`, in the columns that both have."""
        return self._mapped(lambda name, column: _joined(column, getattr(other, name, None)))

    def _mapped(self, change: Callable[[str, Any], Any]) -> Self:
        columns = {name: getattr(self, name) for name in fields_of(type(self))}
        extra = {name: new for name, column in self.extra.items() if (new := change(name, column)) is not None}
        changed = {name: None if column is None else change(name, column) for name, column in columns.items()}
        return self.unchecked(**changed, _extra=extra)

    def _keeping(self, others: Mapping[str, Any]) -> Self:
        table = self
        for name, column in others.items():
            try:
                table = table.with_columns(**{name: column})
            except FieldError as error:
                warnings.warn(f"ignoring a field of {type(self).__name__.lower()}: {error}", stacklevel=3)
        return table

    def replace(self, **changes: Any) -> Self:
        return super().replace(**changes)._keeping(self.extra)

    def to_json(self) -> Any:
        return super().to_json() | {name: _plain(column) for name, column in self.extra.items()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        for column in self.extra.values():
            if isinstance(column, np.ndarray):
                frozen(column)

    if not TYPE_CHECKING:  # which would then accept any misspelt column

        def __getattr__(self, name: str) -> Any:
            if name not in self.extra:
                columns = ", ".join([*fields_of(type(self)), *self.extra])
                raise AttributeError(f"{type(self).__name__} has no column {name!r}; it has {columns}")
            return self.extra[name]

    def _validate(self) -> None:
        first, *others = fields_of(type(self))
        for name in others:
            column = getattr(self, name)
            if column is not None and len(column) != len(self):
                raise FieldError(f"has {len(column)} entries, but {first} has {len(self)}", name)

    def __len__(self) -> int:
        return len(getattr(self, next(iter(fields_of(type(self))))))


def _taken(column: Any, rows: Any) -> Any:
    if isinstance(column, IndexLists):
        return IndexLists(column.padded[rows])
    if isinstance(column, tuple) and not isinstance(rows, slice):
        return tuple(column[row] for row in rows)
    return column[rows]


def _joined(column: Any, other: Any) -> Any:
    if other is None or isinstance(column, tuple):
        return None if other is None else (*column, *other)
    if not isinstance(column, IndexLists):
        return np.concatenate([column, other])
    padded = np.full((len(column) + len(other), max(column.padded.shape[1], other.padded.shape[1])), -1)
    padded[: len(column), : column.padded.shape[1]] = column.padded
    padded[len(column) :, : other.padded.shape[1]] = other.padded
    return IndexLists(padded)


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
        keys = dict.fromkeys([*names, *(key for row in data for key in row)])
        return super().from_json({key: [row.get(key) for row in data] for key in keys})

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


def own_copy(value: Any) -> Any:
    """A copy that shares no memory. A read-only flag is no protection: `np.subtract.at` writes all the same."""
    if isinstance(value, np.ndarray):
        return value.copy(order="K")
    if isinstance(value, Record):
        return value.unchecked(**own_copy(vars(value)))
    if isinstance(value, dict):
        return {name: own_copy(item) for name, item in value.items()}
    if isinstance(value, IndexLists):
        return IndexLists(value.padded.copy())
    if isinstance(value, tuple):
        return tuple(map(own_copy, value))
    return copy.deepcopy(value)


def _without_none(hint: Any) -> Any:
    return get_args(hint)[0] if get_origin(hint) in (Union, types.UnionType) else hint


def _declared_kind(hint: Any) -> Kind | None:
    return next((kind for kind in getattr(_without_none(hint), "__metadata__", ()) if isinstance(kind, Kind)), None)


def fields_of(record: Any) -> dict[str, tuple[Kind, bool]]:
    """Each field's kind, and whether it may be None."""
    if "_kinds" not in vars(record):  # on the class, so that they travel with one that cloudpickle sends by value
        hints = get_type_hints(record, include_extras=True)
        record._kinds = {one.name: _field(record, one.name, hints[one.name]) for one in dataclasses.fields(record)}
    kinds: dict[str, tuple[Kind, bool]] = record._kinds
    return kinds


def _field(record: type, name: str, hint: Any) -> tuple[Kind, bool]:
    bare = _without_none(hint)
    nested = Nested(bare) if isinstance(bare, type) and issubclass(bare, Record) else None
    if (kind := _declared_kind(hint) or nested or _BUILT_IN.get(bare)) is None:
        raise InputError(
            f"{record.__name__}.{name}: {hint} says too little to check and save it; "
            "annotate it with a kind from mecgym.schema, such as Amounts or Annotated[Floats, Numbers(per=...)]"
        )
    return kind, bare is not hint


def check_fields(record: Any) -> None:
    """Raise unless every field has a kind, in the records inside this one too."""
    for kind, _ in fields_of(record).values():
        if isinstance(kind := getattr(kind, "kind", kind), Nested):
            check_fields(kind.record)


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
