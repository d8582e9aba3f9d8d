"""A mark for the parts of a move that many places call."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba.extending import register_jitable

from mecgym.engine.compiled import INLINE

_Function = TypeVar("_Function", bound=Callable[..., Any])


def subroutine(function: _Function) -> _Function:
    """Like `inlined`, but compiled only once."""
    return cast(_Function, register_jitable(**INLINE | {"forceinline": False})(function))
