"""A line on each policy, and its options. The planners' files are only read, since importing them compiles."""

from __future__ import annotations

import ast
import importlib.util
import inspect
import tomllib
from pathlib import Path
from typing import Any, NamedTuple

from ..engine.problem import Problem
from ..policies.registry import policy_names
from ..registration import TITLES

_LINES = Path(__file__).with_suffix(".toml")
_PLANNERS = "mecgym_baselines"
_GIVEN = ("seed", "previous")  # arguments that a planner gets without being asked


class PolicyDescription(NamedTuple):
    name: str
    method: str
    options: dict[str, Any]
    """With their defaults."""
    details: str = ""
    """Of a built-in planner: its docstring, which goes on from `method`."""


def policies_of(problem: Problem) -> list[PolicyDescription]:
    """In the order of `policy_names`."""
    table = tomllib.loads(_LINES.read_text("utf-8"))
    return [_described(problem, name, table) for name in policy_names(problem)]


def _described(problem: Problem, name: str, table: dict[str, Any]) -> PolicyDescription:
    target = problem.planners.get(name)
    if target is not None and problem.name not in TITLES:
        method = target if isinstance(target, str) else (inspect.getdoc(target) or "").split("\n\n")[0]
        return PolicyDescription(name, " ".join(method.split()), {})
    method = (table["all"] | table.get(problem.name, {})).get(name, "A policy that you registered.")
    if name in table["options"] or not isinstance(target, str):
        return PolicyDescription(name, method, table["options"].get(name, {}))
    module = _parsed(target.partition(":")[0])
    function = next(one for one in module.body if isinstance(one, ast.FunctionDef) and target.endswith(f":{one.name}"))
    defaults = zip(function.args.kwonlyargs, function.args.kw_defaults, strict=True)
    options = {one.arg: value and ast.literal_eval(value) for one, value in defaults if one.arg not in _GIVEN}
    return PolicyDescription(name, method, options, ast.get_docstring(function) or "")


def _parsed(module: str) -> ast.Module:
    package = importlib.util.find_spec(_PLANNERS)
    assert package is not None and package.origin is not None
    file = Path(package.origin).parent.joinpath(*module.split(".")[1:]).with_suffix(".py")
    return ast.parse(file.read_text("utf-8"))
