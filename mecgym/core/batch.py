"""Many rows of one kernel, stepped by one compiled loop."""

from __future__ import annotations

import functools
import hashlib
import inspect
import operator
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numba import types
from numba.extending import intrinsic

from .arrays import Bools, Floats, Floats32, Ints
from .compiled import compiled
from .errors import InputError
from .problem import Kernel
from .threads import Splitter

WAIT = -1
"""The action that leaves a row as it is."""

PERIODS_LEFT = {"periods_left": "share of the episode's periods that come after this one"}
"""The context that the batch appends to every kernel's own."""


class Frame(NamedTuple):
    """The outcome of one step for all rows. Every step gets new arrays, so users may keep them."""

    candidates: Floats32
    context: Floats32
    action_mask: Floats32
    reward: Floats
    over: Bools
    """The row's period has ended."""
    masked: Bools
    """The action was not legal, and the safe default took its place."""


@intrinsic  # type: ignore[untyped-decorator]
def _row_of(typing_context: Any, batch: Any, row: Any) -> Any:
    """In compiled code: a named tuple of views `array[row]`, so that kernels are written for a single row."""
    views = [types.Array(array.dtype, array.ndim - 1, "C") for array in batch]
    result = types.BaseTuple.from_types(views, batch.instance_class)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        values = [
            context.get_function(operator.getitem, view(array, row))(
                builder, [builder.extract_value(arguments[0], field), arguments[1]]
            )
            for field, (view, array) in enumerate(zip(views, batch, strict=True))
        ]
        return context.make_tuple(builder, result, values)

    return result(batch, row), generate


@functools.cache
def _step_loop(advance: Any, observe: Any) -> Callable[..., None]:
    """Compile the loop around one problem's two functions."""
    # Numba keys its cache on this file and on the closure's values. The digest makes it see edits to the kernel.
    folder = Path(inspect.getfile(advance)).parent
    sources = [file.read_bytes() for file in (*sorted(folder.glob("*.py")), Path(__file__).with_name("compiled.py"))]
    digest = int.from_bytes(hashlib.sha256(b"".join(sources)).digest()[:7])

    def step(
        batch: Any, legal: Bools, ended: Bools, periods_left: Floats, actions: Ints, frame: Frame, first: int, stop: int
    ) -> None:
        _ = digest
        for row in range(first, stop):
            state = _row_of(batch, row)
            action = actions[row]
            if action != WAIT and not ended[row]:
                if not legal[row, action]:
                    frame.masked[row] = True
                    action = legal.shape[1] - 1
                    while action > 0 and not legal[row, action]:
                        action -= 1
                frame.reward[row], ended[row] = advance(state, action)
                frame.over[row] = ended[row]
            for candidate in range(legal.shape[1]):
                legal[row, candidate] = False
            if ended[row]:
                legal[row, -1] = True
            else:
                observe(state, frame.candidates[row], frame.context[row], legal[row])
                frame.context[row, -1] = periods_left[row]
            for candidate in range(legal.shape[1]):
                frame.action_mask[row, candidate] = legal[row, candidate]

    step.__qualname__ = f"step_{folder.name}"  # one cache file for each problem
    return compiled(step, _nrt=False)


class Batch:
    """The states of `rows` periods in play."""

    def __init__(self, kernel: Kernel, rows: int, width: int, threads: int = 1) -> None:
        self.kernel = kernel
        self.rows = rows
        self.width = width
        self.legal = np.zeros((rows, width), dtype=np.bool_)
        self.ended = np.ones(rows, dtype=np.bool_)
        self._periods_left = np.zeros(rows)
        self._wait = np.full(rows, WAIT)
        self._splitter = Splitter(threads) if min(threads, rows) > 1 else None
        self._states: Any = None
        self._loop: Callable[..., None] | None = None

    def load(self, rows: int | slice, instance: Any, periods_left: float = 0.0) -> None:
        """Start a period in one row or several. `look` then gives its first observation."""
        if (needed := self.kernel.width(instance)) > self.width:
            raise InputError(
                f"this instance needs {needed} candidates, but the action space has {self.width}; "
                f"make the environment with num_actions={needed} or more"
            )
        state = self.kernel.start(instance, self.width)
        if self._states is None:
            self._states = type(state)(*(np.zeros((self.rows, *a.shape), a.dtype) for a in state))
        for field, array in enumerate(state):
            stack = self._states[field]
            if stack.shape[1:] == array.shape:
                stack[rows] = array
            else:
                self._store_padded(field, rows, array)
        self.ended[rows] = False
        self._periods_left[rows] = periods_left

    def _store_padded(self, field: int, rows: int | slice, array: Any) -> None:
        stack = self._states[field]
        if any(new > old for new, old in zip(array.shape, stack.shape[1:], strict=True)):
            growth = np.maximum(np.subtract(array.shape, stack.shape[1:]), 0)
            stack = np.pad(stack, [(0, 0), *((0, extra) for extra in growth)])
            self._states = self._states._replace(**{self._states._fields[field]: stack})
        stack[rows] = 0
        stack[(rows, *map(slice, array.shape))] = array

    def state(self, row: int) -> Any:
        """Views of one row's state."""
        return type(self._states)(*(stack[row] for stack in self._states))

    def step(self, actions: Ints | None = None) -> Frame:
        """Take one action in each row, or none. Actions must be `WAIT` or below the width."""
        rows, width = self.rows, self.width
        frame = Frame(
            np.zeros((rows, width, len(self.kernel.features)), np.float32),
            np.zeros((rows, len(self.kernel.context) + len(PERIODS_LEFT)), np.float32),
            np.empty((rows, width), np.float32),
            np.zeros(rows),
            np.zeros(rows, np.bool_),
            np.zeros(rows, np.bool_),
        )
        if self._splitter is None or actions is None:
            self._run(self._wait if actions is None else actions, frame, 0, rows)
        else:
            self._splitter.run(functools.partial(self._run, actions, frame), rows)
        return frame

    def look(self, row: int, frame: Frame) -> None:
        """Write one row's current observation into `frame`."""
        frame.candidates[row] = frame.context[row] = 0.0
        self._run(self._wait, frame, row, row + 1)

    def _run(self, actions: Ints, frame: Frame, first: int, stop: int) -> None:
        if self._loop is None:
            self._loop = _step_loop(self.kernel.advance, self.kernel.observe)
        self._loop(self._states, self.legal, self.ended, self._periods_left, actions, frame, first, stop)

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_loop": None}
