"""The Numba settings that all kernels share."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numpy as np
from numba import njit, typeof
from numba.core.event import Listener, install_listener, start_event
from numba.extending import register_jitable

from .caching import PACKAGES, Cache, source_digest

__all__ = ["inlined"]

_Function = TypeVar("_Function", bound=Callable[..., Any])

_ELSEWHERE = "mecgym:compile"

INLINE = {"_nrt": False, "forceinline": True, "error_model": "numpy"}

_TYPES_BY_OUTLINE: dict[Any, Any] = {}


class _FirstUse(Listener):  # type: ignore[misc]
    """Numba sends its event only for what it has not found in its cache."""

    def __init__(self, call: Callable[[], None]) -> None:
        self._once = functools.cache(call)

    def on_start(self, event: Any) -> None:
        # Code that is not kept, such as a user's own, is compiled in every run, so that is no first use.
        if event.kind == _ELSEWHERE or getattr(getattr(event.data["dispatcher"], "stats", None), "cache_path", None):
            self._once()

    def on_end(self, event: Any) -> None:
        pass


@contextmanager
def on_first_use(call: Callable[[], None]) -> Iterator[None]:
    """Within this context, make the call when code is first compiled for the cache."""
    listener = _FirstUse(call)
    with install_listener("numba:compile", listener), install_listener(_ELSEWHERE, listener):
        yield


def first_use_elsewhere() -> None:
    """Let `on_first_use` know that a worker process is compiling."""
    start_event(_ELSEWHERE)


def compiled(function: _Function, around: Any = None, **options: Any) -> _Function:
    """Compile a function that Python calls. The machine code is cached on disk where that is possible.

    `around` is one of a problem's functions, if `function` is a closure over that problem's.
    """
    dispatcher = njit(**options, error_model="numpy", nogil=True, no_cfunc_wrapper=True)(function)
    owner = around or function
    # Numba sees edits to the function's own file only, but not to those that it calls. Its name picks the cache file.
    # What a user's kernel calls is unknown, so that is never cached.
    if owner.__module__.partition(".")[0] in PACKAGES:
        digests = (source_digest(Path(inspect.getfile(one))) for one in dict.fromkeys((function, owner)))
        function.__qualname__ = "_".join([function.__name__, *digests])
        with suppress(RuntimeError):  # neither the package's folder nor the user's cache is writable
            dispatcher._cache = Cache(function)
    return cast(_Function, dispatcher)


def bound(function: Any, arguments: tuple[Any, ...]) -> Callable[..., Any]:
    """A compiled function for arguments of exactly these types, which it no longer checks.

    For large named tuples the check takes longer than a step.
    """
    return cast(Callable[..., Any], _overload(function, arguments).entry_point)


def address_of(function: Any, arguments: tuple[Any, ...]) -> int:
    """Of a compiled function's machine code for arguments of exactly these types."""
    overload = _overload(function, arguments)
    return int(overload.library.get_pointer_to_function(overload.fndesc.llvm_func_name))


def _overload(function: Any, arguments: tuple[Any, ...]) -> Any:
    types = tuple(type_of(arguments))
    if types not in function.overloads:  # `compile` would wait for any other thread that is compiling
        function.compile(types)
    return function.overloads[types]


def type_of(value: Any) -> Any:
    """Numba's `typeof`, remembered. For a state it takes milliseconds, and every new batch needs it."""
    outline = _outline(value)
    if outline not in _TYPES_BY_OUTLINE:
        _TYPES_BY_OUTLINE[outline] = typeof(value)
    return _TYPES_BY_OUTLINE[outline]


def _outline(value: Any) -> Any:
    """All that decides a value's type in Numba."""
    if isinstance(value, tuple):
        return type(value), *map(_outline, value)
    if isinstance(value, np.ndarray):
        return value.dtype, value.ndim, value.flags.c_contiguous, value.flags.f_contiguous, value.flags.writeable
    return typeof(value)


def inlined(function: _Function) -> _Function:
    """Mark a function that runs inside a step, compiled into its caller.

    It cannot allocate arrays, so the state holds its scratch space. In return Numba counts no references,
    which would otherwise take longer than the step itself.
    """
    function.inlined = True  # type: ignore[attr-defined]
    return cast(_Function, register_jitable(**INLINE)(function))


def compilable(function: _Function) -> _Function:
    """Mark a function that compiled code and Python both call. Python runs it as it is.

    That suits functions of a random generator, which takes Numba 50 µs to accept from Python.
    """
    return cast(_Function, register_jitable(error_model="numpy")(function))
