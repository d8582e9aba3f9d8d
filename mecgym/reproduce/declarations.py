"""How a paper's experiments and claims are written down."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from ..bench.episode import Probe
from ..bench.sweeps import Sweep


@dataclass(frozen=True)
class AuthorsNetwork:
    """A value for `topology`: a folder in the authors' data, and the parameters that stand in for it."""

    folder: str
    stand_in: Mapping[str, Any]
    with_data: Mapping[str, Any] = field(default_factory=dict)
    """Parameters that apply only with the authors' files."""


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


@dataclass(frozen=True)
class Experiment:
    """One figure or table: a sweep, and how to draw it."""

    name: str
    title: str
    axis: str
    points: Sequence[Any] | Mapping[Any, Mapping[str, Any]]
    """Values of the parameter `axis`, or named groups of parameters."""
    policies: Sequence[str]
    panels: Sequence[Sequence[str]]
    """The measures in each panel."""
    claims: Sequence[Claim] = ()
    scenario: Mapping[str, Any] = field(default_factory=dict)
    """Departures from the `paper` preset."""
    episodes: int = 20
    time_limit: float | None = None
    probe: Probe | None = None
    along: str | None = None
    """Draw the probe's series against their own index, which has this name."""
    log: bool = False
    quick: Mapping[str, Any] = field(default_factory=dict)
    """The fields above that differ in quick mode, besides `Paper.quick_episodes`."""


@dataclass(frozen=True)
class Paper:
    citation: str
    experiments: Sequence[Experiment]
    unchecked: Sequence[Claim] = ()
    notes: Sequence[str] = ()
    quick_episodes: int = 3


def near(published: float, tolerance: float = 0.25) -> Callable[[float], bool]:
    """Within a share of the published figure. The default suits gains and gaps that one random instance gave."""
    return lambda ours: abs(ours - published) <= tolerance * abs(published)


def at_most(limit: float) -> Callable[[float], bool]:
    return lambda ours: ours <= limit


def at_least(limit: float) -> Callable[[float], bool]:
    return lambda ours: ours >= limit
