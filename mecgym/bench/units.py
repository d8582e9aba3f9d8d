"""Names with their units, for the headings of tables and the axes of plots."""

from __future__ import annotations

import functools
from typing import Any

from ..engine.problem import Problem
from ..schema.meanings import fields_in


def with_unit(name: str, unit: str) -> str:
    return f"{name} ({unit})" if unit else name


def heading(measure: str, unit: str) -> str:
    """A name that ends in its unit, such as `migrated_gb`, gives it only once."""
    name = "time" if measure == "seconds" else measure.removesuffix(f"_{unit.lower()}")
    if not name.startswith("metrics."):
        name = name.replace(".", ", ")
    return with_unit(name.replace("_", " "), unit)


def parameter_unit(problem: Problem, name: str) -> str:
    scenario: type = problem.scenario
    return _units_in(scenario).get(name, "")


def setting(problem: Problem, name: str, value: Any) -> str:
    """As in "storage=50 GB"."""
    unit = "" if value in (None, "None") else parameter_unit(problem, name)
    return f"{name}={value} {unit}".rstrip()


@functools.cache
def _units_in(scenario: type) -> dict[str, str]:
    return {field.name: field.unit for field in fields_in(scenario)}
