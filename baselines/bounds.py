"""The check that every bound passes before it is reported."""

from __future__ import annotations

_ROUNDING = 2e-6  # of the objective: `evaluate`'s tolerance on the limits, and as much again for the solver's
_NOTHING = 1e-11  # a bound of 0, as a solver may give it


class BoundError(RuntimeError):
    """A feasible plan is better than a bound on all plans, so the bound's proof or its solver has failed."""


def meet(bound: float, objective: float, share: float) -> bool:
    """Whether a plan is optimal within `share`, for a maximisation in the usual units."""
    return bound - objective <= max(share * abs(objective), _NOTHING)


def checked_bound(bound: float, objective: float, sign: int = 1) -> float:
    """`bound`, or a feasible plan's `objective` where only rounding puts that beyond it. `sign` is -1 to minimise.

    Both are in the usual units, in which the solver is no more exact for an objective below 1.
    """
    if not sign * (objective - bound) <= _ROUNDING * max(abs(objective), 1.0):
        raise BoundError(
            f"a feasible plan is worth {objective:.9g}, which is better than the bound of {bound:.9g}, so the bound "
            "is wrong. Amounts of one kind that differ by many powers of ten can cause this; otherwise it is a bug "
            "in mecgym. Please report it with the instance."
        )
    return sign * max(sign * bound, sign * objective)
