"""List the problems with their environments, presets, policies and parameters."""

from __future__ import annotations

import argparse

from rich.console import Group
from rich.text import Text

from ..policies.registry import policy_names
from ..problems import get_problem, problem_names
from ..registration import environment_ids
from ..schema.records import fields_of
from .output import Outcome, facts


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("problem", metavar="PROBLEM", nargs="?", help="only this one")


def run(arguments: argparse.Namespace) -> Outcome:
    problems = [get_problem(name) for name in ([arguments.problem] if arguments.problem else problem_names())]
    lists = {
        problem.name: {
            "environments": environment_ids(problem.name, len(problem.versions)),
            "presets": list(problem.presets),
            "policies": policy_names(problem.name),
            "parameters": list(fields_of(problem.scenario)),
        }
        for problem in problems
    }
    blocks = [
        Group(
            Text(f"{problem.name}: {problem.summary}".rstrip(": "), style="bold cyan"),
            facts({key: ", ".join(names) for key, names in lists[problem.name].items()}),
            "",
        )
        for problem in problems
    ]
    by_kind = {key: {name: lists[name][key] for name in lists} for key in lists[problems[0].name]}
    return Outcome({"problems": list(lists), **by_kind}, Group(*blocks))
