"""Write the instance of a seed to a file."""

from __future__ import annotations

import argparse

from ..episodes.source import generate
from .arguments import add_examples, add_scenario, add_split, scenario_of
from .output import Outcome

_EXAMPLES = """\
examples:
  The instance with which the environment begins after reset(seed=3):
    mecgym generate placement --seed 3 --out instance.json

  The first instance of mecgym bench, and of the suite standard:
    mecgym generate placement --split test --out instance.json

  A preset with two of its parameters changed, which mecgym list placement explains:
    mecgym generate placement --preset small --set num_users=40 --set storage=30 --out instance.json

  On your own network:
    mecgym generate slicing --topology network.graphml --out instance.json
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_examples(parser, _EXAMPLES)
    add_scenario(parser)
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="default: 0")
    add_split(parser)
    parser.add_argument("--out", required=True, metavar="FILE", help="gets the episode's first period, as JSON")


def run(arguments: argparse.Namespace) -> Outcome:
    instance = generate(arguments.problem, seed=arguments.seed, split=arguments.split, **scenario_of(arguments))
    instance.save(arguments.out)
    data = {"problem": instance.problem, "preset": arguments.preset, "seed": arguments.seed}
    return Outcome(data | {"split": arguments.split, "out": arguments.out}, f"Wrote {arguments.out}")
