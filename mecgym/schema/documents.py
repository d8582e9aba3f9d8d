"""Records that are whole files: the bases of every problem's `Instance` and `Plan`."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, ClassVar, Self

from .errors import FieldError, in_file
from .files import PathLike, read_json, write_json
from .records import Record, Table
from .summaries import of_document

FORMAT = 1


class Document(Record):
    """A record whose JSON begins with the format's version and the problem's name."""

    problem: ClassVar[str]
    _summarised = True

    def __repr__(self) -> str:
        return of_document(self)

    @classmethod
    def from_json(cls, data: Any) -> Self:
        if isinstance(data, Mapping):
            data = dict(data)
            if (version := data.pop("format", FORMAT)) != FORMAT:
                raise FieldError(f"is {version!r}, but this release of mecgym reads {FORMAT}", "format")
            if (problem := data.pop("problem", cls.problem)) != cls.problem:
                raise FieldError(f"is {problem!r}, but {cls.problem!r} is needed here", "problem")
        return super().from_json(data)

    def to_json(self) -> Any:
        return {"format": FORMAT, "problem": self.problem} | super().to_json()

    @classmethod
    def load(cls, path: PathLike) -> Self:
        """Read a JSON file. Raises `InputError` with the file, the field and the cause."""
        with in_file(path):
            return cls.from_json(read_json(path))

    def save(self, path: PathLike) -> None:
        """Write a JSON file atomically."""
        write_json(path, self.to_json())


class BaseInstance(Document):
    """One period of a problem. Immutable; `replace` makes a changed copy."""

    nonempty: ClassVar[tuple[str, ...]] = ()
    """The tables that need at least one row."""

    def _validate(self) -> None:
        for name in self.nonempty:
            table: Table = getattr(self, name)
            if not len(table):
                raise FieldError("needs at least one row", name)
        self.fit(self)

    @property
    def has_secrets(self) -> bool:
        """Whether it holds data that online policies do not know in advance, which makes the oracle clairvoyant."""
        return False


class BasePlan(Document):
    """All the decisions for one instance. `fit(instance)` checks its lengths and indices, not its feasibility."""
