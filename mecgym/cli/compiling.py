"""The note that explains why a first use is slow."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from numba.core.event import Listener, install_listener

NOTE = "compiling code for its first use, which can take half a minute; this happens only once, as later runs reuse it"


class _Announcer(Listener):  # type: ignore[misc]
    """Numba sends this event only for what it has not found in its cache."""

    def __init__(self, tell: Callable[[str], None]) -> None:
        self._tell = tell
        self._told = False

    def on_start(self, event: Any) -> None:
        # Code that is not kept, such as a user's own, is compiled in every run, so the note would be untrue.
        if not self._told and getattr(getattr(event.data["dispatcher"], "stats", None), "cache_path", None):
            self._told = True
            self._tell(NOTE)

    def on_end(self, event: Any) -> None:
        pass


def announced(tell: Callable[[str], None]) -> Any:
    """A context in which the first compilation for the cache is told."""
    return install_listener("numba:compile", _Announcer(tell))
