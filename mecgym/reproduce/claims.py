"""What a paper says, and how it is judged."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from ..bench.sweeps import Sweep

FEWEST_FOR_MEDIAN = 5
FEWEST_FOR_SPREAD = 20
REPRODUCED, TIED, SOMETIMES, FAILED = VERDICTS = ("reproduced", "a tie", "on some instances", "not reproduced")
UNCHECKED = "not checkable"
UNKNOWN = "The cause is unknown."
_TIMED = (
    "Running times depend on the machine, its load and the implementation, and the paper gives no count of work to "
    "compare in their place."
)
_FIGURE = re.compile(r"([+-]?(?:\d+\.?\d*(?:e[+-]?\d+)?|inf)) ?(%|s|ms|Gb/s|)")


class LeftOutError(Exception):
    """A shortened experiment lacks what a claim is about, which the message names."""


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
    """What we chose by the results on this claim's data, so that a match is no independent evidence."""
    always: bool = False
    """It is stated for every instance, so `ours` is taken from all of them at once."""

    def judge(self, sweep: Sweep | None = None, has_data: bool = False, one_instance: bool = False) -> dict[str, str]:
        """Its row in the table of claims.

        `has_data` says that the sweep ran on the authors' networks, and `one_instance` that the paper's figure comes
        from one random instance. Ours is then the median of our instances, if we have enough for one.
        """
        row = {"claim": self.text, "published": self.published, "ours": "", "spread": "", "verdict": UNCHECKED}
        row |= {"fitted": self.fitted, "cause": self.cause}
        if self.ours is None or sweep is None:
            return row
        seeds = sweep.by_seed() if one_instance and not self.always else []
        try:
            with np.errstate(all="ignore"):
                value = float(self.ours(sweep))
                each = np.array([self.ours(one) for one in seeds])
        except LeftOutError as missing:
            return row | {"cause": f"This run leaves out {missing}."}
        low = high = value
        if len(each := each[np.isfinite(each)]) >= FEWEST_FOR_MEDIAN:
            low, value, high = np.quantile(each, [0.025, 0.5, 0.975])
            row["spread"] = f"from {self.form.format(low)} to {self.form.format(high)}"
        row["ours"] = "none" if math.isnan(value) else self.form.format(value)
        if self.needs_data and not has_data:
            return row | {"cause": "It needs the authors' network."}
        verdict = self.verdict(value, low, high, len(each))
        return row | {"verdict": verdict, "cause": self.cause_of(verdict)}

    def cause_of(self, verdict: str) -> str:
        return "" if verdict == REPRODUCED else self.cause or UNKNOWN

    def verdict(self, ours: float, low: float, high: float, instances: int) -> str:
        """The verdict on our figure, where the central 95% of so many instances reach from `low` to `high`."""
        holds = self.holds
        if math.isnan(ours):
            return FAILED
        if isinstance(holds, Near) and instances >= FEWEST_FOR_SPREAD and not low <= holds.published <= high:
            return FAILED
        if holds(ours):
            return REPRODUCED
        if isinstance(holds, Beyond) and abs(ours - holds.limit) <= holds.tie:
            return TIED
        sometimes = low <= holds.published <= high if isinstance(holds, Near) else holds(low) or holds(high)
        return SOMETIMES if sometimes else FAILED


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


def timed(text: str, published: str) -> Claim:
    """A statement about running times, which gets no verdict."""
    return Claim(text, published, cause=_TIMED)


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


@dataclass(frozen=True)
class Beyond:
    """Strictly on one side of a limit. Within `tie` of it, neither this claim nor its opposite holds."""

    limit: float
    side: int
    tie: float

    def __call__(self, ours: float) -> bool:
        return self.side * (ours - self.limit) > self.tie


def above(limit: float, tie: float = 0.0) -> Beyond:
    return Beyond(limit, +1, tie)


def below(limit: float, tie: float = 0.0) -> Beyond:
    return Beyond(limit, -1, tie)


HIGHER, LOWER = above(0, 0.005), below(0, 0.005)
"""For a relative difference. A paper's plot could not show a smaller one."""
