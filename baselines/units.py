"""Solving an instance in the usual units, whatever its own are.

Solvers' tolerances are absolute, and so are some of the papers' constants. A change of unit leaves the problem as it
is, so an instance whose numbers are far from the presets' is converted by powers of ten, and its result back.
"""

from __future__ import annotations

import dataclasses
import functools
import math
from collections.abc import Callable, Mapping
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike

from mecgym import Result

_Planner = TypeVar("_Planner", bound=Callable[..., Result])

_ORDINARY = 2.0  # numbers within this many powers of ten of the usual ones stay as they are
_FARTHEST = 30  # powers of ten; more could overflow


@dataclasses.dataclass(frozen=True)
class Dimension:
    """A unit that can change without changing the problem, and its exponent in the unit of each field."""

    size: Callable[[Any], float]
    """instance → a typical amount in this unit, or 0 if there is none."""
    usual: float
    """About what `size` gives for the presets."""
    instance: Mapping[str, int]
    """Fields are named by their paths, as in "stations.cpu"."""
    plan: Mapping[str, int] = dataclasses.field(default_factory=dict)
    objective: int = 0

    def decades(self, instance: Any) -> int:
        """By how many powers of ten the instance's amounts are too large."""
        size = self.size(instance)
        excess = math.log10(size) - math.log10(self.usual) if 0 < size < math.inf else 0.0
        return max(-_FARTHEST, min(round(excess), _FARTHEST)) if abs(excess) > _ORDINARY else 0


def typical(amounts: ArrayLike) -> float:
    """The median of the positive amounts, which a few extreme ones do not move; 0 if there are none."""
    values = np.asarray(amounts, dtype=float)
    return float(np.median(values[values > 0])) if (values > 0).any() else 0.0


def in_usual_units(*dimensions: Dimension, series: tuple[str, ...] = ()) -> Callable[[_Planner], _Planner]:
    """A decorator for a problem's planners. Each dimension is measured after those before it are converted.

    The names of the history's series that are in the objective's unit begin with one of `series`.
    """

    def decorate(planner: _Planner) -> _Planner:
        @functools.wraps(planner)
        def converted(instance: Any, **options: Any) -> Result:
            changes = []
            for dimension in dimensions:
                if decades := dimension.decades(instance):
                    instance = _scaled(instance, dimension.instance, -decades)
                    changes.append((dimension, decades))
                    if "start" in options:
                        options["start"] = _scaled(options["start"], dimension.plan, -decades)
            result = planner(instance, **options)
            for dimension, decades in changes:
                factor = 10.0 ** (dimension.objective * decades)
                result = dataclasses.replace(
                    result,
                    plan=_scaled(result.plan, dimension.plan, decades),
                    bound=None if result.bound is None else result.bound * factor,
                    history={
                        name: [value * factor for value in values] if name.startswith(series) else values
                        for name, values in result.history.items()
                    },
                )
            return result

        return cast(_Planner, converted)

    return decorate


def _scaled(record: Any, exponents: Mapping[str, int], decades: int) -> Any:
    for path, exponent in exponents.items():
        record = _times(record, path.split("."), 10.0 ** (exponent * decades))
    return record


def _times(value: Any, path: list[str], factor: float) -> Any:
    if value is None:
        return None
    if isinstance(value, tuple):
        return tuple(_times(item, path, factor) for item in value)
    if not path:
        return value * factor
    return value.unchecked(**vars(value) | {path[0]: _times(getattr(value, path[0]), path[1:], factor)})
