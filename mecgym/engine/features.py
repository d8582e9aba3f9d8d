"""The two forms of a scale-free feature."""

from __future__ import annotations

from .compiled import inlined


@inlined
def squash(amount: float, scale: float) -> float:
    """amount / (amount + scale): within [0, 1], and 0.5 where the two are equal."""
    return max(0.0, amount) / max(1e-300, amount + max(scale, 0.0))


@inlined
def share(part: float, whole: float) -> float:
    """part / whole, kept within [0, 1]; 0 if there is no whole."""
    return min(max(part / whole, 0.0), 1.0) if whole > 0.0 else 0.0
