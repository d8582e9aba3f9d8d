"""`Source`: from an environment's arguments to its problem, its instances and the view of them."""

from __future__ import annotations

import copy
import json
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np

from ..engine.amendments import amended
from ..engine.problem import Amendments, Problem
from ..engine.scenario import BaseScenario
from ..engine.seeds import seed_in
from ..problems import get_problem, is_known, register_problem
from ..schema.documents import BaseInstance
from ..schema.errors import InputError, in_field
from ..schema.fields import Number
from ..schema.files import PathLike
from ..schema.records import fields_of
from .instances import DATA_FILES, Fixed, FromFunction, Generated, Instances
from .selection import Patterns
from .view import checked_view


class Source:
    """Turns a seed into an episode's instances. Its arguments are those of every environment.

    Args:
        problem: The problem, its name, or its "module:attribute".
        preset: The name of one of the problem's presets. Without an `instance` or a `generator`, it is "default".
        instance: A fixed instance, or the path of its file, to use in every period instead of generated ones.
        generator: Your own function that draws the instances. It takes a NumPy `Generator`, and returns an instance,
            or a list with one for each period.
        num_actions: The size of the action space, if it should be larger than these episodes need.
        mixture: The probability with which an episode varies each of the problem's sizes, loads and popularity around
            the preset.
        order: The order in which the steps meet the requests, where the problem has several. `mecgym list` names them.
        objective: Your function f(instance, plan), whose value is maximised instead of the problem's objective.
        constraint: Your function g(instance, plan), which lists the plan's `Violation`s of a further constraint.
        mask: Your function h(instance, actions), which says for each action whether it stays legal. Like `objective`
            and `constraint`, it may be named as "module:function".
        observation: What a step environment shows: "features", the raw state as a "graph", or "both".
        graph_sizes: The number of rows for each table of a graph observation, if not the number that these episodes
            need.
        features: Names or patterns of the features and contexts to show, as in "cpu_*,cloud". A minus drops, as in
            "-*_lighter". Optional features are shown only on request, as in "*,public_*".
        parameters: Any parameter that `mecgym list PROBLEM` shows, and `periods`, the number of periods in an episode.
            From a range such as "100..800", each episode draws its own value.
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
        self.target = problem if isinstance(problem, str) and ":" in problem else self._original.name
        """The problem as the command line names it."""
        # A user's generator may have parameters of these two names.
        if order is not None and not self._original.kernel.orders:
            parameters["order"], order = order, None
        if features is not None and "features" in fields_of(self._original.scenario):
            parameters["features"], features = features, None
        if parameters.get("periods", 1) is None:
            del parameters["periods"]
        if instance is None and generator is None and preset is None:
            preset = "default"

        amendments = {"objective": objective, "constraint": constraint, "mask": mask}
        self.problem = amended(self._original, **amendments).in_order(order)
        view = checked_view(self.problem, observation, features, graph_sizes)
        choice = {"preset": preset, "instance": instance, "generator": generator, "mixture": mixture, **parameters}
        self.instances = _instances_of(self.problem, choice)
        self.view = replace(view, width=_checked_width(num_actions, self.instances.width))
        self.graph_room: dict[str, int] = {}
        """The rows that the graphs need, once that is measured."""

        given = choice | {"order": order, "features": view.features and ",".join(view.features)}
        given |= {role: _named(function) for role, function in amendments.items()}
        self._description = {key: _shown(value) for key, value in given.items() if value is not None}

    def episode(self, seed: int) -> Sequence[Any]:
        """The instance of each period, before `Problem.carry` adds what the period before left behind."""
        return self.instances.episode(seed)

    def describe(self) -> dict[str, Any]:
        """The arguments that set these episodes apart, as JSON."""
        return dict(self._description)

    @property
    def is_users(self) -> bool:
        """Whether a user's code or files have a part in these episodes, so that the arguments do not decide them."""
        theirs = {"instance", "generator", *DATA_FILES, *Amendments._fields}
        return self.problem.shipped is None or not theirs.isdisjoint(self._description)

    def for_agent(
        self,
        order: str | None = None,
        width: int | None = None,
        observation: str | None = None,
        features: Patterns | None = None,
    ) -> Self:
        """The same episodes, with the order, the actions and the observation that an agent is used to."""
        source = copy.copy(self)
        source.problem = self.problem.in_order(order)
        source.view = replace(
            self.view,
            width=max(self.view.width, int(width or 0)),
            observation=observation or self.view.observation,
            features=features or self.view.features,
        )
        return source

    def finite(self) -> Source:
        """The same episodes, or of endless ones the first windows."""
        source = copy.copy(self)
        source.instances = copy.copy(self.instances)
        source.instances.endless = False
        return source

    def with_files_read(self) -> Source:
        """Itself, once it holds all that it needs of the user's files, so that a copy works on another machine."""
        self.instances.read_files()
        return self

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Another process learns of the user's problem from its copy of the source."""
        self.__dict__.update(state)
        if not is_known(self._original.name):
            register_problem(self._original)


def _instances_of(problem: Problem, arguments: dict[str, Any]) -> Instances:
    """From the arguments of `Source` that choose them."""
    others = dict(arguments)
    instance, generator = others.pop("instance"), others.pop("generator")
    if instance is None and generator is None:
        preset, mixture = others.pop("preset"), others.pop("mixture")
        return Generated(problem, preset, mixture, others)
    own = "generator" if instance is None else "instance"
    for name, value in arguments.items():
        if value is not None and name not in (own, "periods"):
            raise InputError(f"{name}= cannot be combined with {own}=; only periods= can")
    periods = BaseScenario(periods=others["periods"]).periods if "periods" in others else None
    return FromFunction(problem, generator, periods) if instance is None else Fixed(problem, instance, periods)


def _checked_width(num_actions: int | None, needed: int) -> int:
    if num_actions is None:
        return needed
    with in_field("num_actions"):
        return int(Number(minimum=needed, maximum=10**5, whole=True).convert(num_actions))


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
