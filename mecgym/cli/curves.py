"""Draw the learning curves of several training runs in one figure."""

from __future__ import annotations

import argparse
from pathlib import Path

from ..schema.errors import InputError, load_attribute, needs_extra
from .arguments import add_examples, is_named
from .output import Outcome, facts

_EXAMPLES = """\
examples:
  Compare two algorithms. A band reaches from a run's worst seed to its best, and lines mark the baselines:
    mecgym curves runs/ppo runs/dqn --out learning.pdf

  Draw an ablation, with your own names in the legend:
    mecgym curves "all features=runs/all" "no demand=runs/blind" --out ablation.svg
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_examples(parser, _EXAMPLES)
    parser.add_argument("runs", nargs="+", metavar="[NAME=]DIR", help="the folders that mecgym train wrote")
    parser.add_argument(
        "--axis",
        choices=("steps", "seconds"),
        help="the horizontal axis (default: steps, or seconds if a run had a time limit)",
    )
    parser.add_argument(
        "--out", required=True, metavar="FILE", help="the figure's file, which ends in .pdf, .svg or .png"
    )


def run(arguments: argparse.Namespace) -> Outcome:
    from ..drawing.figures import save_figure

    runs: dict[str, str] = {}
    for word in arguments.runs:
        name, folder = word.split("=", 1) if is_named(word) else (Path(word).name, word)
        if name in runs:
            raise InputError(f"two runs are called {name!r}; give one of them another name, as in other={folder}")
        runs[name] = folder
    with needs_extra("train"):
        figure = load_attribute("mecgym_train:learning_figure")(runs, arguments.axis)
    figure.set_dpi(200)
    save_figure(figure, arguments.out)
    return Outcome({"runs": runs, "out": arguments.out}, facts({"wrote": arguments.out}))
