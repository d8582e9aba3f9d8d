"""`Problem`: everything that the shared environments, policies and commands need to know about a problem."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple

from ..schema.documents import BaseInstance, BasePlan
from ..schema.errors import InputError, load_attribute, unknown
from ..schema.evaluation import Evaluation, Violation
from ..schema.graph import Graph
from ..schema.records import check_fields
from .future import Future
from .kernel import Kernel
from .metrics import Metric
from .scenario import BaseScenario
from .shipped import Shipped


class Amendments(NamedTuple):
    """A user's changes to a problem. `Source` describes them."""

    objective: Callable[[Any, Any], float] | None = None
    constraint: Callable[[Any, Any], Iterable[Violation]] | None = None
    mask: Callable[[Any, Any], Any] | None = None

    @property
    def judging(self) -> bool:
        """Whether a plan may be worth something else than in the original problem."""
        return self.objective is not None or self.constraint is not None


def _unchanged(instance: Any, last_instance: Any, last_plan: Any) -> Any:
    return instance


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Mathematics:
    """What is decided, what it is worth, and how one period bears on the next."""

    instance: type[BaseInstance]
    plan: type[BasePlan]
    evaluate: Callable[[Any, Any], Evaluation]
    sign: int = 1
    """The return is sign × objective: -1 where the objective is to be minimised."""
    idle: Callable[[Any], Any] | None = None
    """instance → the plan that does nothing; by default the kernel's before its first step."""
    failure_objective: Callable[[Any], float] | None = None
    """instance → the objective that a missing or infeasible plan counts as, if not that of the idle plan."""
    carry: Callable[[Any, Any, Any], Any] = _unchanged
    """(next instance, last instance, last plan) → the next instance with what the last period left behind.
    This may only add costs or constraints, so a bound for the instance as generated holds after any history."""
    lasting: Mapping[str, bool] = field(default_factory=dict)
    """The tables whose rows `carry` refers to, and whether each may grow from one period to the next."""
    future: Future | Literal["known"] | None = None
    """What is hidden within a period, or "known" if nothing is. Online policies need one or the other."""

    @property
    def name(self) -> str:
        return self.instance.problem

    @property
    def carries(self) -> bool:
        """Whether a period can leave anything behind."""
        return self.carry is not _unchanged

    def hides(self, instance: BaseInstance) -> bool:
        """Whether part of an instance is known only later. With a `Future` it is, unless the instance denies it."""
        says = type(instance).has_secrets is not BaseInstance.has_secrets
        return instance.has_secrets if says else isinstance(self.future, Future)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Reporting:
    """How a problem is shown. Nothing here changes a return."""

    summary: str = ""
    viewer: Callable[[Any, Any, Any], None] | str | None = None
    """draw(figure, instance, plan), or its "module:attribute"."""
    unit: str = ""
    """The unit of the objective, and so of the return."""
    metrics: Mapping[str, str] = field(default_factory=dict)
    """What each metric of `evaluate` means. Like the docstring of a parameter, the text may end in "Unit: ms."."""
    distributions: Mapping[str, Metric] = field(default_factory=dict)
    """The figures that each request has, such as its delay. `bench` gives their CDFs and percentiles."""
    totals: tuple[str, ...] = ()
    """The metrics that add up over periods. The others are averaged."""
    headline: tuple[str, ...] = ()
    """The few metrics that `bench` prints. Its files hold them all."""
    complement: str | None = None
    """A total that falls by as much as the return rises, on which the paper states its gaps."""


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Problem(Mathematics, Reporting):
    """An optimisation problem, from which mecgym makes environments, training runs and comparisons.

    It needs the classes of its `instance` and its `plan`, the function `evaluate`, the generator `scenario`, and the
    rules of its steps as `kernel`. All else is optional. Its name is the attribute `problem` of the instance's class.
    """

    scenario: type[BaseScenario]
    presets: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    """For each preset, the parameters that differ from the scenario's defaults. "default" always exists."""
    mixture: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    """The parameters that `mixture=` varies, each between two multiples of its value in the preset."""
    kernel: Kernel[Any]
    graph: str | None = None
    """The module that describes the raw state. Only mecgym's own problems have one."""
    team: str | None = None
    """The "module:attribute" of its multi-agent form, a `mecgym.envs.teams.Team`."""
    shipped: Shipped | None = None
    """Its trained agents, rules and suites. Only mecgym's own problems have them."""
    planners: Mapping[str, Callable[..., Any] | str] = field(default_factory=dict)
    """By name, each function or its "module:attribute"."""
    oracles: tuple[str, ...] = ("oracle",)
    """The planners whose bound is trusted."""
    clairvoyant: tuple[str, ...] | None = None
    """The planners that read what is hidden. By default these are all that are handed a whole instance."""
    optional_planners: tuple[str, ...] = ()
    """The planners that `bench` runs only when asked to: variants, slow ones, and those that need an extra."""
    tuned: Mapping[str, Mapping[str, Mapping[str, Any]]] = field(default_factory=dict)
    """Preset → planner → options that `bench` gives it, chosen on validation seeds. A generator parameter of the
    same name that the user has set takes their place."""
    discount: float = 1.0
    """`GroupPPO`'s discount from one period to the next. Below 1 it learns sooner, but neglects what a period leaves
    behind."""
    amendments: Amendments = Amendments()  # noqa: RUF009

    def __post_init__(self) -> None:
        for role, base in {"instance": BaseInstance, "plan": BasePlan, "scenario": BaseScenario}.items():
            if not isinstance(kind := getattr(self, role), type) or not issubclass(kind, base):
                raise InputError(f"Problem: {role} must be a subclass of mecgym.{base.__name__}, got {kind!r}")
            check_fields(kind)
        name = getattr(self.instance, "problem", None)
        if not isinstance(name, str) or name != getattr(self.plan, "problem", None):
            raise InputError('Problem: the instance and the plan both need the same class attribute problem = "name"')
        if self.sign not in (1, -1):
            raise InputError(f"Problem: sign must be 1 or -1, got {self.sign!r}")
        if not isinstance(self.future, Future) and self.future not in ("known", None):
            raise InputError(f'Problem: future must be a mecgym.Future or "known", got {self.future!r}')
        for metric, text in self.metrics.items():
            if not isinstance(text, str):
                raise InputError(
                    f'Problem: metrics[{metric!r}] must be a text such as "The delay. Unit: s.", got {text!r}'
                )
        for metric, measure in self.distributions.items():
            if not isinstance(measure, Metric):
                raise InputError(f"Problem: distributions[{metric!r}] must be a mecgym.Metric, got {measure!r}")
        if "default" not in self.presets:
            object.__setattr__(self, "presets", {"default": {}, **self.presets})

    @property
    def plan_name(self) -> str:
        """The plan's class as users import it."""
        return f"{self.plan.__module__.removesuffix('.model')}.{self.plan.__name__}"

    @property
    def order(self) -> str | None:
        """The name of the order in which its steps meet the requests, if the kernel has several."""
        kernel = self.kernel
        return next((name for name, order in kernel.orders.items() if order.start is kernel.start), None)

    def in_order(self, name: str | None) -> Problem:
        """This problem with another of the kernel's `orders`. None keeps the one that it has."""
        if name is None or name == self.order:
            return self
        orders = self.kernel.orders
        if not isinstance(name, str) or name not in orders:
            raise unknown(f"order of {self.name}:", name, orders)
        return replace(self, kernel=replace(self.kernel, start=orders[name].start))

    def check_fair_play(self, policy: str) -> None:
        """Raise unless it is clear what a policy that must not read the future may be handed."""
        if self.future is None:
            raise InputError(
                f"{policy} must not see the future, but {self.name} does not say what is hidden. Give its Problem "
                'future=mecgym.Future(known, draw), or future="known" if a whole period is known when it begins'
            )

    def described_graph(self) -> Graph:
        if self.graph is None:
            raise InputError(f"{self.name} has no graph observation; only mecgym's own problems have one")
        graph: Graph = load_attribute(f"{self.graph}:GRAPH")
        return graph

    def idle_plan(self, instance: Any) -> Any:
        kernel = self.kernel
        return (
            self.idle(instance) if self.idle else kernel.plan(instance, kernel.start(instance, kernel.width(instance)))
        )

    def reward(self, instance: BaseInstance, evaluation: Evaluation | None) -> float:
        """What a period earns, given its plan's evaluation, or None where no plan was found."""
        if evaluation is not None and evaluation.feasible:
            return self.sign * evaluation.objective
        if self.failure_objective is not None:
            return self.sign * self.failure_objective(instance)
        return self.sign * self.evaluate(instance, self.idle_plan(instance)).objective

    def why_infeasible(self, instance: Any, plan: Any, evaluation: Evaluation) -> str:
        """For a plan that the steps built. What an unfinished one violates says little."""
        cause = self.kernel.dead_end(instance, plan) if self.kernel.dead_end else None
        return f"its steps reached a dead end: {cause}" if cause else str(evaluation.violations[0])

    def __deepcopy__(self, memo: object) -> Problem:
        return self

    def __repr__(self) -> str:
        return f"<problem {self.name}>"
