"""What a paper says, and how it is judged."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from ..bench.sweeps import Sweep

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
    """The likely cause, which is shown if the claim does not hold."""
    needs_data: bool = False
    """It is about the authors' own network, so a stand-in cannot check it."""

    def judge(self, sweep: Sweep | None = None, has_data: bool = False) -> dict[str, str]:
        """Its row in the table of claims. `has_data` says that the sweep ran on the authors' networks."""
        ours, verdict, cause = "", "not checkable", self.cause
        if self.ours is not None and sweep is not None:
            with np.errstate(all="ignore"):
                value = float(self.ours(sweep))
            ours = "none" if math.isnan(value) else self.form.format(value)
            if self.needs_data and not has_data:
                cause = "It needs the authors' network."
            elif not math.isnan(value) and self.holds(value):
                verdict, cause = "reproduced", ""
            else:
                verdict = "not reproduced"
        return {"claim": self.text, "published": self.published, "ours": ours, "verdict": verdict, "cause": cause}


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
) -> Claim:
    """A figure that depends on the authors' network."""
    return Claim(text, f"{published:g}", ours, near(published, tolerance), form, cause, needs_data=True)


def near(published: float, tolerance: float = 0.25) -> Callable[[float], bool]:
    """Within a share of the published figure. The default suits gains and gaps that one random instance gave."""
    return lambda ours: abs(ours - published) <= tolerance * abs(published)


def at_most(limit: float) -> Callable[[float], bool]:
    return lambda ours: ours <= limit


def at_least(limit: float) -> Callable[[float], bool]:
    return lambda ours: ours >= limit


def above(limit: float) -> Callable[[float], bool]:
    return lambda ours: ours > limit


def below(limit: float) -> Callable[[float], bool]:
    return lambda ours: ours < limit
