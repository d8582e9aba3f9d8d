"""`Future`: which part of an instance is hidden at a step."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True, kw_only=True)
class Future:
    """For a problem whose steps learn the instance bit by bit. Later periods are always hidden, and need none."""

    known: Callable[[Any, Any], Any]
    """(instance, state) → the instance with only what is known at this step. It may share the real one's arrays, since
    a policy gets a copy."""
    draw: Callable[..., Any]
    """`Situation` → an instance that begins as the known one does, and goes on at random by the situation's `rng`.
    It also gets the keywords of `Situation.future`."""
    cut: Callable[[Any], Any] | None = None
    """state → the state that the same steps reach on the known instance. It is optional: without it mecgym carries that
    state on from step to step, and repeats the earlier steps only when something new is learnt about them."""
