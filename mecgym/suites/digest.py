"""A digest of instances that is the same on every machine."""

from __future__ import annotations

import hashlib
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

_BITS = 16  # of each number; its last digits differ between processors and between builds of NumPy
_NOISE = 1e-12  # of the largest number in a list: what is left of sin(π) and the like


def portable_digest(instances: Sequence[Any]) -> str:
    """Of the instances' files, with every number rounded to about five digits.

    What an instance states as `public` is left out, since no plan's value depends on it.
    """
    files = [instance.to_json() for instance in instances]
    for file in files:
        file.pop("public", None)
    digest = hashlib.sha256()
    for part in _parts(files):
        digest.update(len(part).to_bytes(8, "little") + part)
    return digest.hexdigest()[:16]


def _parts(value: Any) -> Iterator[bytes]:
    if isinstance(value, dict):
        for key in sorted(value):
            yield key.encode()
            yield from _parts(value[key])
    elif isinstance(value, list) and not all(isinstance(item, int | float) for item in value):
        yield str(len(value)).encode()
        for item in value:
            yield from _parts(item)
    elif isinstance(value, str) or value is None:
        yield repr(value).encode()
    else:
        yield _rounded(np.array(value, dtype=float, ndmin=1)).astype("<f8").tobytes()


def _rounded(numbers: Any) -> Any:
    size = np.abs(numbers)
    fraction, exponent = np.frexp(np.where(size > _NOISE * size.max(initial=0.0), numbers, 0.0))
    return np.ldexp(np.rint(fraction * 2**_BITS), exponent - _BITS)
