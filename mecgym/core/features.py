"""The two forms of a scale-free feature. Both take numbers or `Lanes`."""

from __future__ import annotations

from .compiled import inlined
from .lanes import Lanes, where


@inlined
def squash(amount: Lanes, scale: Lanes) -> Lanes:
    """amount / (amount + scale): within [0, 1], and 0.5 where the two are equal."""
    return where(amount > 0.0, amount / (amount + max(scale, 0.0)), 0.0)


@inlined
def share(part: Lanes, whole: Lanes) -> Lanes:
    """part / whole, kept within [0, 1]; 0 if there is no whole."""
    return where(whole > 0.0, min(max(part / whole, 0.0), 1.0), 0.0)
