"""The kernel's state on the known part of an instance, kept up to date from step to step.

The real state holds the future, and only the problem knows where. So a second state takes the same actions on the known
instance. When more becomes known, the new rows come from the kernel's `start`, and the rest from that second state.
Neither has ever seen the real instance, so nothing hidden can get into the result.
"""

from __future__ import annotations

import copy
import warnings
from collections.abc import Mapping
from numbers import Number
from typing import Any

import numpy as np

from ..envs.snapshots import copy_of
from ..envs.step import StepEnv

_MANY_STEPS = 5000  # repeated in Python, in one episode


class KnownState:
    """It follows the steps of a real environment in `simulator`, an environment of its own."""

    def __init__(self, simulator: StepEnv) -> None:
        self._simulator = simulator
        self._followed: list[int] | None = None  # the real environment's `taken`, a new list after a reset or restore
        self._steps = 0  # how many of those actions the simulator has taken
        self._start: Any = None  # the state before the first step, on the simulator's instance
        self._steps_repeated = 0

    def at(self, real: StepEnv, known: Any) -> Any:
        """A new copy of the state that the real environment's actions reach on the instance `known`."""
        simulator = self._simulator
        start = simulator.problem.kernel.start(known, simulator.source.view.width)
        if real.taken is not self._followed or not self._carry_on(real, known, start):
            simulator.begin_period(known, real.periods_left, start)
            simulator.replay(real.taken)
        self._followed, self._steps, self._start = real.taken, len(real.taken), start
        return copy_of(simulator.kernel_state())

    def _carry_on(self, real: StepEnv, known: Any, start: Any) -> bool:
        """Take only the latest actions. False if that does not lead to the right state."""
        simulator = self._simulator
        try:
            state = _merged(self._start, copy_of(simulator.kernel_state()), start, self._steps, "state")
        except (ValueError, RecursionError) as conflict:
            self._count_repeated(len(real.taken), str(conflict))
            return False
        simulator.begin_period(known, real.periods_left, state)
        simulator.replay(real.taken[self._steps :])
        seen, really_seen = simulator.observe(), real.observe()
        if all(np.array_equal(seen[key], really_seen[key]) for key in seen.keys() & really_seen.keys()):
            return True
        self._count_repeated(len(real.taken), "the observation depends on what is hidden")
        return False

    def _count_repeated(self, steps: int, cause: str) -> None:
        problem, before = self._simulator.problem, self._steps_repeated
        self._steps_repeated += steps
        if before < _MANY_STEPS <= self._steps_repeated and not problem.kernel.is_compiled:
            warnings.warn(
                f"{problem.name}: now.state is slow, since it has to repeat the earlier steps: {cause}. "
                "Give the Future a `cut` function, which makes that state from the real one.",
                stacklevel=2,
            )


def _merged(old: Any, reached: Any, new: Any, steps: int, name: str) -> Any:
    """What the steps that led from `old` to `reached` make of `new`. It raises `ValueError` if that is unclear.

    `old` and `new` are the same part of two states before the first step, and `name` says which part.
    """
    if is_same(old, new):
        return reached
    if type(old) is type(reached) is type(new):
        if (fields := _fields(new)) is not None:
            return _merged_fields(old, reached, new, fields, steps, name)
        if isinstance(new, np.ndarray | list | tuple):
            return _merged_rows(old, reached, new, steps, name)
    if is_same(old, reached):
        return new
    raise ValueError(f"both the steps and new information change {name}")


def _merged_fields(old: Any, reached: Any, new: Any, fields: Mapping[Any, Any], steps: int, name: str) -> Any:
    old_fields, reached_fields = _fields(old) or {}, _fields(reached) or {}
    merged = {}
    for key, value in fields.items():
        if key in reached_fields:
            merged[key] = _merged(old_fields.get(key), reached_fields[key], value, steps, f"{name}.{key}")
        elif key not in old_fields:
            merged[key] = value
    if reached is old:  # an immutable record, which copies share
        return new
    if isinstance(reached, tuple):
        return type(reached)(**merged)
    result = copy.copy(reached)
    if isinstance(result, dict):
        result.update(merged)
    else:
        for key, value in merged.items():
            object.__setattr__(result, key, value)
    return result


def _merged_rows(old: Any, reached: Any, new: Any, steps: int, name: str) -> Any:
    """New information may add rows, or change those that the steps have not come to yet."""
    for count in (len(old), steps):
        if len(reached) == len(old) and is_same(old[:count], new[:count]) and is_same(old[count:], reached[count:]):
            if isinstance(new, np.ndarray):
                return np.concatenate([reached[:count], new[count:]])
            return reached[:count] + new[count:]
    raise ValueError(f"new information changes rows of {name} that the steps have used")


def _fields(value: Any) -> Mapping[Any, Any] | None:
    """The parts of a dict, a named tuple or an object with attributes. Anything else has none."""
    if isinstance(value, dict):
        return value
    if callable(value) or isinstance(value, np.ndarray | np.generic):
        return None
    names = getattr(value, "_fields" if isinstance(value, tuple) else "__slots__", None)
    return {name: getattr(value, name) for name in names} if names else getattr(value, "__dict__", None)


def is_same(first: Any, second: Any) -> bool:
    """Whether two states, or parts of them, have the same content."""
    if first is second:
        return True
    if isinstance(first, Number) and isinstance(second, Number):
        return bool(first == second) or (first != first and second != second)  # NaN is the same as NaN
    if type(first) is not type(second):
        return False
    if isinstance(first, np.ndarray):
        return (first.shape, first.dtype, first.tobytes()) == (second.shape, second.dtype, second.tobytes())
    if isinstance(first, list | tuple):
        return len(first) == len(second) and all(map(is_same, first, second))
    if (fields := _fields(first)) is None:
        return bool(first == second)
    others = _fields(second) or {}
    return fields.keys() == others.keys() and all(is_same(fields[key], others[key]) for key in fields)
