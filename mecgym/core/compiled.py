"""The Numba settings that all kernels share."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba import njit
from numba.extending import register_jitable

_Function = TypeVar("_Function", bound=Callable[..., Any])


def compiled(function: _Function, **options: Any) -> _Function:
    """Compile a function that Python calls. The machine code is cached on disk where that is possible."""
    options |= {"error_model": "numpy", "nogil": True}
    try:
        return cast(_Function, njit(cache=True, **options)(function))
    except RuntimeError:  # neither the package's folder nor the user's cache is writable
        return cast(_Function, njit(**options)(function))


def inlined(function: _Function) -> _Function:
    """Mark a function that runs inside a step: compiled into its caller, and plain Python if Python calls it.

    It cannot allocate arrays, so the state holds its scratch space. In return Numba counts no references,
    which would otherwise take longer than the step itself.
    """
    return cast(_Function, register_jitable(_nrt=False, forceinline=True, error_model="numpy")(function))


@inlined
def squash(amount: float, scale: float) -> float:
    """amount / (amount + scale): a scale-free feature in [0, 1] that is 0.5 where the two are equal."""
    return amount / (amount + max(scale, 0.0)) if amount > 0.0 else 0.0


@inlined
def share(part: float, whole: float) -> float:
    """part / whole, kept within [0, 1]; 0 if there is no whole."""
    return min(max(part / whole, 0.0), 1.0) if whole > 0.0 else 0.0
