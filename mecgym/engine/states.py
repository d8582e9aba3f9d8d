"""The states of a compiled kernel's rows. Each lies in one stretch of bytes, whatever the sizes of its arrays."""

from __future__ import annotations

import inspect
from collections.abc import Iterator
from typing import Annotated, Any, NamedTuple, TypeAlias, TypeVar, cast

import numpy as np
from numba.extending import overload
from numpy.typing import NDArray

from ..schema.errors import InputError
from .compiled import INLINE, inlined
from .llvm import MOST_AXES, from_bytes, to_bytes

Records: TypeAlias = NDArray[Any]
"""A structured array. Compiled code reads `state.nodes[3].load`, and Python `state.nodes["load"][3]`."""
Small: TypeAlias = Annotated[int, np.int32]

_Class = TypeVar("_Class", bound=type)


def record(fields: _Class) -> _Class:
    """Turn a class of annotations into the dtype of `Records`. `Annotated[Floats, (float, 4)]` is a nested array."""
    hints = inspect.get_annotations(fields, eval_str=True)
    columns = [(name, getattr(hint, "__metadata__", [hint])[0]) for name, hint in hints.items()]
    return cast(_Class, np.dtype(columns, align=True))


class States(NamedTuple):
    template: Any
    """A state of empty arrays, from which compiled code knows the types."""
    memory: NDArray[np.uint8]
    """Row × byte."""
    places: NDArray[np.uint32]
    """Row × array × its first byte, and then its shape."""

    @classmethod
    def like(cls, state: Any, rows: int) -> States:
        if not hasattr(state, "_fields") or not all(1 <= getattr(array, "ndim", 0) <= MOST_AXES for array in state):
            raise InputError(f"a compiled kernel's state must be a NamedTuple of arrays with 1 to {MOST_AXES} axes")
        template = state._make(np.zeros((0,) * array.ndim, array.dtype) for array in state)
        return cls(template, np.zeros((rows, 0), np.uint8), np.zeros((rows, len(state), 1 + MOST_AXES), np.uint32))

    def with_room_for(self, state: Any) -> States:
        """With some to spare, since the next state may be a little larger."""
        size = sum(array.nbytes + 8 for array in state) * 9 // 8 // 64 * 64 + 64
        return self._replace(memory=np.pad(self.memory, [(0, 0), (0, size - self.memory.shape[1])]))

    def views(self, row: int) -> Iterator[NDArray[Any]]:
        for empty, (first, *shape) in zip(self.template, self.places[row].tolist(), strict=True):
            yield np.ndarray(shape[: empty.ndim], empty.dtype, self.memory[row], first)


def state_of(states: States | list[Any], row: int) -> Any:
    """A row's state, in Python and in compiled code. A kernel that is not compiled keeps its states in a list."""
    return states[row] if isinstance(states, list) else states.template._make(states.views(row))


@overload(state_of, jit_options=INLINE, strict=False)  # type: ignore[untyped-decorator]
def _compiled_state_of(states: Any, row: Any) -> Any:
    return lambda states, row: from_bytes(states.template, states.memory[row], states.places[row])


@inlined
def put(states: States, row: int, state: Any) -> bool:
    """Copy a state into a row. False, and the row is spoilt, if there is no room."""
    first = 0
    for field, (content, shape) in enumerate(to_bytes(states.template, state)):
        target, place = states.memory[row, first:], states.places[row, field]
        if len(content) > len(target):
            return False
        for byte in range(len(content)):
            target[byte] = content[byte]
        place[0], place[1], place[2], place[3] = first, shape[0], shape[1], shape[2]
        first += (len(content) + 7) // 8 * 8
    return True
