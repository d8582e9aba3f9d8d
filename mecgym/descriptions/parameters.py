"""A problem's parameters, with the values that its presets give them."""

from __future__ import annotations

import dataclasses
import inspect
import json
from typing import Any, NamedTuple

import numpy as np

from ..engine.problem import Problem
from ..problems.load import WithLoad
from ..schema.meanings import fields_in


class Parameter(NamedTuple):
    name: str
    default: Any
    """Its value in the preset `default`, as JSON."""
    unit: str
    meaning: str


def parameters_of(problem: Problem) -> list[Parameter]:
    """The generator's own, those that it inherits, and then `mixture` and `order`, which are set in the same way."""
    scenario, values = problem.scenario, _values(problem, "default")
    fields = sorted(fields_in(scenario), key=lambda field: field.owner is not scenario)
    more = {}
    if issubclass(scenario, WithLoad):
        more["load"] = " " + " ".join((inspect.getdoc(scenario.uses) or "").split("\n\n")[0].split())
    listed = [Parameter(one.name, values[one.name], one.unit, one.meaning + more.get(one.name, "")) for one in fields]
    if problem.mixture:
        varied = ", ".join(f"`{name}`" for name in problem.mixture)
        listed.append(Parameter("mixture", None, "", f"The chance that an episode draws each of these anew: {varied}."))
    if orders := problem.kernel.orders:
        meanings = " ".join(f"`{name}`: {order.meaning}" for name, order in orders.items())
        listed.append(Parameter("order", problem.order, "", f"The order in which steps meet the requests. {meanings}"))
    return listed


def presets_of(problem: Problem) -> dict[str, dict[str, Any]]:
    """For each preset, the values in which it differs from `default`."""
    usual = _values(problem, "default")
    return {
        preset: {name: value for name, value in _values(problem, preset).items() if value != usual.get(name)}
        for preset in problem.presets
    }


def as_typed(value: Any) -> str:
    """A value as `--set` takes it, to six digits; nothing for None."""
    if isinstance(value, list):
        return f"[{','.join(map(as_typed, value))}]"
    if isinstance(value, float):
        return f"{value:g}"
    return "" if value is None else value if isinstance(value, str) else json.dumps(value)


def _values(problem: Problem, preset: str) -> dict[str, Any]:
    values = {field.name: _default(field) for field in dataclasses.fields(problem.scenario)}
    return {name: _plain(value) for name, value in (values | dict(problem.presets[preset])).items()}


def _default(field: dataclasses.Field[Any]) -> Any:
    if field.default_factory is not dataclasses.MISSING:
        return field.default_factory()
    return None if field.default is dataclasses.MISSING else field.default


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, tuple | list):
        return [_plain(item) for item in value]
    if isinstance(value, float) and not np.isfinite(value):
        return str(value)
    return value if isinstance(value, str | int | float | None) else str(value)
