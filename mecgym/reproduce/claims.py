"""What a paper says, and how it is judged."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from ..bench.sweeps import Sweep

FEWEST_FOR_SPREAD = 5
_FIGURE = re.compile(r"([+-]?(?:\d+\.?\d*(?:e[+-]?\d+)?|inf)) ?(%|s|ms|Gb/s|)")


@dataclass(frozen=True)
class Claim:
    """Something that a paper says. Without `ours` it cannot be checked, and `cause` says why."""

    text: str
    published: str
    ours: Callable[[Sweep], float] | None = None
    holds: Callable[[float], bool] = bool
    """Decided from the paper's words, before our figure is known."""
    form: str = "{:.1%}"
    cause: str = ""
    """A measured cause, which is shown if the claim does not hold."""
    needs_data: bool = False
    """It is about the authors' own network, so a stand-in cannot check it."""
    fitted: str = ""
    """What we chose with this claim in view, so that a match is no independent evidence."""
    always: bool = False
    """It is stated for every instance, so our spread over instances cannot excuse it."""

    def judge(self, sweep: Sweep | None = None, has_data: bool = False, one_instance: bool = False) -> dict[str, str]:
        """Its row in the table of claims.

        `has_data` says that the sweep ran on the authors' networks, and `one_instance` that the paper's figure comes
        from one random instance. That figure must then lie within our spread, if we have enough instances for one,
        and ours is their median.
        """
        row = {"claim": self.text, "published": self.published, "ours": "", "spread": "", "verdict": "not checkable"}
        row |= {"fitted": self.fitted, "cause": self.cause}
        if self.ours is None or sweep is None:
            return row
        with np.errstate(all="ignore"):
            value = float(self.ours(sweep))
            each = np.array([self.ours(one) for one in sweep.by_seed()] if one_instance and not self.always else [])
        row["ours"] = "none" if math.isnan(value) else self.form.format(value)
        if self.needs_data and not has_data:
            return row | {"cause": "It needs the authors' network."}
        holds = not math.isnan(value) and self.holds(value)
        if len(each := each[np.isfinite(each)]) >= FEWEST_FOR_SPREAD:
            low, median, high = np.quantile(each, [0.025, 0.5, 0.975])
            row["ours"] = self.form.format(median)
            row["spread"] = f"from {self.form.format(low)} to {self.form.format(high)}"
            if isinstance(self.holds, Near):
                holds = low <= self.holds.published <= high
            else:
                holds = self.holds(low) or self.holds(high)
        if holds:
            return row | {"verdict": "reproduced", "cause": ""}
        return row | {"verdict": "not reproduced", "cause": self.cause or "The cause is unknown."}


def with_numbers(row: Mapping[str, str]) -> dict[str, str | float]:
    """A row of the table of claims for a spreadsheet: "+0.10%" becomes the number 0.1 and the `unit` "%".

    A published figure becomes a number if it is one figure in the same unit. Where we have none, the cell is empty.
    """
    ours, published = _FIGURE.fullmatch(row["ours"]), _FIGURE.fullmatch(row["published"])
    unit = figure[2] if (figure := ours or published) else ""
    return {
        **row,
        "published": float(published[1]) if published and published[2] == unit else row["published"],
        "ours": float(ours[1]) if ours else "" if row["ours"] == "none" else row["ours"],
        "unit": unit,
    }


def about(
    text: str,
    published: float,
    ours: Callable[[Sweep], float],
    tolerance: float = 0.05,
    cause: str = "",
    form: str = "{:.3f}",
    fitted: str = "",
) -> Claim:
    """A figure that depends on the authors' network."""
    return Claim(text, f"{published:g}", ours, near(published, tolerance), form, cause, needs_data=True, fitted=fitted)


@dataclass(frozen=True)
class Near:
    """Within a share of the published figure."""

    published: float
    tolerance: float

    def __call__(self, ours: float) -> bool:
        return abs(ours - self.published) <= self.tolerance * abs(self.published)


def near(published: float, tolerance: float = 0.25) -> Near:
    """The default suits gains and gaps, which are differences of noisy figures."""
    return Near(published, tolerance)


def at_most(limit: float) -> Callable[[float], bool]:
    return lambda ours: ours <= limit


def at_least(limit: float) -> Callable[[float], bool]:
    return lambda ours: ours >= limit


def above(limit: float) -> Callable[[float], bool]:
    return lambda ours: ours > limit


def below(limit: float) -> Callable[[float], bool]:
    return lambda ours: ours < limit
