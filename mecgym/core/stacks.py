"""The states of many rows as one named tuple, each of whose arrays has the rows as its first axis."""

from __future__ import annotations

import operator
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from .compiled import inlined

_MOST_AXES = 3


@inlined
def roomy(size: int, step: int) -> int:
    """A size rounded up, so that the stacks seldom have to grow."""
    return (size // step + 1) * step


def with_room(stacks: Any, state: Any, rows: int) -> Any:
    """Stacks that hold these, if there are any, and are large enough for `state`."""
    if stacks is None:
        return state._make(np.zeros((rows, *array.shape), array.dtype) for array in state)
    grown = []
    for stack, array in zip(stacks, state, strict=True):
        growth = np.maximum(np.subtract(array.shape, stack.shape[1:]), 0)
        grown.append(np.pad(stack, [(0, 0), *((0, extra) for extra in growth)]) if growth.any() else stack)
    return state._make(grown)


@intrinsic  # type: ignore[untyped-decorator]
def row_of(typing_context: Any, stacks: Any, row: Any) -> Any:
    """In compiled code: a named tuple of views `array[row]`, so that kernels are written for a single row."""
    views = [types.Array(array.dtype, array.ndim - 1, "C") for array in stacks]
    result = types.BaseTuple.from_types(views, stacks.instance_class)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        values = [
            context.get_function(operator.getitem, view(array, row))(
                builder, [builder.extract_value(arguments[0], field), arguments[1]]
            )
            for field, (view, array) in enumerate(zip(views, stacks, strict=True))
        ]
        return context.make_tuple(builder, result, values)

    return result(stacks, row), generate


@intrinsic  # type: ignore[untyped-decorator]
def _as_bytes(typing_context: Any, state: Any) -> Any:
    """Each array as bytes on three axes, so that one loop can copy them all."""
    if any(array.layout != "C" or array.ndim > _MOST_AXES for array in state):
        raise TypeError(f"a state's arrays must be contiguous, with at most {_MOST_AXES} axes")
    block = types.Array(types.uint8, _MOST_AXES, "C")
    result = types.UniTuple(block, len(state))

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        one, blocks = context.get_constant(types.intp, 1), []
        for field, kind in enumerate(state):
            array = context.make_array(kind)(context, builder, builder.extract_value(arguments[0], field))
            shape = [builder.extract_value(array.shape, axis) for axis in range(kind.ndim)]
            shape = [one] * (_MOST_AXES - kind.ndim) + shape[:-1] + [builder.mul(shape[-1], array.itemsize)]
            view = context.make_array(block)(context, builder)
            data, strides = builder.bitcast(array.data, view.data.type), [builder.mul(*shape[1:]), shape[2], one]
            context.populate_array(view, data=data, shape=shape, strides=strides, itemsize=one, meminfo=None)
            blocks.append(view._getvalue())
        return context.make_tuple(builder, result, blocks)

    return result(state), generate


@inlined
def put(stacks: Any, row: int, state: Any) -> bool:
    """In compiled code: copy a state into a row, padded with zeros. False, and no change, if it is too large."""
    targets, sources = _as_bytes(row_of(stacks, row)), _as_bytes(state)
    for field in range(len(sources)):
        for axis in range(_MOST_AXES):
            if sources[field].shape[axis] > targets[field].shape[axis]:
                return False
    for field in range(len(sources)):
        source, target = sources[field], targets[field]
        planes, lines, length = source.shape
        into, out_of = target.flat, source.flat
        if length == target.shape[2] and (planes == 1 or lines == target.shape[1]):
            for byte in range(source.size):
                into[byte] = out_of[byte]
            for byte in range(max(source.size, 0), target.size):
                into[byte] = 0
            continue
        for byte in range(target.size):
            into[byte] = 0
        for plane in range(planes):
            for line in range(lines):
                for byte in range(length):
                    target[plane, line, byte] = source[plane, line, byte]
    return True
