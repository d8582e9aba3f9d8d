"""`Instances`: which instances a seed stands for, from the problem's generator or from the user."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from typing import Any, cast

import numpy as np

from ..engine.problem import Problem
from ..engine.scenario import BaseScenario, WithStream
from ..engine.seeds import check_seed
from ..engine.streams import check_streams
from ..problems import get_problem
from ..schema.documents import BaseInstance
from ..schema.errors import InputError, in_field, unknown
from ..schema.fields import FileName, Number
from ..schema.files import PathLike
from ..schema.records import fields_of
from .mixture import Mixture, given_ranges, ranges_around
from .stream import Stream

DATA_FILES = ("topology", "sites", "users", "trace")
MAX_ENTRIES = 50_000_000
_SAMPLED_ENTRIES = 500_000


class Instances:
    """The episodes of all seeds."""

    width: int
    """The number of candidates that they need."""
    scenario: BaseScenario | None = None
    """The generator of every episode, if they have the same."""
    is_mixed = False
    """Each episode draws the generator's parameters."""
    endless = False

    def episode(self, seed: int) -> Sequence[Any]:
        """The instance of each period, before `Problem.carry` adds what the period before left behind."""
        raise NotImplementedError

    def scenario_of(self, seed: int) -> BaseScenario | None:
        """The generator of an episode, unless it comes from a file or a user's function."""
        return None

    def samples(self, count: int) -> Iterator[Sequence[Any]]:
        """About so many episodes, by which to judge sizes."""
        return map(self.episode, range(count))

    def read_files(self) -> None:
        """Take in all that they need of the user's files, so that a copy works on another machine."""


class Generated(Instances):
    """From a preset, with the parameters that replace its values."""

    def __init__(self, problem: Problem, preset: object, chance: float | None, parameters: dict[str, Any]) -> None:
        check_streams()
        self._problem = problem
        self._mixture = _mixture_of(problem, preset, chance, parameters)
        centre = self._mixture.centre
        self.is_mixed = bool(self._mixture.ranges)
        self.scenario = None if self.is_mixed else centre
        self.endless = isinstance(centre, WithStream) and centre.endless
        self.width = int(self._mixture.extreme(self._width_of))

    def _width_of(self, scenario: BaseScenario) -> int:
        return scenario.width() or max(map(self._problem.kernel.width, self._drawn(scenario, 0)))

    def _drawn(self, scenario: BaseScenario, seed: int) -> Sequence[Any]:
        instances = scenario.episode(np.random.default_rng(check_seed(seed)))
        is_episode = isinstance(instances, list | tuple) and len(instances) > 0
        if not is_episode or not isinstance(instances[0], self._problem.instance):
            raise InputError(f"{type(scenario).__name__} must make a {self._problem.name} Instance for each period")
        return instances

    def episode(self, seed: int) -> Sequence[Any]:
        scenario = self.scenario_of(seed)
        instances = self._drawn(scenario, seed)
        return Stream(instances, cast(WithStream, scenario), seed) if self.endless else instances

    def scenario_of(self, seed: int) -> BaseScenario:
        return self.scenario or self._mixture.scenario(seed)

    def samples(self, count: int) -> Iterator[Sequence[Any]]:
        """Fewer if they are large, and in a mixture as many again at its extremes."""
        count = int(np.clip(_SAMPLED_ENTRIES / self._mixture.centre.entries(), 6, count))
        yield from super().samples(count)
        for seed, scenario in enumerate(itertools.islice(self._mixture.corners(), count)):
            with suppress(InputError):
                yield self._drawn(scenario, seed)

    def read_files(self) -> None:
        self._mixture.centre.loaded()
        self.episode(0)


def _mixture_of(problem: Problem, preset: object, chance: float | None, parameters: dict[str, Any]) -> Mixture:
    if not isinstance(preset, str) or preset not in problem.presets:
        raise unknown(f"{problem.name} preset", preset, problem.presets)
    check_parameters(problem.name, parameters)
    counts_from_files: dict[str, Any] = {}
    for file, count in problem.scenario.sized_by.items():
        if isinstance(parameters.get(file), int):
            raise InputError(f"{file}: must be the path of a file; for a number, set {count}")
        if parameters.get(file) is not None:
            counts_from_files[count] = None
    values = {**problem.presets[preset], **counts_from_files, **parameters}
    mixture = Mixture.of(problem.scenario, values, given_ranges(problem.scenario, parameters))
    mixture.centre.check_none_is_overridden(parameters)
    with in_field("mixture"):
        chance = Number(maximum=1).convert(chance or 0)
    if chance and not problem.mixture:
        raise InputError(f"mixture: {problem.name} has nothing to vary; give its Problem a mixture")
    if chance:
        mixture = Mixture(mixture.centre, ranges_around(mixture.centre, problem.mixture, chance) | mixture.ranges)
    if (entries := mixture.extreme(problem.scenario.entries)) > MAX_ENTRIES:
        raise InputError(
            f"these parameters make the instances too large: an episode's largest table would have {entries:.3g} "
            f"entries, and the limit is {MAX_ENTRIES:.0e}"
        )
    return mixture


def check_parameters(target: Problem | str, names: Iterable[str]) -> None:
    """Raise unless `--set` takes all these names for the problem."""
    problem = get_problem(target)
    valid = [*fields_of(problem.scenario), "mixture"]
    if problem.kernel.orders:
        valid.append("order")
    for name in names:
        if name in DATA_FILES and name not in valid:
            usable = ", ".join(file for file in DATA_FILES if file in valid) or "no data file"
            raise InputError(f"{name} has no meaning in {problem.name}, which reads {usable}")
        if name not in valid:
            raise unknown(f"{problem.name} parameter", name, valid)


class FromFunction(Instances):
    """From a user's function of a NumPy `Generator`. With `periods`, an episode has so many."""

    def __init__(self, problem: Problem, function: Callable[[np.random.Generator], Any], periods: int | None) -> None:
        check_streams()
        self._problem, self._function, self._periods = problem, function, periods
        self.width = max(map(problem.kernel.width, self.episode(0)))

    def episode(self, seed: int) -> Sequence[Any]:
        made = self._function(np.random.default_rng(check_seed(seed)))
        instances = list(made) if isinstance(made, list | tuple) else [made] * (self._periods or 1)
        _check_kind(self._problem, instances)
        if len(instances) < (self._periods or 0):
            raise InputError(f"periods: is {self._periods}, but the generator made only {len(instances)}")
        instances = instances[: self._periods]
        _check_sizes(self._problem, instances)
        return instances


class Fixed(Instances):
    """One instance, or its file, in every period of every episode."""

    def __init__(self, problem: Problem, instance: BaseInstance | PathLike, periods: int | None) -> None:
        if not isinstance(instance, BaseInstance):
            with in_field("instance"):
                instance = problem.instance.load(FileName().convert(instance))
        _check_kind(problem, [instance])
        self._instance, self._periods = instance, periods or 1
        self.width = problem.kernel.width(instance)

    def episode(self, seed: int) -> Sequence[Any]:
        return [self._instance] * self._periods

    def samples(self, count: int) -> Iterator[Sequence[Any]]:
        return super().samples(1)


def _check_kind(problem: Problem, instances: Sequence[Any]) -> None:
    if not instances or not all(isinstance(instance, problem.instance) for instance in instances):
        raise InputError(f"expected a {problem.name} Instance, or from a generator a list of them")


def _check_sizes(problem: Problem, instances: Sequence[Any]) -> None:
    """A period inherits the last one's placement, which must fit it."""
    for period, pair in enumerate(itertools.pairwise(instances), start=1):
        for table, may_grow in problem.lasting.items():
            before, now = (len(getattr(instance, table)) for instance in pair)
            if now < before or (now > before and not may_grow):
                rule = "no fewer than" if may_grow else "as many as"
                raise InputError(
                    f"generator: period {period} has {now} {table}, but needs {rule} the {before} of the period "
                    "before, whose placement it starts from"
                )
