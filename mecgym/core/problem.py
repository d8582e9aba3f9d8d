"""`Problem`: everything that the shared environments, policies and commands need to know about a problem."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from .arrays import Bools, Floats32
from .compiled import inlined
from .documents import BaseInstance, BasePlan
from .errors import load_attribute
from .evaluation import Evaluation
from .scenario import BaseScenario


@inlined
def _nothing(state: Any, soon: bool) -> None:
    pass


@dataclass(frozen=True)
class Kernel:
    """How one period is played in small steps.

    A state is a named tuple of arrays with at least one axis each. `Batch` stacks the states of many rows and
    pads them with zeros to common shapes, so a state records its own sizes and never trusts an array's length.

    The order of the candidates carries two rules: the first legal one is first fit, and the last legal one is
    the safe default that replaces a masked action.
    """

    features: Mapping[str, str]
    """The name and meaning of each column of a candidate. All lie within [-1, 1]."""
    context: Mapping[str, str]
    """The same for the context."""
    width: Callable[[Any], int]
    """instance → the number of candidates that it needs."""
    start: Callable[[Any, int], Any]
    """(instance, width) → the state before the first step. It is copied, so it may share the instance's arrays."""
    advance: Callable[[Any, int], tuple[float, bool]]
    """`inlined` (state, legal action) → the reward, and whether the period is over."""
    observe: Callable[[Any, Floats32, Floats32, Bools], None]
    """`inlined` (state, candidates, context, legal): fills the three, which arrive zeroed. It runs at least
    once before each `advance`, so it may leave in the state what it has worked out about the candidates."""
    plan: Callable[[Any, Any], Any]
    """(instance, state) → the plan built so far."""
    guide: Callable[[Any, Any], Callable[[Any, Bools], int]]
    """(instance, plan) → a function from any (state, legal) to the legal action that best follows the plan."""
    warm: Callable[[Any, bool], None] = _nothing
    """`inlined` (state, soon): may `prefetch` what the row's next step will read, since a batch outgrows the cache.
    It runs a few rows before that step, and again just before (`soon`), when it can follow the indices it asked for."""
    in_step: bool = False
    """All plays of an instance face the same decision at the same step."""


@dataclass(frozen=True)
class Problem:
    """One paper's problem."""

    summary: str
    instance: type[BaseInstance]
    plan: type[BasePlan]
    evaluate: Callable[[Any, Any], Evaluation]
    idle_plan: Callable[[Any], Any]
    """instance → the plan that does nothing."""
    carry: Callable[[Any, Any, Any], Any]
    """(next instance, last instance, last plan) → the next instance with what the last period left behind.
    This may only add costs or constraints, so a bound for the instance as generated holds after any history."""
    scenario: type[BaseScenario]
    presets: Mapping[str, Mapping[str, Any]]
    """Each preset's departures from the scenario's defaults."""
    mixture: Mapping[str, tuple[float, float]]
    """The parameters that `mixture=` varies, each between two multiples of its value in the preset."""
    kernel: Kernel
    viewer: str
    """The "module:attribute" of draw(figure, instance, plan)."""
    planners: Mapping[str, str]
    """Each planner's name and "module:attribute", the oracle first."""
    optional_planners: tuple[str, ...] = ()
    """The planners that `bench` plays only when asked to: variants, slow ones, and those that need an extra."""
    tuned: Mapping[str, Mapping[str, Mapping[str, Any]]] = field(default_factory=dict)
    """Preset → planner → options that `bench` gives it, chosen on validation seeds. A generator parameter of the
    same name that the user has set takes their place."""
    remarks: Callable[[Any], list[str]] = lambda instance: []
    """instance → what a reader of its metrics should know."""
    clairvoyant: tuple[str, ...] = ("oracle",)
    """The planners that read an instance's secrets, where it has any."""
    sign: int = 1
    """The return is sign × objective: -1 where the paper minimises."""
    failure_objective: Callable[[Any], float] | None = None
    """instance → the objective that a missing or infeasible plan counts as, if not that of the idle plan."""
    totals: tuple[str, ...] = ()
    """The metrics that add up over periods. The others are averaged."""
    headline: tuple[str, ...] = ()
    """The few metrics that `bench` prints. Its files hold them all."""
    complement: str | None = None
    """A total that falls by as much as the return rises, on which the paper states its gaps."""
    lasting: Mapping[str, bool] = field(default_factory=dict)
    """The tables whose rows `carry` refers to, and whether each may grow from one period to the next."""
    later_kernels: tuple[Kernel, ...] = ()
    """Those of the step environments after -v0. Each has more features than the one before, which tells them apart."""
    version: int = 0
    name: str = field(init=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "name", self.instance.problem)

    @cached_property
    def versions(self) -> tuple[Problem, ...]:
        """This problem with each kernel in turn, from that of -v0 on."""
        if self.version:
            first: Problem = load_attribute(f"mecgym.problems.{self.name}:PROBLEM")
            return first.versions
        return self, *(replace(self, kernel=one, version=n) for n, one in enumerate(self.later_kernels, start=1))

    def reward(self, instance: BaseInstance, evaluation: Evaluation | None) -> float:
        """What a period earns, given its plan's evaluation, or None where no plan was found."""
        if evaluation is not None and evaluation.feasible:
            return self.sign * evaluation.objective
        if self.failure_objective is not None:
            return self.sign * self.failure_objective(instance)
        return self.sign * self.evaluate(instance, self.idle_plan(instance)).objective

    def __reduce__(self) -> tuple[Any, ...]:
        if self.version:
            return _version_of, (self.versions[0], self.version)
        return load_attribute, (f"mecgym.problems.{self.name}:PROBLEM",)


def _version_of(problem: Problem, version: int) -> Problem:
    return problem.versions[version]
