"""Write the instance of a seed to a file."""

from __future__ import annotations

import argparse

from ..source import generate
from .arguments import add_scenario, scenario_of
from .output import Outcome


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_scenario(parser)
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="default: 0")
    parser.add_argument("--out", required=True, metavar="FILE", help="gets the episode's first period, as JSON")


def run(arguments: argparse.Namespace) -> Outcome:
    instance = generate(arguments.problem, seed=arguments.seed, **scenario_of(arguments))
    instance.save(arguments.out)
    data = {"problem": instance.problem, "preset": arguments.preset, "seed": arguments.seed, "out": arguments.out}
    return Outcome(data, f"Wrote {arguments.out}")
