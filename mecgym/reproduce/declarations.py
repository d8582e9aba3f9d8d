"""How a paper's experiments are written down."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from ..bench.episode import Probe
from ..schema.errors import InputError
from ..schema.files import PathLike
from .claims import Claim


@dataclass(frozen=True)
class AuthorsNetwork:
    """A value for `topology`: a folder in the authors' data, and the parameters that stand in for it."""

    folder: str
    stand_in: Mapping[str, Any]
    own: Mapping[str, Any] = field(default_factory=dict)
    """Parameters that have a meaning only on the authors' network."""

    def parameters(self, data: PathLike | None) -> Mapping[str, Any]:
        if data is None:
            return self.stand_in
        if not (folder := Path(data) / self.folder).is_dir():
            raise InputError(f"{data}: has no folder {self.folder}; it should be a copy of the authors' repository")
        return {"topology": str(folder), **self.own}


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
    fitted: str = ""
    """What we chose by the results on its data. It marks each claim that has no mark of its own."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "claims", [replace(one, fitted=one.fitted or self.fitted) for one in self.claims])

    def _declared(self) -> dict[Any, dict[str, Any]]:
        points = self.points
        changes = points if isinstance(points, Mapping) else {value: {self.axis: value} for value in points}
        return {point: {"preset": "paper", **self.scenario, **change} for point, change in changes.items()}

    @property
    def uses_networks(self) -> bool:
        return any(isinstance(setting.get("topology"), AuthorsNetwork) for setting in self._declared().values())

    def settings(self, data: PathLike | None = None) -> dict[Any, dict[str, Any]]:
        """The generator's arguments at each point, with the authors' networks from `data` or else their stand-ins."""
        settings = self._declared()
        for point, setting in settings.items():
            if isinstance(setting.get("topology"), AuthorsNetwork):
                network = setting.pop("topology")
                settings[point] = {**network.parameters(data), **setting}
        return settings

    def capped(self, episodes: int) -> Experiment:
        return replace(self, episodes=min(self.episodes, episodes))

    def in_quick_mode(self, episodes: int) -> Experiment:
        return replace(self.capped(episodes), **self.quick)


@dataclass(frozen=True)
class Paper:
    citation: str
    experiments: Sequence[Experiment]
    unchecked: Sequence[Claim] = ()
    notes: Sequence[str] = ()
    quick_episodes: int = 3
    one_instance: bool = False
    """The paper speaks of no mean over instances, so its figures are judged by our median."""


def steps(first: float, last: float, step: float) -> list[float]:
    """Evenly spaced points, rounded so that a claim can name them."""
    return [round(first + step * index, 4) for index in range(round((last - first) / step) + 1)]
