"""Run a paper's experiments, and set our figures beside the published ones."""

from __future__ import annotations

import argparse
from typing import Any

from rich.console import Group
from rich.text import Text

from ..registration import PAPERS
from .arguments import add_examples, add_figures
from .output import Outcome, progress_bars

_COLUMNS = ("where", "claim", "published", "ours", "spread", "verdict", "fitted")

_EXAMPLES = """\
examples:
  A short version of all the paper's experiments, with plots in runs/reproduce-placement:
    mecgym reproduce placement

  One figure, on three instances at each point:
    mecgym reproduce placement --only figure-4a --episodes 3

  The paper's sizes on two cores, and the same again after Ctrl-C or a kill:
    mecgym reproduce placement --full --jobs 2 --out runs/full
    mecgym reproduce placement --full --jobs 2 --out runs/full --resume
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_examples(parser, _EXAMPLES)
    parser.add_argument("problem", metavar="PROBLEM", help=", ".join(PAPERS))
    parser.add_argument("--full", action="store_true", help="the paper's sizes, instead of at most 5 minutes")
    parser.add_argument("--episodes", type=int, metavar="N", help="at most N random instances at each point")
    parser.add_argument("--data", metavar="FOLDER", help="the authors' networks; without it, generated ones stand in")
    parser.add_argument("--only", metavar="A,B", help="some experiments, such as figure-4a,table-2")
    parser.add_argument("--jobs", type=int, default=1, metavar="N", help="processes (default: 1)")
    parser.add_argument("--out", metavar="DIR", help="default: a new runs/reproduce-PROBLEM, -2, -3, ...")
    add_figures(parser)
    parser.add_argument("--resume", action="store_true", help="go on in --out, or else in the newest such folder")


def run(arguments: argparse.Namespace) -> Outcome:
    from ..bench.folders import default_folder
    from ..bench.table import table_of
    from ..reproduce.runner import reproduce

    out = arguments.out or default_folder(f"reproduce-{arguments.problem}", arguments.resume)
    with progress_bars() as progress:
        summary = reproduce(
            arguments.problem,
            out,
            full=arguments.full,
            episodes=arguments.episodes,
            data=arguments.data,
            only=arguments.only and arguments.only.split(","),
            resume=arguments.resume,
            jobs=arguments.jobs,
            figures=arguments.figures,
            progress=progress,
        )
    shown = [key for key in _COLUMNS if any(claim[key] for claim in summary["claims"])]
    rows = [{key: claim[key] for key in shown} for claim in summary["claims"]]
    notes = [*summary["notes"], f"The plots, their data and the causes (claims.csv) are in {out}."]
    table: list[Any] = [table_of(rows, text_columns=2), ""] if rows else []
    return Outcome(
        summary, Group(Text(summary["paper"], style="bold"), "", *table, *(Text(note, style="dim") for note in notes))
    )
