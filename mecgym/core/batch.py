"""Many rows of one kernel, stepped by one compiled loop."""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from .arrays import Bools, Floats, Floats32, Ints
from .compiled import bound, compiled, inlined
from .errors import InputError
from .problem import Kernel
from .recipes import Drawer
from .stacks import put, row_of, with_room
from .threads import Splitter, empty_queue, take

WAIT = -1
"""The action that leaves a row as it is."""
SKIP = -2
"""The same, and its place in the frame is left for `look` to fill."""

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


@inlined
def _made_legal(action: int, legal: Bools) -> int:
    """The action, or in place of a masked one the last that is legal."""
    if not legal[action]:
        action = len(legal) - 1
        while action > 0 and not legal[action]:
            action -= 1
    return action


@inlined
def _clear(array: Any) -> None:
    for index in range(array.size):
        array.flat[index] = 0


@functools.cache
def _step_loop(advance: Any, observe: Any, warm: Any) -> Callable[..., None]:
    """Compile the loop around one problem's functions."""

    def step(stacks: Any, rows: Any, actions: Ints, frame: Frame, queue: Ints, row: int, stop: int) -> None:
        masks, ended, periods_left = rows
        while True:
            if row == stop:
                row, stop = take(queue)
            if row >= stop:
                return
            for later in (row + 3, row + 1):
                if later < stop and actions[later] >= 0 and not ended[later]:
                    warm(row_of(stacks, later), later == row + 1)
            if actions[row] != SKIP:
                state, legal = row_of(stacks, row), masks[row]
                if actions[row] != WAIT and not ended[row]:
                    frame.masked[row] = not legal[actions[row]]
                    frame.reward[row], ended[row] = advance(state, _made_legal(actions[row], legal))
                    frame.over[row] = ended[row]
                _clear(legal)
                _clear(frame.candidates[row])
                _clear(frame.context[row])
                if ended[row]:
                    legal[-1] = True
                else:
                    observe(state, frame.candidates[row], frame.context[row], legal)
                    frame.context[row, -1] = periods_left[row]
                for candidate in range(len(legal)):
                    frame.action_mask[row, candidate] = legal[candidate]
            row += 1

    return compiled(step, advance, _nrt=False)


@functools.cache
def _put_loop(advance: Any) -> Callable[..., bool]:
    def put_rows(stacks: Any, state: Any, first: int, stop: int) -> bool:
        for row in range(first, stop):  # noqa: SIM110
            if not put(stacks, row, state):
                return False
        return True

    return compiled(put_rows, advance, _nrt=False)


class Batch:
    """The states of `rows` periods in play."""

    def __init__(self, kernel: Kernel, rows: int, width: int, threads: int = 1) -> None:
        self.kernel = kernel
        self.rows = rows
        self.width = width
        self.legal = np.zeros((rows, width), dtype=np.bool_)
        self.ended = np.ones(rows, dtype=np.bool_)
        self._candidates_shape = rows, width, len(kernel.features)
        self._context_shape = rows, len(kernel.context) + len(PERIODS_LEFT)
        self._periods_left = np.zeros(rows)
        self._wait, self._nothing = np.full(rows, WAIT, np.int64), empty_queue()
        self._stepping, self._drawing = Splitter(threads), Splitter(threads)
        self._states: Any = None
        self._loop: Callable[..., None] | None = None

    def load(self, rows: range, instance: Any, periods_left: float = 0.0) -> None:
        """Start a period in consecutive rows. A step that waits there, or `look`, gives its first observation."""
        if (needed := self.kernel.width(instance)) > self.width:
            raise InputError(
                f"this instance needs {needed} candidates, but the action space has {self.width}; "
                f"make the environment with num_actions={needed} or more"
            )
        state = self.kernel.start(instance, self.width)
        put_rows = _put_loop(self.kernel.advance)
        while self._states is None or not put_rows(self._states, state, rows.start, rows.stop):
            self._stepping.finish()
            self._states = with_room(self._states, state, self.rows)
        self.ended[rows.start : rows.stop] = False
        self._periods_left[rows.start : rows.stop] = periods_left

    def draw(self, drawer: Drawer, rows: Ints, seeds: Sequence[int]) -> Bools:
        """After a first `load`: start each seed's only period by a recipe, and say in which rows there was room."""
        done = np.zeros(len(rows), np.bool_)
        drawer.seed(seeds)
        arguments = self._states, self.width, rows, done
        if self._stepping.busy:
            drawer.draw(*arguments, self._nothing, 0, len(rows))
        else:
            self._drawing.start(len(rows), drawer.draw, *arguments)
            self._drawing.finish()
        self.ended[rows], self._periods_left[rows] = ~done, 0.0
        return done

    def state(self, row: int) -> Any:
        """Views of one row's state."""
        return type(self._states)(*(stack[row] for stack in self._states))

    def step(self, actions: Ints | None = None, meanwhile: Callable[[Frame], None] | None = None) -> Frame:
        """Take one action in each row, or none. Actions must be `WAIT`, `SKIP` or below the width.

        While other threads step, `meanwhile` may start periods in the rows that are skipped.
        """
        rows = self.rows
        frame = Frame(
            np.empty(self._candidates_shape, np.float32),
            np.empty(self._context_shape, np.float32),
            np.empty((rows, self.width), np.float32),
            np.zeros(rows),
            np.zeros(rows, np.bool_),
            np.zeros(rows, np.bool_),
        )
        if actions is None:
            self.look(range(rows), frame)
            return frame
        actions = np.ascontiguousarray(actions, np.int64)
        if rows == 1 and meanwhile is None:
            self._run(actions, frame, self._nothing, 0, 1)
            return frame
        try:
            self._stepping.start(rows, self._run, actions, frame)
            if meanwhile is not None:
                meanwhile(frame)
        finally:
            self._stepping.finish()
        return frame

    def look(self, rows: range, frame: Frame) -> None:
        """Write the current observation of consecutive rows into `frame`."""
        self._run(self._wait, frame, self._nothing, rows.start, rows.stop)

    def _run(self, actions: Ints, frame: Frame, queue: Ints, first: int, stop: int) -> None:
        arguments = self._states, (self.legal, self.ended, self._periods_left), actions, frame, queue, first, stop
        if self._loop is None:
            self._loop = bound(_step_loop(self.kernel.advance, self.kernel.observe, self.kernel.warm), arguments)
        self._loop(*arguments)

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_loop": None}
