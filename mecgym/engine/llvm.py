"""The four operations that Numba lacks.

`from_bytes` and `to_bytes` let one compiled loop step all rows of a batch, by a kernel that is written for a single
row. That is 4 (slicing) to 23 (placement) times as fast as single environments. `call_at` and `arrays_at` let that
loop ask any agent for its actions, without being compiled again.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from numba import types
from numba.extending import intrinsic
from numba.np.arrayobj import get_itemsize

MOST_AXES = 3


def _array(context: Any, builder: Any, kind: Any, data: Any, shape: list[Any]) -> Any:
    """A contiguous view, which owns nothing."""
    view, strides = (
        context.make_array(kind)(context, builder),
        [context.get_constant(types.intp, get_itemsize(context, kind))],
    )
    for length in reversed(shape[1:]):
        strides.insert(0, builder.mul(strides[0], length))
    data = builder.bitcast(data, view.data.type)
    context.populate_array(view, data=data, shape=shape, strides=strides, itemsize=strides[-1], meminfo=None)
    return view._getvalue()


def _arrays(context: Any, builder: Any, kinds: Any, table: Any, number_type: Any, locate: Callable[[Any], Any]) -> Any:
    """A tuple of views. Each has a row in the table: a number that `locate` turns into a pointer, and a shape."""

    def entry(row: int, column: int) -> Any:
        number = builder.gep(table, [context.get_constant(types.intp, row * (1 + MOST_AXES) + column)])
        return context.cast(builder, builder.load(number), number_type, types.intp)

    arrays = []
    for row, kind in enumerate(kinds):
        shape = [entry(row, 1 + axis) for axis in range(kind.ndim)]
        arrays.append(_array(context, builder, kind, locate(entry(row, 0)), shape))
    return context.make_tuple(builder, kinds, arrays)


@intrinsic  # type: ignore[untyped-decorator]
def from_bytes(typing_context: Any, template: Any, memory: Any, places: Any) -> Any:
    """Views into `memory`, of the same types as `template`. A row of `places` has an array's first byte and shape."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first, table = (context.make_array(signature.args[at])(context, builder, arguments[at]).data for at in (1, 2))
        return _arrays(context, builder, template, table, places.dtype, lambda offset: builder.gep(first, [offset]))

    return template(template, memory, places), generate


@intrinsic  # type: ignore[untyped-decorator]
def to_bytes(typing_context: Any, template: Any, state: Any) -> Any:
    """For each array of `state`: a view of its bytes, and its shape, filled up with ones."""
    for name, wanted, kind in zip(template.fields, template, state, strict=True):
        if (kind.dtype, kind.ndim, kind.layout) != (wanted.dtype, wanted.ndim, "C"):
            raise TypeError(f"the state's {name} must always be {wanted}, got {kind}")
    block, lengths = types.Array(types.uint8, 1, "C"), types.UniTuple(types.intp, MOST_AXES)
    part = types.Tuple([block, lengths])
    result = types.UniTuple(part, len(state))

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        parts = []
        for field, kind in enumerate(state):
            array = context.make_array(kind)(context, builder, builder.extract_value(arguments[1], field))
            shape = [builder.extract_value(array.shape, axis) for axis in range(kind.ndim)]
            shape += [context.get_constant(types.intp, 1)] * (MOST_AXES - kind.ndim)
            content = _array(context, builder, block, array.data, [builder.mul(array.nitems, array.itemsize)])
            parts.append(context.make_tuple(builder, part, [content, context.make_tuple(builder, lengths, shape)]))
        return context.make_tuple(builder, result, parts)

    return result(template, state), generate


@intrinsic  # type: ignore[untyped-decorator]
def arrays_at(typing_context: Any, kinds: Any, table: Any) -> Any:
    """The arrays of a `Callback`, from the type of their tuple and the address of their table."""
    arrays = kinds.instance_type
    if any(kind.layout != "C" for kind in arrays):
        raise TypeError(f"a callback's arrays must be contiguous, got {arrays}")

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def pointer(address: Any) -> Any:
            return builder.inttoptr(address, context.get_value_type(types.CPointer(types.intp)))

        return _arrays(context, builder, arrays, pointer(arguments[1]), types.intp, pointer)

    return arrays(kinds, types.intp), generate


@intrinsic  # type: ignore[untyped-decorator]
def call_at(typing_context: Any, code: Any, table: Any) -> Any:
    """Run a `Callback`, from its addresses. What it raises is passed on."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        # A type as an argument carries no data, so in machine code it is the same as None.
        kinds, values = (types.none, types.intp), (context.get_dummy_value(), arguments[1])
        convention = context.call_conv
        function = builder.inttoptr(arguments[0], convention.get_function_type(types.intp, kinds).as_pointer())
        status, result = convention.call_function(builder, function, types.intp, kinds, values)
        with builder.if_then(status.is_error, likely=False):
            convention.return_status_propagate(builder, status)
        return result

    return types.intp(types.intp, types.intp), generate
