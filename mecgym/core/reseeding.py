"""The state of `np.random.PCG64(seed)` for many seeds. NumPy takes 25 µs for one, a quarter of a compiled reset.

NumPy promises never to change how a seed becomes this state: `SeedSequence` hashes it to four words, which PCG64 takes
as its start and its stream.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from .arrays import Ints
from .compiled import compiled, inlined

_WORD = 2**32 - 1
_POOL = 4
_PCG_MULTIPLIER = 0x2360ED051FC65DA44385DF649FCCF645


def pcg64_states(seeds: Sequence[int]) -> Iterator[Any]:
    for start_high, start_low, stream_high, stream_low in _hashed(np.array(seeds, np.int64)).view(np.uint64).tolist():
        increment = (stream_high << 65 | stream_low << 1 | 1) % 2**128
        state = (((start_high << 64 | start_low) + increment) * _PCG_MULTIPLIER + increment) % 2**128
        yield {"bit_generator": "PCG64", "state": {"state": state, "inc": increment}, "has_uint32": 0, "uinteger": 0}


@inlined
def _fold(value: int) -> int:
    return (value & _WORD) ^ (value & _WORD) >> 16


@inlined
def _hash(value: int, key: int, factor: int) -> tuple[int, int]:
    """The hash of a 32-bit word, and the next key."""
    following = key * factor & _WORD
    return _fold((value ^ key) * following), following


@compiled
def _hashed(seeds: Ints) -> Ints:
    """`SeedSequence(seed).generate_state(4, np.uint64)` for each seed."""
    words, pool = np.zeros((len(seeds), _POOL), np.int64), np.empty(_POOL, np.int64)
    for row, seed in enumerate(seeds):
        key = 0x43B0D7E5
        for place, word in enumerate((seed & _WORD, seed >> 32, 0, 0)):
            pool[place], key = _hash(word, key, 0x931E8875)
        for source in range(_POOL):
            for target in range(_POOL):
                if source != target:
                    word, key = _hash(pool[source], key, 0x931E8875)
                    pool[target] = _fold(0xCA01F9DD * pool[target] - 0x4973F715 * word)
        key = 0x8B51F9DD
        for half in range(2 * _POOL):
            word, key = _hash(pool[half % _POOL], key, 0x58F38DED)
            words[row, half // 2] |= word << 32 * (half % 2)
    return words
