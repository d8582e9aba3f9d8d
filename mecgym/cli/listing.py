"""List the problems, or explain one problem's parameters, presets, policies, metrics and suites."""

from __future__ import annotations

import argparse
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from rich.console import Group
from rich.table import Table
from rich.text import Text

from ..descriptions import as_typed, metrics_of, parameters_of, policies_of, presets_of
from ..engine.problem import Problem
from ..policies.registry import policy_names
from ..problems import get_problem, problem_names
from ..registration import environment_ids
from ..schema.records import fields_of
from ..suites.suite import suites_of
from .arguments import add_examples
from .output import Outcome, facts

_EXAMPLES = """\
examples:
  List the problems, with the names of their presets, policies and parameters:
    mecgym list

  Explain each of these for one problem, with defaults and units:
    mecgym list placement

  Print the same in a form that a script can read:
    mecgym list placement --json
"""
_NAMES = ("environments", "presets", "policies", "parameters", "suites")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_examples(parser, _EXAMPLES)
    parser.add_argument(
        "problem", metavar="PROBLEM", nargs="?", help="the problem to explain; name your own as module:PROBLEM"
    )


def run(arguments: argparse.Namespace) -> Outcome:
    problems = [get_problem(name) for name in ([arguments.problem] if arguments.problem else problem_names())]
    known = {problem.name: _known(problem) for problem in problems}
    shown = _explained if arguments.problem else _named
    blocks = [Group(_title(problem), *shown(known[problem.name])) for problem in problems]
    hint = [] if arguments.problem else [Text("mecgym list PROBLEM says what each of these means.", style="dim")]
    by_kind = {key: {name: known[name][key] for name in known} for key in known[problems[0].name]}
    return Outcome({"problems": list(known), **by_kind}, Group(*blocks, *hint))


def _known(problem: Problem) -> dict[str, Any]:
    return {
        "environments": environment_ids(problem.name),
        "presets": list(problem.presets),
        "policies": policy_names(problem.name),
        "parameters": list(fields_of(problem.scenario)),
        "suites": suites_of(problem.name),
        "preset_values": presets_of(problem),
        "policy_details": {
            policy.name: {"method": policy.method, "options": policy.options} for policy in policies_of(problem)
        },
        "parameter_details": {
            parameter.name: {"default": parameter.default, "unit": parameter.unit, "meaning": parameter.meaning}
            for parameter in parameters_of(problem)
        },
        "unit": problem.unit,
        "metrics": {metric.name: {"unit": metric.unit, "meaning": metric.meaning} for metric in metrics_of(problem)},
    }


def _title(problem: Problem) -> Text:
    return Text(f"{problem.name}: {problem.summary}".rstrip(": "), style="bold cyan")


def _named(known: dict[str, Any]) -> list[Any]:
    return [facts({key: ", ".join(known[key]) or None for key in _NAMES}), ""]


def _explained(known: dict[str, Any]) -> list[Any]:
    parameters = [
        (name, as_typed(details["default"]), details["unit"], details["meaning"])
        for name, details in known["parameter_details"].items()
    ]
    presets = [(name, _assigned(values) or "the defaults above") for name, values in known["preset_values"].items()]
    policies = [
        (name, details["method"] + (f" Options: {_assigned(details['options'])}" if details["options"] else ""))
        for name, details in known["policy_details"].items()
    ]
    metrics = [("return", known["unit"], "The sum of an episode's rewards.")]
    metrics += [(name, details["unit"], details["meaning"]) for name, details in known["metrics"].items()]
    tables = [
        _table(("parameter (--set)", "default", "unit", "meaning"), parameters),
        _table(("preset", "what it changes"), presets),
        _table(("policy", "method; set an option as NAME+KEY=VALUE"), policies),
        _table(("metric", "unit", "meaning"), metrics),
        _table(("suite", "instances"), known["suites"].items()),
    ]
    return [", ".join(known["environments"]), *(part for table in tables if table.rows for part in ("", table))]


def _assigned(values: Mapping[str, Any]) -> str:
    return ", ".join(name if value is None else f"{name}={as_typed(value)}" for name, value in values.items())


def _table(titles: Sequence[str], rows: Iterable[Sequence[str]]) -> Table:
    table = Table(box=None, pad_edge=False)
    for title in titles:
        table.add_column(title, overflow="fold", no_wrap=title is titles[0], max_width=11 if title == "unit" else None)
    for name, *cells in rows:
        table.add_row(Text(name, style="cyan"), *(Text(cell.replace("`", "")) for cell in cells))
    return table
