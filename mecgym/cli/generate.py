"""Generate an instance, the input data of a problem, and write it to a file."""

from __future__ import annotations

import argparse

from ..episodes.source import generate
from .arguments import add_examples, add_scenario, add_split, scenario_of
from .output import Outcome

_EXAMPLES = """\
examples:
  Write the instance with which the environment begins after reset(seed=3):
    mecgym generate placement --seed 3 --out instance.json

  Write the first test instance, with which mecgym bench and the suite standard begin:
    mecgym generate placement --split test --out instance.json

  Change two parameters of a preset. mecgym list placement explains them all:
    mecgym generate placement --preset small --set num_users=40 --set storage=30 --out instance.json

  Build the instance on your own network:
    mecgym generate slicing --topology network.graphml --out instance.json
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_examples(parser, _EXAMPLES)
    add_scenario(parser)
    parser.add_argument(
        "--seed", type=int, default=0, metavar="N", help="the seed from which the instance is drawn (default: 0)"
    )
    add_split(parser)
    parser.add_argument(
        "--out", required=True, metavar="FILE", help="the JSON file to write; of several periods, it gets the first"
    )


def run(arguments: argparse.Namespace) -> Outcome:
    instance = generate(arguments.problem, seed=arguments.seed, split=arguments.split, **scenario_of(arguments))
    instance.save(arguments.out)
    data = {"problem": instance.problem, "preset": arguments.preset, "seed": arguments.seed}
    return Outcome(data | {"split": arguments.split, "out": arguments.out}, f"Wrote {arguments.out}")
