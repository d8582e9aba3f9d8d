"""The problems by name, and the functions that work on any of them."""

from __future__ import annotations

from typing import Any

from ..engine.problem import Problem
from ..registration import BUILT_IN, NAME, offered, register_environments
from ..schema.documents import BaseInstance, BasePlan
from ..schema.errors import FieldError, InputError, in_file, load_attribute, load_users, unknown
from ..schema.evaluation import Evaluation
from ..schema.files import PathLike, read_json

__all__ = ["evaluate", "load_instance", "load_plan"]

_registered: dict[str, Problem] = {}


def register_problem(problem: Problem) -> Problem:
    """Register the environments of a problem of your own, and let every function know it by name.

    It replaces an earlier problem of the same name. Returns the problem.
    """
    if not isinstance(problem, Problem):
        raise InputError(f"expected a mecgym.Problem, got {type(problem).__name__}")
    if problem.name in BUILT_IN and problem is get_problem(problem.name):
        return problem
    if problem.name in BUILT_IN or problem.shipped is not None or any(problem.amendments):
        raise InputError(
            f"there is a problem called {problem.name!r} already: name it as text, and change it with objective=, "
            "constraint= or mask=; or give your instance and plan a `problem` name of their own"
        )
    if not NAME.fullmatch(problem.name):
        raise InputError(f"a problem's name takes small letters, digits, - and _, got {problem.name!r}")
    if _registered.get(problem.name) is not problem:
        register_environments(problem.name, problem)
        _registered[problem.name] = problem
    return problem


def problem_names() -> list[str]:
    return list(dict.fromkeys([*BUILT_IN, *offered(), *_registered]))


def is_known(name: str) -> bool:
    """The installed packages come last, since looking through them is slow."""
    return name in BUILT_IN or name in _registered or name in offered()


def get_problem(target: Problem | str) -> Problem:
    """From its name; or from itself or its "module:attribute", which registers it."""
    if isinstance(target, str) and ":" in target:
        return register_problem(load_users(f"the problem {target}", target))
    return register_problem(target) if isinstance(target, Problem) else _named(target)


def _named(given: object) -> Problem:
    """A name from a file is never taken for a module."""
    name = given.lower() if isinstance(given, str) else ""
    if name in BUILT_IN:
        problem: Problem = load_attribute(f"{__name__}.{name.replace('-', '_')}:PROBLEM")
        return problem
    target = None if name in _registered else offered().get(name)
    if target is not None and (found := get_problem(target).name) != name:
        raise InputError(f"the entry point {name} leads to a problem called {found!r}; the two must agree")
    if name not in _registered:
        raise unknown("problem", given, problem_names())
    return _registered[name]


def load_instance(path: PathLike) -> Any:
    """Read an instance from its JSON file, which says to which problem it belongs."""
    data = read_json(path)
    with in_file(path):
        for name in ("format", "problem"):
            if name not in data:
                raise FieldError('is missing; an instance begins with "format": 1, "problem": NAME', name)
        try:
            problem = _named(data["problem"])
        except InputError as error:
            raise FieldError(f"{error}; or register your own first (--problem)", "problem") from None
        return problem.instance.from_json(data)


def load_plan(path: PathLike, instance: BaseInstance) -> Any:
    """Read a plan, and check that its lengths and indices suit `instance`."""
    plan = get_problem(instance.problem).plan.load(path)
    with in_file(path):
        plan.fit(instance)
    return plan


def evaluate(instance: BaseInstance, plan: BasePlan) -> Evaluation:
    """Compute the objective of a plan for an instance, with its metrics and every constraint that it violates."""
    problem = get_problem(instance.problem)
    if not isinstance(plan, problem.plan):
        raise InputError(f"expected a {problem.plan_name}, got {type(plan).__name__}")
    plan.fit(instance)
    return problem.evaluate(instance, plan)
