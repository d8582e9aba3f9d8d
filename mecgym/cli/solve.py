"""Solve an instance file with one policy, and print the objective of the resulting plan."""

from __future__ import annotations

import argparse
import time

from ..policies import make_policy
from ..policies.base import overruns
from ..problems import evaluate
from .arguments import POLICY_HELP, add_examples, add_files_problem, add_time_limit, instance_of
from .output import Outcome, finite, progress_bars, verdict

_EXAMPLES = """\
examples:
  Write an instance, let the exact solver (oracle) search for 10 seconds, and save its plan:
    mecgym generate placement --out instance.json
    mecgym solve instance.json --time-limit 10 --out plan.json

  Draw the pretrained agent's plan:
    mecgym solve instance.json --policy pretrained --plot plan.png

  Run your own function from an instance to a plan, and print the answer as JSON:
    mecgym solve instance.json --policy my_module:my_planner --json
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_examples(parser, _EXAMPLES)
    parser.add_argument(
        "instance", metavar="INSTANCE", help="a JSON file with the input data, as mecgym generate writes it"
    )
    parser.add_argument("--policy", default="oracle", metavar="NAME", help=f"{POLICY_HELP} (default: oracle)")
    add_files_problem(parser)
    add_time_limit(parser)
    parser.add_argument(
        "--seed", type=int, default=0, metavar="N", help="the seed of the policy's random choices (default: 0)"
    )
    parser.add_argument("--out", metavar="PLAN", help="save the plan, which holds the decisions, in this JSON file")
    parser.add_argument("--plot", metavar="PNG", help="draw the plan in this file")


def run(arguments: argparse.Namespace) -> Outcome:
    from numba.core.event import install_recorder

    instance = instance_of(arguments)
    policy = make_policy(instance.problem, arguments.policy, seed=arguments.seed, time_limit=arguments.time_limit)
    with progress_bars() as progress, install_recorder("numba:compile") as compiled:
        progress("solving", 0, None)
        policy.warm_up(instance)
        began = time.perf_counter()
        result = policy(instance)
        seconds = time.perf_counter() - began
    evaluation = None if result.plan is None else evaluate(instance, result.plan)
    if evaluation and arguments.out:
        result.plan.save(arguments.out)
    if evaluation and arguments.plot:
        from ..drawing.figures import picture, save_figure

        save_figure(picture(policy.problem, instance, result.plan), arguments.plot)
    notes = []
    if overruns(seconds, policy.time_limit) and not compiled.buffer:  # compiling does not count towards a limit
        notes.append(f"{policy.name} overran its time limit of {policy.time_limit:g} s, with {seconds:.3g} s.")
    outcome = verdict(
        evaluation,
        notes,
        bound=finite(result.bound),
        status="violation" if evaluation and not evaluation.feasible else result.status,
        policy=policy.name,
        iterations=None if result.iterations is None else int(result.iterations),
        seconds=round(seconds, 4),
    )
    outcome.data["history"] = {name: list(map(finite, series)) for name, series in result.history.items()}
    return outcome
