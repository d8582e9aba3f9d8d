"""List the problems with their environments, presets, policies and parameters."""

from __future__ import annotations

import argparse

from rich.console import Group
from rich.text import Text

from ..core.records import fields_of
from ..policies.registry import policy_names
from ..problems import get_problem
from ..registration import TITLES, step_ids
from .output import Outcome, facts


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("problem", metavar="PROBLEM", nargs="?", help="only this one")


def run(arguments: argparse.Namespace) -> Outcome:
    problems = [get_problem(name) for name in ([arguments.problem] if arguments.problem else TITLES)]
    lists = {
        problem.name: {
            "environments": [*step_ids(problem.name), f"mecgym/{TITLES[problem.name]}Plan-v0"],
            "presets": list(problem.presets),
            "policies": policy_names(problem.name),
            "parameters": list(fields_of(problem.scenario)),
        }
        for problem in problems
    }
    blocks = [
        Group(
            Text(f"{problem.name}: {problem.summary}", style="bold cyan"),
            facts({key: ", ".join(names) for key, names in lists[problem.name].items()}),
            "",
        )
        for problem in problems
    ]
    by_kind = {key: {name: lists[name][key] for name in lists} for key in lists[problems[0].name]}
    return Outcome({"problems": list(lists), **by_kind}, Group(*blocks))
