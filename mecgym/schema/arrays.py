"""Array types, and `IndexLists` for rows of different lengths."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
"""An array of float64."""
Floats32: TypeAlias = NDArray[np.float32]
Ints: TypeAlias = NDArray[np.int64]
"""An array of int64."""
Ints32: TypeAlias = NDArray[np.int32]
Bools: TypeAlias = NDArray[np.bool_]

CLOUD = -1
"""The index that stands for the cloud wherever a station or server is expected."""

_Array = TypeVar("_Array", bound=NDArray[Any])


def frozen(array: _Array) -> _Array:
    """`array` itself, made read-only."""
    array.setflags(write=False)
    return array


class IndexLists:
    """Immutable lists of indices, such as the stations in range of each user.

    `lists[i]` is an array. `padded` holds all the lists as rows, filled up with -1.
    """

    def __init__(self, padded: Ints) -> None:
        self.padded = frozen(padded)

    @classmethod
    def from_lists(cls, lists: Iterable[Sequence[int] | Ints]) -> IndexLists:
        rows = list(lists)
        padded = np.full((len(rows), max(map(len, rows), default=0)), -1, dtype=np.int64)
        for target, row in zip(padded, rows, strict=True):
            target[: len(row)] = row
        return cls(padded)

    @classmethod
    def from_pairs(cls, rows: Ints, values: Ints, count: int) -> IndexLists:
        """`count` sorted lists, in which list `rows[k]` holds `values[k]`."""
        order = np.lexsort((values, rows))
        place = np.arange(len(rows)) - np.searchsorted(rows[order], rows[order])
        padded = np.full((count, place.max(initial=-1) + 1), -1, dtype=np.int64)
        padded[rows[order], place] = values[order]
        return cls(padded)

    @classmethod
    def from_mask(cls, mask: Bools) -> IndexLists:
        """For each row of `mask`, the columns that are true."""
        return cls.from_lists(np.flatnonzero(row) for row in mask)

    def pairs(self) -> tuple[Ints, Ints]:
        """The list and the value of every entry, list by list."""
        rows, columns = np.nonzero(self.padded >= 0)
        return rows, self.padded[rows, columns]

    def mask(self, size: int) -> Bools:
        """A matrix that is true at [i, j] when list i holds j."""
        mask = np.zeros((len(self), size), dtype=np.bool_)
        mask[self.pairs()] = True
        return mask

    def not_empty(self) -> Bools:
        return np.asarray((self.padded >= 0).any(axis=1))

    def tolist(self) -> list[list[int]]:
        return [row.tolist() for row in self]

    def __len__(self) -> int:
        return len(self.padded)

    def __getitem__(self, index: int) -> Ints:
        row: Ints = self.padded[index]
        return row[: np.count_nonzero(row >= 0)]

    def __iter__(self) -> Iterator[Ints]:
        return (self[index] for index in range(len(self)))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, IndexLists) and self.tolist() == other.tolist()

    def __reduce__(self) -> tuple[Any, ...]:
        return IndexLists, (self.padded,)

    def __repr__(self) -> str:
        return f"IndexLists({len(self)} lists)"
