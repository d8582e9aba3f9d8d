"""Compiled functions that other compiled code calls by their address.

With an ordinary call, Numba compiles both into one, so each agent's way to choose would compile the kernel again.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .compiled import address_of, type_of
from .llvm import MOST_AXES

Addresses: TypeAlias = tuple[int, int]
"""Of a callback's code and of the table of its arrays. Compiled code runs it by `call_at(*addresses)`."""
NO_CALLBACK: Addresses = (0, 0)


class Callback:
    """A compiled function with the contiguous arrays that it works on. It holds in this process only.

    `function(kinds, table)` gets the arrays by `arrays_at(kinds, table)`, and returns a whole number.
    """

    def __init__(self, function: Callable[[Any, int], int], arrays: tuple[NDArray[Any], ...]) -> None:
        self._arrays = arrays  # the table alone would not keep them alive
        self._table = np.ones((len(arrays), 1 + MOST_AXES), np.intp)
        for place, array in zip(self._table, arrays, strict=True):
            place[: 1 + array.ndim] = array.ctypes.data, *array.shape
        self.addresses: Addresses = address_of(function, (type_of(arrays), 0)), self._table.ctypes.data
