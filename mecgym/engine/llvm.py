"""The three operations that Numba lacks.

`from_bytes` and `to_bytes` let one compiled loop step all rows of a batch, by a kernel that is written for a single
row. That is 4 (slicing) to 23 (placement) times as fast as single environments. `fetch_and_add` lets threads take rows
from one queue while the caller resets others, which is 1.27 times as fast as equal shares on calendaring.
"""

from __future__ import annotations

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


@intrinsic  # type: ignore[untyped-decorator]
def from_bytes(typing_context: Any, template: Any, memory: Any, places: Any) -> Any:
    """Views into `memory`, of the same types as `template`. A row of `places` has an array's first byte and shape."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first, numbers = (context.make_array(signature.args[at])(context, builder, arguments[at]).data for at in (1, 2))

        def place(field: int, column: int) -> Any:
            number = builder.gep(numbers, [context.get_constant(types.intp, field * (1 + MOST_AXES) + column)])
            return context.cast(builder, builder.load(number), places.dtype, types.intp)

        arrays = []
        for field, kind in enumerate(template):
            shape = [place(field, 1 + axis) for axis in range(kind.ndim)]
            arrays.append(_array(context, builder, kind, builder.gep(first, [place(field, 0)]), shape))
        return context.make_tuple(builder, template, arrays)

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
def fetch_and_add(typing_context: Any, counter: Any, amount: Any) -> Any:
    """Add to `counter[0]` atomically, and give what it was."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first = context.make_array(counter)(context, builder, arguments[0]).data
        return builder.atomic_rmw("add", first, arguments[1], "monotonic")

    return types.int64(counter, types.int64), generate
