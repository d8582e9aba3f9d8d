"""The problems by name, and the functions that work on any of them."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from ..core.documents import BaseInstance, BasePlan
from ..core.errors import FieldError, InputError, in_file, load_attribute, unknown
from ..core.evaluation import Evaluation
from ..core.files import PathLike, read_json
from ..registration import TITLES

if TYPE_CHECKING:
    from ..core.problem import Problem

__all__ = ["evaluate", "load_instance", "load_plan"]


def get_problem(name: str) -> Problem:
    if not isinstance(name, str) or name.lower() not in TITLES:
        raise unknown("problem", name, TITLES)
    problem: Problem = load_attribute(f"{__name__}.{name.lower()}:PROBLEM")
    return problem


def load_instance(path: PathLike) -> Any:
    """Read an instance of whichever problem the file names."""
    data = read_json(path)
    with in_file(path):
        for name in ("format", "problem"):
            if name not in data:
                raise FieldError('is missing; an instance begins with "format": 1, "problem": NAME', name)
        try:
            problem = get_problem(data["problem"])
        except InputError as error:
            raise FieldError(str(error), "problem") from None
        return problem.instance.from_json(data)


def load_plan(path: PathLike, instance: BaseInstance) -> Any:
    """Read a plan, and check that its lengths and indices suit `instance`."""
    plan = get_problem(instance.problem).plan.load(path)
    with in_file(path):
        plan.fit(instance)
    return plan


def evaluate(instance: BaseInstance, plan: BasePlan) -> Evaluation:
    """The paper's objective for `plan`, its parts, and every constraint that it violates."""
    problem = get_problem(instance.problem)
    if not isinstance(plan, problem.plan):
        raise InputError(f"expected a mecgym.problems.{problem.name}.Plan, got {type(plan).__name__}")
    return problem.evaluate(instance, plan)
