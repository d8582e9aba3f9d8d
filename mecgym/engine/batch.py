"""Many rows of one kernel, stepped by one loop, which is compiled if the kernel is."""

from __future__ import annotations

import copy
import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..schema.arrays import Bools, Floats, Floats32, Ints
from ..schema.errors import InputError
from .callbacks import NO_CALLBACK, Addresses, Callback
from .compiled import bound, compiled, inlined
from .kernel import Kernel
from .llvm import call_at
from .states import States, put, state_of
from .threads import Splitter

WAIT = -1
"""The action that leaves a row as it is."""
_SKIP = -2
"""The same, and its place in the frame stays as it is."""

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

    def step(states: Any, rows: Any, actions: Ints, frame: Frame, chooser: Addresses, first: int, stop: int) -> None:
        masks, ended, periods_left = rows
        for row in range(first, stop):
            action = actions[row]
            if action == _SKIP:
                continue
            state, legal = state_of(states, row), masks[row]
            candidates, context = frame.candidates[row], frame.context[row]
            named_candidates, named_context = candidates.view(candidate_type), context.view(context_type)[0]
            while True:
                if action != WAIT and not ended[row]:
                    frame.masked[row] = not legal[action]
                    frame.reward[row], ended[row] = advance(state, _made_legal(action, legal))
                    frame.over[row] = ended[row]
                candidates.fill(0.0)
                context.fill(0.0)
                legal.fill(False)
                if ended[row]:
                    legal[-1] = True
                    break
                observe(state, named_candidates, named_context, legal)
                context[-1] = periods_left[row]
                if chooser == NO_CALLBACK:
                    break
                action = call_at(chooser[0], chooser[1])
                if action == WAIT:
                    break
            for candidate in range(len(legal)):
                frame.action_mask[row, candidate] = legal[candidate]

    return step


@functools.cache
def _compiled_step_loop(advance: Any, *others: Any) -> Callable[..., None]:
    return compiled(_step_loop(advance, *others), advance, _nrt=False)


def _loop_of(kernel: Kernel[Any]) -> Callable[..., None]:
    """The only loop that calls the kernel, so that this is compiled once."""
    make = _compiled_step_loop if kernel.is_compiled else _step_loop
    return make(kernel.advance, kernel.observe, tuple(kernel.features), (*kernel.context, *PERIODS_LEFT))


@functools.cache
def _compiled_put(advance: Any) -> Callable[..., bool]:
    def put_rows(states: States, state: Any, first: int, stop: int) -> bool:
        fits = True
        for row in range(first, stop):
            fits &= put(states, row, state)
        return fits

    return compiled(put_rows, advance, _nrt=False)


class Batch:
    """The states of `rows` running periods."""

    def __init__(self, kernel: Kernel[Any], rows: int, width: int, threads: int = 1) -> None:
        self.kernel = kernel
        self.rows = rows
        self.width = width
        self.legal = np.zeros((rows, width), dtype=np.bool_)
        self.ended = np.ones(rows, dtype=np.bool_)
        self.states: Any = None if kernel.is_compiled else [None] * rows
        self.periods_left = np.zeros(rows)
        self._wait = np.full(rows, WAIT, np.int64)
        self._splitter = Splitter(threads if kernel.is_compiled else 1)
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
                self.states = self.states.with_room_for(state)
        self.ended[rows.start : rows.stop] = False
        self.periods_left[rows.start : rows.stop] = periods_left

    def state(self, row: int) -> Any:
        return state_of(self.states, row)

    def step(self, actions: Ints | None = None) -> Frame:
        """Take one action in each row, or none. Actions must be `WAIT` or below the width."""
        frame = self.new_frame()
        actions = self._wait if actions is None else np.ascontiguousarray(actions, np.int64)
        if self.rows == 1:
            self._run(actions, frame, NO_CALLBACK, 0, 1)
        else:
            self._splitter.run(self.rows, self._run, actions, frame, NO_CALLBACK)
        return frame

    def flags(self) -> dict[str, Bools]:
        """What else an `info` says about each row's last step."""
        return {}

    def look(self, rows: Ints, frame: Frame) -> None:
        """Write the current observation of some rows into `frame`."""
        actions = np.full(self.rows, _SKIP, np.int64)
        actions[rows] = WAIT
        self._run(actions, frame, NO_CALLBACK, 0, self.rows)

    def play(self, chooser: Callback, frame: Frame) -> None:
        """In a batch of one, with a compiled kernel: take the chooser's actions until the period is over.

        The chooser ends it sooner by answering `WAIT`. Each step overwrites `frame` and `legal`, in which the chooser
        sees it.
        """
        self._run(self._wait, frame, chooser.addresses, 0, 1)

    def new_frame(self) -> Frame:
        rows, kernel = self.rows, self.kernel
        return Frame(
            np.empty((rows, self.width * len(kernel.features)), np.float32),
            np.empty((rows, len(kernel.context) + len(PERIODS_LEFT)), np.float32),
            np.empty((rows, self.width), np.float32),
            np.zeros(rows),
            np.zeros(rows, np.bool_),
            np.zeros(rows, np.bool_),
        )

    def _run(self, actions: Ints, frame: Frame, chooser: Addresses, first: int, stop: int) -> None:
        arguments = self.states, (self.legal, self.ended, self.periods_left), actions, frame, chooser, first, stop
        if self._loop is None:
            loop = _loop_of(self.kernel)
            self._loop = bound(loop, arguments) if self.kernel.is_compiled else loop
        self._loop(*arguments)

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_loop": None}
