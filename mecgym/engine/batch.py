"""Many rows of one kernel, stepped by one loop, which is compiled if the kernel is."""

from __future__ import annotations

import copy
import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..schema.arrays import Bools, Floats, Floats32, Ints
from ..schema.errors import InputError
from .compiled import bound, compiled, inlined
from .kernel import Kernel
from .recipes import Drawer
from .states import States, put, state_of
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
    """Row × the features of its candidates, end to end."""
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


def _step_loop(advance: Any, observe: Any, features: tuple[str, ...], contexts: tuple[str, ...]) -> Callable[..., None]:
    candidate_type, context_type = (np.dtype([(name, np.float32) for name in names]) for names in (features, contexts))

    def step(states: Any, rows: Any, actions: Ints, frame: Frame, queue: Ints, first: int, stop: int) -> None:
        masks, ended, periods_left = rows
        while True:
            if first == stop:
                first, stop = take(queue)
            if first >= stop:
                return
            row, first = first, first + 1
            if actions[row] == SKIP:
                continue
            state, legal = state_of(states, row), masks[row]
            if actions[row] != WAIT and not ended[row]:
                frame.masked[row] = not legal[actions[row]]
                frame.reward[row], ended[row] = advance(state, _made_legal(actions[row], legal))
                frame.over[row] = ended[row]
            candidates, context = frame.candidates[row], frame.context[row]
            candidates.fill(0.0)
            context.fill(0.0)
            legal.fill(False)
            if ended[row]:
                legal[-1] = True
            else:
                observe(state, candidates.view(candidate_type), context.view(context_type)[0], legal)
                context[-1] = periods_left[row]
            for action in range(len(legal)):
                frame.action_mask[row, action] = legal[action]

    return step


@functools.cache
def _compiled_step_loop(advance: Any, *others: Any) -> Callable[..., None]:
    return compiled(_step_loop(advance, *others), advance, _nrt=False)


@functools.cache
def _compiled_put(advance: Any) -> Callable[..., bool]:
    def put_rows(states: States, state: Any, first: int, stop: int) -> bool:
        fits = True
        for row in range(first, stop):
            fits &= put(states, row, state)
        return fits

    return compiled(put_rows, advance, _nrt=False)


class Batch:
    """The states of `rows` periods in play."""

    def __init__(self, kernel: Kernel[Any], rows: int, width: int, threads: int = 1) -> None:
        self.kernel = kernel
        self.rows = rows
        self.width = width
        self.legal = np.zeros((rows, width), dtype=np.bool_)
        self.ended = np.ones(rows, dtype=np.bool_)
        self.states: Any = None if kernel.is_compiled else [None] * rows
        self._names = tuple(kernel.features), (*kernel.context, *PERIODS_LEFT)
        self._periods_left, self._wait = np.zeros(rows), np.full(rows, WAIT, np.int64)
        self._nothing = empty_queue()
        self._stepping, self._drawing = Splitter(threads if kernel.is_compiled else 1), Splitter(threads)
        self._loop: Callable[..., None] | None = None

    def load(self, rows: range, instance: Any, periods_left: float = 0.0) -> None:
        """Start a period in consecutive rows. A step that waits there, or `look`, gives its first observation."""
        self.put(rows, self.start(instance), periods_left)

    def start(self, instance: Any) -> Any:
        """The state before a period's first step."""
        if (needed := self.kernel.width(instance)) > self.width:
            raise InputError(
                f"this instance needs {needed} candidates, but the action space has {self.width}; "
                f"make the environment with num_actions={needed} or more"
            )
        return self.kernel.start(instance, self.width)

    def put(self, rows: range, state: Any, periods_left: float) -> None:
        """Go on from copies of a state in consecutive rows."""
        if isinstance(self.states, list):
            self.states[rows.start : rows.stop] = [copy.deepcopy(state) for _ in rows]
        else:
            self.states = self.states or States.like(state, self.rows)
            while not _compiled_put(self.kernel.advance)(self.states, state, rows.start, rows.stop):
                self._stepping.finish()
                self.states = self.states.with_room_for(state)
        self.ended[rows.start : rows.stop] = False
        self._periods_left[rows.start : rows.stop] = periods_left

    def draw(self, drawer: Drawer, rows: Ints, seeds: Sequence[int]) -> Bools:
        """After a first `load`: start each seed's only period by a recipe, and say in which rows there was room."""
        done = np.zeros(len(rows), np.bool_)
        drawer.seed(seeds)
        arguments = self.states, self.width, rows, done
        if self._stepping.busy:
            drawer.draw(*arguments, self._nothing, 0, len(rows))
        else:
            self._drawing.start(len(rows), drawer.draw, *arguments)
            self._drawing.finish()
        self.ended[rows], self._periods_left[rows] = ~done, 0.0
        return done

    def state(self, row: int) -> Any:
        return state_of(self.states, row)

    def step(self, actions: Ints | None = None, meanwhile: Callable[[Frame], None] | None = None) -> Frame:
        """Take one action in each row, or none. Actions must be `WAIT`, `SKIP` or below the width.

        While other threads step, `meanwhile` may start periods in the rows that are skipped.
        """
        rows, (features, contexts) = self.rows, self._names
        frame = Frame(
            np.empty((rows, self.width * len(features)), np.float32),
            np.empty((rows, len(contexts)), np.float32),
            np.empty((rows, self.width), np.float32),
            np.zeros(rows),
            np.zeros(rows, np.bool_),
            np.zeros(rows, np.bool_),
        )
        actions = self._wait if actions is None else np.ascontiguousarray(actions, np.int64)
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

    def flags(self) -> dict[str, Bools]:
        """What else an `info` says about each row's last step."""
        return {}

    def look(self, rows: Ints, frame: Frame) -> None:
        """Write the current observation of some rows into `frame`."""
        actions = np.full(self.rows, SKIP, np.int64)
        actions[rows] = WAIT
        self._run(actions, frame, self._nothing, 0, self.rows)

    def _run(self, actions: Ints, frame: Frame, queue: Ints, first: int, stop: int) -> None:
        arguments = self.states, (self.legal, self.ended, self._periods_left), actions, frame, queue, first, stop
        if self._loop is None:
            parts = self.kernel.advance, self.kernel.observe, *self._names
            self._loop = (
                bound(_compiled_step_loop(*parts), arguments) if self.kernel.is_compiled else _step_loop(*parts)
            )
        self._loop(*arguments)

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_loop": None}
