"""`Suite`: a source of episodes that never changes, and the files that define the suites."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..engine.problem import Problem
from ..engine.scenario import BaseScenario
from ..episodes.instances import Instances
from ..episodes.source import Source
from ..episodes.view import View
from ..problems import get_problem
from ..schema.errors import InputError, unknown
from ..schema.files import read_json
from .digest import portable_digest

SUITES = {
    "standard": "the preset default",
    "paper": "the paper's own numbers",
    "shifted": "other sizes, loads, prices, popularity and shapes of network than default",
    "dynamic": "the preset dynamic: six periods, each known in full once it begins",
    "online": "the preset dynamic, whose requests are hidden until they arrive",
    "hidden": "the preset hidden, in which a request shows only a forecast of its duration",
    "large": "the preset large",
}
"""What the suites hold, by their names without a version. No problem has all of them."""
_ROUNDING = 2e-6  # of a return: `evaluate`'s tolerance on the limits, and as much again for a solver's


class Entry(NamedTuple):
    """One episode of a suite. Its two figures are returns, so higher is better in every problem."""

    seed: int
    """The seed that draws it."""
    parameters: Mapping[str, Any]
    """The generator's, where they differ from the suite's preset."""
    digest: str
    """Of the episode's instances."""
    best_known: float
    """The highest return found so far."""
    found_by: str
    """The method and the time that found it."""
    bound: float
    """No policy has a higher return."""
    bound_by: str
    """The method and the time that proved it."""

    def is_beaten_by(self, value: float) -> bool:
        """Whether a return is above the best known one by more than rounding."""
        return _above(value, self.best_known)

    def is_refuted_by(self, value: float) -> bool:
        """The same for the bound, which must never happen."""
        return _above(value, self.bound)


def _above(value: float, mark: float) -> bool:
    return value - mark > _ROUNDING * max(abs(value), 1.0)


class _Listed(Instances):
    """Those of a suite's entries."""

    def __init__(self, problem: Problem, name: str, preset: str, entries: Sequence[Entry]) -> None:
        settings = {json.dumps(entry.parameters): entry.parameters for entry in entries}
        by_setting = {key: Source(problem, preset, **parameters).instances for key, parameters in settings.items()}
        self._name = name
        self._by_seed = [by_setting[json.dumps(entry.parameters)] for entry in entries]
        self.width = max(instances.width for instances in self._by_seed)

    def episode(self, seed: int) -> Sequence[Any]:
        if seed not in range(len(self._by_seed)):
            raise InputError(
                f"the suite {self._name} has the test seeds 0 to {len(self._by_seed) - 1}, got {seed!r}; "
                'an environment gives them with split="test"'
            )
        return self._by_seed[seed].episode(seed)

    def scenario_of(self, seed: int) -> BaseScenario | None:
        return self._by_seed[seed].scenario_of(seed)

    def samples(self, count: int) -> Iterator[Sequence[Any]]:
        return super().samples(len(self._by_seed))


class Suite(Source):
    """The episodes of the seeds from 0 to `len(entries) - 1`, each with its entry's parameters."""

    def __init__(self, problem: Problem | str, name: str, preset: str, entries: Sequence[Entry]) -> None:
        super().__init__(problem, preset)
        self.name, self.preset, self.entries = name, preset, tuple(entries)
        self.instances = _Listed(self.problem, name, preset, entries)
        self.view = View(self.instances.width)

    @property
    def records(self) -> str:
        """A name for the state of its best known values and bounds, which a later release may improve."""
        figures = [(entry.best_known, entry.bound) for entry in self.entries]
        return hashlib.sha256(json.dumps(figures).encode()).hexdigest()[:8]

    def check(self) -> None:
        """Raise unless this machine generates the very instances to which the records belong."""
        for entry in self.entries:
            if (found := portable_digest(self.episode(entry.seed))) != entry.digest:
                raise InputError(
                    f"{self.problem.name} suite {self.name}, seed {entry.seed}: the instance has the digest {found}, "
                    f"not {entry.digest}, so its best known values do not apply. Either mecgym's generator was edited, "
                    f'or NumPy {np.__version__} draws other numbers from a seed: try pip install "numpy==2.4.*"'
                )


def _stored_suites(problem: Problem) -> dict[str, Any]:
    """By their full names."""
    return {} if problem.shipped is None else dict(read_json(problem.shipped.suites_file)["suites"])


def _latest(full_names: Iterable[str]) -> dict[str, str]:
    """From each name without a version to its latest version."""
    return {full.rpartition("-v")[0]: full for full in full_names}


def suites_of(problem: Problem | str) -> dict[str, str]:
    """What each of a problem's suites holds."""
    suites = _stored_suites(get_problem(problem))
    return {
        name: f"{len(suites[full]['entries'])} episodes with {SUITES[name]}" for name, full in _latest(suites).items()
    }


def load_suite(problem: Problem | str, name: str) -> Suite:
    """A problem's suite by its full name, such as "standard-v1". Without the version it is the latest."""
    problem = get_problem(problem)
    if not (suites := _stored_suites(problem)):
        raise InputError(f"{problem.name} has no suites; only mecgym's own problems have them")
    latest = _latest(suites)
    if not isinstance(name, str) or (full := latest.get(name, name)) not in suites:
        raise unknown(f"{problem.name} suite", name, [*latest, *suites])
    return Suite(problem, full, suites[full]["preset"], [Entry(**entry) for entry in suites[full]["entries"]])
