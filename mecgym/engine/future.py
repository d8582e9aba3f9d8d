"""`Future`: which part of an instance is hidden at a step."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True, kw_only=True)
class Future:
    """For a problem whose steps learn the instance bit by bit. Later periods are always hidden, and need none."""

    known: Callable[[Any, Any], Any]
    """(instance, state) → a new instance with only what is known at this step."""
    draw: Callable[[Any], Any]
    """`Situation` → an instance that begins as the known one does, and goes on at random by the situation's `rng`."""
    cut: Callable[[Any], Any] | None = None
    """state → the state that the same steps reach on the known instance. Without it they are played again."""
