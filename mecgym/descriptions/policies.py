"""A line on each policy, and its options. The planners' files are only read, since importing them compiles."""

from __future__ import annotations

import ast
import importlib.util
import inspect
from pathlib import Path
from typing import Any, NamedTuple

from ..engine.problem import Problem
from ..policies.registry import policy_names

_METHODS = {
    "local-search": "Simulated annealing from the plan of another policy, and never worse than that.",
    "pretrained": "The trained agent that comes with mecgym.",
    "linear": "A weighted sum of the features, trained for 10 to 20 s.",
    "rule": "Takes the candidate with the best value of one feature, or of the ratio of two.",
    "first-fit": "Takes the first legal action.",
    "random": "Takes any legal action, all equally likely.",
}
"""Of the policies that several problems have. A problem's own line takes the place of one here."""
_OPTIONS: dict[str, dict[str, Any]] = {
    "local-search": {"time_limit": 1.0, "start": "rule"},
    "pretrained": {"preset": "default", "samples": 1},
    "linear": {"samples": 1},
    "rule": {"preset": "default"},
}
"""Those of the other planners come from their signatures."""
_PLANNERS = "mecgym_baselines"
_GIVEN = ("seed", "previous")  # arguments that a planner gets without being asked


class PolicyDescription(NamedTuple):
    name: str
    method: str
    options: dict[str, Any]
    """With their defaults."""
    details: str = ""
    """Of a built-in planner: the rest of its docstring, whose first paragraph is `method`."""


def policies_of(problem: Problem) -> list[PolicyDescription]:
    """In the order of `policy_names`."""
    return [_described(problem, name) for name in policy_names(problem)]


def _described(problem: Problem, name: str) -> PolicyDescription:
    target = problem.planners.get(name)
    if target is not None and problem.shipped is None:
        method = target if isinstance(target, str) else (inspect.getdoc(target) or "").split("\n\n")[0]
        return PolicyDescription(name, " ".join(method.split()), {})
    own_methods = {} if problem.shipped is None else problem.shipped.methods
    method = {**_METHODS, **own_methods}.get(name, "A policy that you registered.")
    if name in _OPTIONS or not isinstance(target, str):
        return PolicyDescription(name, method, _OPTIONS.get(name, {}))
    module = _parsed(target.partition(":")[0])
    function = next(one for one in module.body if isinstance(one, ast.FunctionDef) and target.endswith(f":{one.name}"))
    defaults = zip(function.args.kwonlyargs, function.args.kw_defaults, strict=True)
    options = {one.arg: value and ast.literal_eval(value) for one, value in defaults if one.arg not in _GIVEN}
    docstring = ast.get_docstring(function) or ""
    summary, _, details = docstring.partition("\n\n")
    return PolicyDescription(name, " ".join(summary.split()), options, details)


def _parsed(module: str) -> ast.Module:
    package = importlib.util.find_spec(_PLANNERS)
    assert package is not None and package.origin is not None
    file = Path(package.origin).parent.joinpath(*module.split(".")[1:]).with_suffix(".py")
    return ast.parse(file.read_text("utf-8"))
