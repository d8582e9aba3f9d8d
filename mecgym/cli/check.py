"""Compute a plan's objective, and list every constraint that it violates."""

from __future__ import annotations

import argparse

from ..problems import evaluate, load_plan
from .arguments import add_examples, add_files_problem, instance_of
from .output import Outcome, verdict

_EXAMPLES = """\
examples:
  Check a plan that any program wrote. The exit status is 1 if it is infeasible:
    mecgym check instance.json plan.json

  List all violations in a form that a script can read:
    mecgym check instance.json plan.json --json

  Check a plan for a problem of your own:
    mecgym check instance.json plan.json --problem own_problem:PROBLEM
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_examples(parser, _EXAMPLES)
    parser.add_argument(
        "instance", metavar="INSTANCE", help="a JSON file with the input data, as mecgym generate writes it"
    )
    parser.add_argument("plan", metavar="PLAN", help="a JSON file with the decisions, as mecgym solve writes it")
    add_files_problem(parser)


def run(arguments: argparse.Namespace) -> Outcome:
    instance = instance_of(arguments)
    return verdict(evaluate(instance, load_plan(arguments.plan, instance)), notes=[])
