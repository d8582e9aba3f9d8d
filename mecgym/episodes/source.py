"""Where episodes come from: a preset with parameters, a fixed instance, or a user's generator."""

from __future__ import annotations

import copy
import itertools
import json
import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any, cast

import numpy as np

from ..engine.amendments import amended
from ..engine.problem import Amendments, Problem
from ..engine.scenario import BaseScenario, WithStream
from ..engine.seeds import check_seed, seed_in
from ..engine.streams import check_streams
from ..problems import get_problem, is_known, register_problem
from ..schema.documents import BaseInstance
from ..schema.errors import InputError, in_field, unknown
from ..schema.fields import FileName, Number, mistyped
from ..schema.files import PathLike
from ..schema.records import fields_of
from .mixture import Mixture, given_ranges, ranges_around
from .selection import Patterns, patterns_of
from .stream import Stream

MAX_ENTRIES = 50_000_000
_SAMPLED_ENTRIES = 500_000
OBSERVATIONS = ("features", "graph", "both")
DATA_FILES = ("topology", "sites", "users", "trace")


class Source:
    """Turns a seed into an episode's instances. Its arguments are those of every environment.

    Args:
        problem: The problem, its name, or its "module:attribute".
        preset: One of the problem's presets; "default" if there is no `instance` or `generator`.
        instance: An instance or its file, played in every period.
        generator: A function from a NumPy `Generator` to an instance, or to a list with one for each period.
        num_actions: The size of the action space, if it should be larger than these episodes need.
        mixture: The chance that an episode varies each of the problem's sizes, loads and popularity around the preset.
        order: The order in which the steps meet the requests, where the problem has several. `mecgym list` names them.
        objective: f(instance, plan), a number to maximise in place of the problem's objective.
        constraint: g(instance, plan), the `Violation`s that a plan has besides the problem's own.
        mask: h(instance, actions), which of a step's actions stay legal. All three may be a "module:function".
        observation: What a step environment shows: "features", the raw state as a "graph", or "both".
        graph_sizes: By table, the rows of a graph observation, if they should be others than these episodes need.
        features: Names or patterns of the features and contexts to show, as in "cpu_*,cloud". A minus drops, as in
            "-*_lighter".
        parameters: `periods`, and any field of the problem's `Scenario`. "100..800" draws a number for each episode.
    """

    def __init__(
        self,
        problem: Problem | str,
        preset: str | None = None,
        instance: BaseInstance | PathLike | None = None,
        generator: Callable[[np.random.Generator], Any] | None = None,
        num_actions: int | None = None,
        mixture: float | None = None,
        order: str | None = None,
        objective: Callable[..., Any] | str | None = None,
        constraint: Callable[..., Any] | str | None = None,
        mask: Callable[..., Any] | str | None = None,
        observation: str = "features",
        graph_sizes: Mapping[str, int] | None = None,
        features: Sequence[str] | str | None = None,
        **parameters: Any,
    ) -> None:
        self._original = get_problem(problem)
        amendments = {"objective": objective, "constraint": constraint, "mask": mask}
        self.target = problem if isinstance(problem, str) and ":" in problem else self._original.name
        """The problem as the command line names it."""
        if order is not None and not self._original.kernel.orders:  # it may be a parameter of the generator
            parameters["order"], order = order, None
        self.problem = amended(self._original, **amendments).in_order(order)
        if observation not in OBSERVATIONS:
            raise unknown("observation", observation, OBSERVATIONS)
        self.observation, self.graph_sizes = observation, self._checked_sizes(graph_sizes)
        self.graph_room: dict[str, int] = {}
        """The rows that the graphs need, once that is measured."""
        if features is not None and "features" in fields_of(self.problem.scenario):  # a user's parameter
            parameters["features"], features = features, None
        self.features: Patterns | None = None if features is None else patterns_of(self.problem, features)
        if self.features and observation == "graph":
            raise InputError('features= cannot be combined with observation="graph", which shows none')
        if parameters.get("periods", 1) is None:
            del parameters["periods"]
        if instance is None and generator is None and preset is None:
            preset = "default"
        given = {"preset": preset, "instance": instance, "generator": generator, "mixture": mixture, **parameters}
        given |= {"order": order} | ({"features": ",".join(self.features)} if self.features else {})
        given |= {role: _named(function) for role, function in amendments.items()}
        self._description = {key: _shown(value) for key, value in given.items() if value is not None}
        self._generator = generator
        self._fixed: BaseInstance | None = None
        self.scenario: BaseScenario | None = None
        """That of every episode, if they have the same."""
        self._mixture: Mixture | None = None
        self.endless = False
        if instance is None:
            check_streams()
        if instance is None and generator is None:
            self._mixture = self._scenarios(preset, mixture, parameters)
            self.scenario = None if self._mixture.ranges else self._mixture.centre
            self.endless = isinstance(centre := self._mixture.centre, WithStream) and centre.endless
            self.width = int(self._mixture.extreme(self._width_of))
        else:
            own = "generator" if instance is None else "instance"
            others = {"preset": preset, "generator": generator, "mixture": mixture} | parameters
            if clash := [key for key, value in others.items() if value is not None and key not in (own, "periods")]:
                raise InputError(f"{clash[0]}= cannot be combined with {own}=; only periods= can")
            self._periods = BaseScenario(**parameters).periods if "periods" in parameters else None
            self._fixed = instance if isinstance(instance, BaseInstance | None) else self._load(instance)
            self.width = max(map(self.problem.kernel.width, self.episode(0)))
        if num_actions is not None:
            with in_field("num_actions"):
                self.width = Number(minimum=self.width, maximum=10**5, whole=True).convert(num_actions)

    def _checked_sizes(self, sizes: Any) -> dict[str, int]:
        if sizes is None:
            return {}
        if not isinstance(sizes, Mapping):
            raise mistyped("a dict from tables to numbers of rows", sizes, "graph_sizes")
        tables = list(self.problem.described_graph().tables)[:-2]
        for name in (name for name in sizes if name not in tables):
            raise unknown("table in graph_sizes:", name, tables)
        with in_field("graph_sizes"):
            return {name: Number(minimum=1, maximum=10**7, whole=True).convert(size) for name, size in sizes.items()}

    def samples(self, count: int) -> Iterator[Sequence[Any]]:
        """Episodes by which to judge sizes: fewer if they are large, and in a mixture as many again at its extremes."""
        if self._mixture is None:
            yield from map(self.episode, range(1 if self._generator is None else count))
            return
        count = int(np.clip(_SAMPLED_ENTRIES / self._mixture.centre.entries(), 6, count))
        yield from map(self.episode, range(count))
        for seed, scenario in enumerate(itertools.islice(self._mixture.corners(), count)):
            with suppress(InputError):
                yield self._generated(scenario, seed)

    @property
    def is_mixed(self) -> bool:
        return self._mixture is not None and self.scenario is None

    @property
    def is_users(self) -> bool:
        """Whether a user's code or files have a part in these episodes, so that the arguments do not decide them."""
        theirs = {"instance", "generator", *DATA_FILES, *Amendments._fields}
        return self.problem.shipped is None or not theirs.isdisjoint(self._description)

    def _width_of(self, scenario: BaseScenario) -> int:
        return scenario.width() or max(map(self.problem.kernel.width, self._generated(scenario, 0)))

    def _generated(self, scenario: BaseScenario, seed: int) -> Sequence[Any]:
        instances = scenario.episode(np.random.default_rng(check_seed(seed)))
        if (
            not isinstance(instances, list | tuple)
            or not instances
            or not isinstance(instances[0], self.problem.instance)
        ):
            raise InputError(f"{type(scenario).__name__} must make a {self.problem.name} Instance for each period")
        return instances

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Another process learns of the user's problem from its copy of the source."""
        self.__dict__.update(state)
        if not is_known(self._original.name):
            register_problem(self._original)

    def describe(self) -> dict[str, Any]:
        """The arguments that set these episodes apart, as JSON."""
        return dict(self._description)

    def for_agent(
        self,
        order: str | None,
        width: int | None = None,
        observation: str | None = None,
        features: Patterns | None = None,
    ) -> Source:
        """The same episodes, with the order, the actions and the observation that an agent is used to."""
        source = copy.copy(self)
        source.features = features or self.features
        source.problem = self.problem.in_order(order)
        source.width = max(self.width, int(width or 0))
        source.observation = observation or self.observation
        return source

    def finite(self) -> Source:
        """The same episodes, or of endless ones the first windows."""
        source = copy.copy(self)
        source.endless = False
        return source

    def scenario_of(self, seed: int) -> BaseScenario | None:
        """The generator of an episode, unless it comes from a file or a user's function."""
        return self.scenario or (None if self._mixture is None else self._mixture.scenario(seed))

    def with_files_read(self) -> Source:
        """Itself, once it holds all that it needs of the user's files, so that a copy works on another machine."""
        if self._mixture is not None:
            self._mixture.centre.loaded()
        self.episode(0)
        return self

    def _load(self, path: Any) -> BaseInstance:
        with in_field("instance"):
            return self.problem.instance.load(FileName().convert(path))

    def _scenarios(self, preset: object, chance: float | None, parameters: dict[str, Any]) -> Mixture:
        problem = self.problem
        if not isinstance(preset, str) or preset not in problem.presets:
            raise unknown(f"{problem.name} preset", preset, problem.presets)
        check_parameters(self._original, parameters)
        counts: dict[str, Any] = {}
        for file, count in problem.scenario.sized_by.items():
            if isinstance(parameters.get(file), int):
                raise InputError(f"{file}: must be the path of a file; for a number, set {count}")
            if parameters.get(file) is not None:
                counts[count] = None
        values = {**problem.presets[preset], **counts, **parameters}
        mixture = Mixture.of(problem.scenario, values, given_ranges(problem.scenario, parameters))
        with in_field("mixture"):
            chance = Number(maximum=1).convert(chance or 0)
        if chance and not problem.mixture:
            raise InputError(f"mixture: {problem.name} has nothing to vary; give its Problem a mixture")
        if chance:
            mixture = Mixture(mixture.centre, ranges_around(mixture.centre, problem.mixture, chance) | mixture.ranges)
        if (entries := mixture.extreme(problem.scenario.entries)) > MAX_ENTRIES:
            raise InputError(f"these parameters give episodes of {entries:.3g} entries; the limit is {MAX_ENTRIES:.0e}")
        return mixture

    def episode(self, seed: int) -> Sequence[Any]:
        """The instance of each period, before `Problem.carry` adds what the period before left behind."""
        if self._mixture is not None:
            instances = self._generated(scenario := self.scenario or self._mixture.scenario(seed), seed)
            return Stream(instances, cast(WithStream, scenario), seed) if self.endless else instances
        rng = np.random.default_rng(check_seed(seed))
        made = self._fixed if self._generator is None else self._generator(rng)
        instances = list(made) if isinstance(made, list | tuple) else [made] * (self._periods or 1)
        if not instances or not all(isinstance(one, self.problem.instance) for one in instances):
            raise InputError(f"expected a {self.problem.name} Instance, or from a generator a list of them")
        if len(instances) < (self._periods or 0):
            raise InputError(f"periods: is {self._periods}, but the generator made only {len(instances)}")
        instances = instances[: self._periods]
        _check_sizes(self.problem, instances)
        return instances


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


def source_of(problem: Problem | str | Source, arguments: dict[str, Any]) -> Source:
    """From an environment's arguments."""
    if not isinstance(problem, Source):
        return Source(problem, **arguments)
    if arguments:
        raise InputError(f"{next(iter(arguments))}= cannot be combined with a Source, which has its own arguments")
    return problem


def scenario_flag(name: str, value: Any) -> list[str]:
    """An argument of `Source` as the command line takes it."""
    if name in ("preset", *DATA_FILES, *Amendments._fields):
        return [f"--{name}", str(value)]
    if name == "features" and isinstance(value, str):
        return [f"--features={value}"]  # in one word, since it may begin with a minus
    return ["--set", f"{name}={value if isinstance(value, str) else json.dumps(value)}"]


def check_parameters(target: Problem | str, names: Iterable[str]) -> None:
    """Raise unless the problem's generator has all these parameters."""
    found = get_problem(target)
    problem, scenario = found.name, found.scenario
    valid = [*fields_of(scenario), "mixture", *(["order"] if found.kernel.orders else [])]
    for name in (name for name in names if name not in valid):
        if name in DATA_FILES:
            usable = ", ".join(file for file in DATA_FILES if file in valid) or "no data file"
            raise InputError(f"{name} has no meaning in {problem}, which reads {usable}")
        raise unknown(f"{problem} parameter", name, valid)


def _named(function: Any) -> str | None:
    if function is None or isinstance(function, str):
        return function
    return f"{function.__module__}:{getattr(function, '__name__', type(function).__name__)}"


def _shown(value: Any) -> Any:
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    if isinstance(value, list | tuple):
        return [_shown(item) for item in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return value if isinstance(value, str | int | float) else getattr(value, "__name__", type(value).__name__)


def generate(
    problem: Problem | str, preset: str = "default", seed: int = 0, split: str = "train", **parameters: Any
) -> Any:
    """The instance with which the environments begin after `reset(seed=seed)`.

    Args:
        problem: Its name, such as "placement", or a `Problem`.
        preset: The named setting of the parameters to start from.
        seed: The same seed always gives the same instance.
        split: "train", "validation" or "test". The seeds of `compare` and of the suites are those of "test".
        parameters: Values that replace the preset's, such as `num_users=40`, and data files, such as
            `sites="sites.csv"`. `mecgym list PROBLEM` explains them.
    """
    return Source(problem, preset, **parameters).episode(seed_in(split, seed))[0]
