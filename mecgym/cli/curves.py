"""Draw the learning curves of several runs in one figure."""

from __future__ import annotations

import argparse
from pathlib import Path

from ..schema.errors import InputError, load_attribute, needs_extra
from .arguments import add_examples
from .output import Outcome, facts

_EXAMPLES = """\
examples:
  Two algorithms, each with the band of its seeds, over the baselines' levels:
    mecgym curves runs/ppo runs/dqn --out learning.pdf

  An ablation, with names for the legend:
    mecgym curves "all features=runs/all" "no demand=runs/blind" --out ablation.svg
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_examples(parser, _EXAMPLES)
    parser.add_argument("runs", nargs="+", metavar="[NAME=]DIR", help="folders of mecgym train")
    parser.add_argument("--axis", choices=("steps", "seconds"), help="default: steps, unless a run had a time limit")
    parser.add_argument("--out", required=True, metavar="FILE", help="ends in .pdf, .svg or .png")


def run(arguments: argparse.Namespace) -> Outcome:
    from ..drawing.figures import save_figure

    runs: dict[str, str] = {}
    for word in arguments.runs:
        name, folder = (Path(word).name, word) if "=" not in word or Path(word).is_dir() else word.split("=", 1)
        if name in runs:
            raise InputError(f"two runs are called {name!r}; name one, as in other={folder}")
        runs[name] = folder
    with needs_extra("train"):
        figure = load_attribute("mecgym_train:learning_figure")(runs, arguments.axis)
    figure.set_dpi(200)
    save_figure(figure, arguments.out)
    return Outcome({"runs": runs, "out": arguments.out}, facts({"wrote": arguments.out}))
