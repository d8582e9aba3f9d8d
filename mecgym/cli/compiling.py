"""The note that explains why a first use is slow."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import AbstractContextManager

from ..engine.compiled import on_first_use

NOTE = "compiling code for its first use, which can take half a minute; this happens only once, as later runs reuse it"


def announced(tell: Callable[[str], None]) -> AbstractContextManager[None]:
    """A context in which the first compilation for the cache is told, also that of a worker process."""
    return on_first_use(lambda: tell(NOTE))
