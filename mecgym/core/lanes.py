"""Four floats that the processor treats as one, for the kernels' hottest loops.

Numba vectorises long loops only, but a step works on four resources or four starts. In compiled code, `Lanes` have
+ - * /, `min`, `max` and comparisons, with each other or with a number; a `Mask` has & and |; and both can be indexed.
The body of each public function is its meaning in NumPy. The compiled form, defined below it, gives the same bits.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, models, register_model, type_callable
from numpy.typing import NDArray

LANES = 4

Lanes: TypeAlias = Any
Mask: TypeAlias = Any


def lanes(first: Any, second: Any, third: Any, fourth: Any) -> Lanes:
    return np.array([first, second, third, fourth], np.float64)


def spread(number: float) -> Lanes:
    return np.full(LANES, number, np.float64)


def load(row: NDArray[Any], first: int) -> Lanes:
    """From a contiguous row of floats, which must reach that far."""
    return row[first : first + LANES].astype(np.float64)


def store(row: NDArray[Any], first: int, values: Lanes) -> None:
    row[first : first + LANES] = values


def where(mask: Mask, yes: Lanes, no: Lanes) -> Lanes:
    """It also takes three scalars, so that one formula serves both."""
    return np.where(mask, yes, no)


def some(mask: Mask) -> bool:
    return bool(mask.any())


class _Vector(types.Type):  # type: ignore[misc]
    dtype: Any
    machine: Any

    def __init__(self) -> None:
        super().__init__(f"Lanes({self.dtype})")


class _Lanes(_Vector):
    dtype, machine = types.float64, ir.VectorType(ir.DoubleType(), LANES)


class _Mask(_Vector):
    dtype, machine = types.boolean, ir.VectorType(ir.IntType(1), LANES)


for _kind in (_Lanes, _Mask):
    register_model(_kind)(lambda manager, kind: models.PrimitiveModel(manager, kind, kind.machine))

_NUMBER, _INDEX = types.Number, types.Integer
_PAIRS = [(_Lanes, _Lanes), (_Lanes, _NUMBER), (_NUMBER, _Lanes)]


class _Call:
    """One call in compiled code, while its instructions are written."""

    def __init__(self, context: Any, builder: Any, signature: Any, values: Any) -> None:
        self.context, self.builder, self.kinds, self.values = context, builder, signature.args, values

    def number(self, place: int, dtype: Any = types.float64) -> Any:
        return self.context.cast(self.builder, self.values[place], self.kinds[place], dtype)

    def join(self, numbers: list[Any]) -> Any:
        vector = ir.Constant(_Lanes.machine, None)
        for lane, number in enumerate(numbers):
            vector = self.builder.insert_element(vector, number, ir.IntType(32)(lane))
        return vector

    def __getitem__(self, place: int) -> Any:
        """An argument as a vector."""
        return self.values[place] if isinstance(self.kinds[place], _Vector) else self.join([self.number(place)] * LANES)

    def address(self) -> tuple[Any, Any]:
        """For arguments that begin with a row and an index: a pointer to the lanes there, and their machine type."""
        row = self.context.make_array(self.kinds[0])(self.context, self.builder, self.values[0])
        machine = ir.VectorType(self.context.get_data_type(self.kinds[0].dtype), LANES)
        first = self.builder.gep(row.data, [self.number(1, types.intp)])
        return self.builder.bitcast(first, machine.as_pointer()), machine


def _define(function: Any, forms: list[tuple[Any, ...]], result: Any, emit: Callable[[_Call], Any]) -> None:
    """Teach Numba a function, for arguments whose types have one of these forms."""

    def typer(a: Any, b: Any = None, c: Any = None, d: Any = None) -> Any:
        kinds = [kind for kind in (a, b, c, d) if kind is not None]
        fits = any(len(form) == len(kinds) and all(map(isinstance, kinds, form)) for form in forms)
        if isinstance(a, types.Array) and not (a.ndim == 1 and a.layout == "C" and isinstance(a.dtype, types.Float)):
            return None
        return result if fits else None

    type_callable(function)(lambda _: typer)
    for form in forms:
        lower_builtin(function, *form)(lambda *arguments: emit(_Call(*arguments)))


def _load(call: _Call) -> Any:
    return call.builder.fpext(call.builder.load(call.address()[0], align=4), _Lanes.machine)


def _store(call: _Call) -> Any:
    pointer, machine = call.address()
    call.builder.store(call.builder.fptrunc(call[2], machine), pointer, align=4)
    return call.context.get_dummy_value()


def _some(call: _Call) -> Any:
    bits = call.builder.bitcast(call[0], ir.IntType(LANES))
    return call.builder.icmp_unsigned("!=", bits, bits.type(0))


def _instruction(name: str, *before: str) -> Callable[[_Call], Any]:
    return lambda call: getattr(call.builder, name)(*before, call[0], call[1])


def _extreme(sign: str) -> Callable[[_Call], Any]:
    return lambda call: call.builder.select(call.builder.fcmp_ordered(sign, call[1], call[0]), call[1], call[0])


_define(lanes, [(_NUMBER,) * LANES], _Lanes(), lambda call: call.join([call.number(lane) for lane in range(LANES)]))
_define(spread, [(_NUMBER,)], _Lanes(), lambda call: call[0])
_define(load, [(types.Array, _INDEX)], _Lanes(), _load)
_define(store, [(types.Array, _INDEX, _Lanes)], types.none, _store)
_define(some, [(_Mask,)], types.boolean, _some)
_define(
    where,
    [(_Mask, _NUMBER, _NUMBER), *((mask, *pair) for mask in (_Mask, types.Boolean) for pair in _PAIRS)],
    _Lanes(),
    lambda call: call.builder.select(call.values[0], call[1], call[2]),
)
_define(
    where,
    [(types.Boolean, _NUMBER, _NUMBER)],
    types.float64,
    lambda call: call.builder.select(call.values[0], call.number(1), call.number(2)),
)
_define(min, _PAIRS, _Lanes(), _extreme("<"))
_define(max, _PAIRS, _Lanes(), _extreme(">"))
for _name, _code in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    for _function in (getattr(operator, _name), getattr(operator, f"i{_name}")):
        _define(_function, _PAIRS, _Lanes(), _instruction(_code))
for _name, _code in {"lt": "<", "le": "<=", "eq": "==", "ge": ">=", "gt": ">"}.items():
    _define(getattr(operator, _name), _PAIRS, _Mask(), _instruction("fcmp_ordered", _code))
for _name in ("and", "or"):
    for _function in (getattr(operator, f"{_name}_"), getattr(operator, f"i{_name}")):
        _define(_function, [(_Mask, _Mask)], _Mask(), _instruction(f"{_name}_"))
for _kind in (_Lanes, _Mask):
    _define(
        operator.getitem,
        [(_kind, _INDEX)],
        _kind.dtype,
        lambda call: call.builder.extract_element(call[0], call.values[1]),
    )
