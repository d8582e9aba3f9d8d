"""Run a paper's experiments, and compare our results with the claims that it makes."""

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
verdicts:
  reproduced         Our result passes the test that we set for the claim.
  a tie              The paper claims a lead or a trend, and ours is too small to see (0.5% at most).
  on some instances  The claim fails on our median instance, but holds on some others.
  not reproduced     The claim fails. claims.csv gives the cause, or says that it is unknown.
  not checkable      The claim is a proof, is about running times, or needs data that this run lacks.
  `fitted` names what we chose by looking at such results, so that a match is no independent evidence.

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
    parser.add_argument("problem", metavar="PROBLEM", help=f"the problem whose paper to check: {', '.join(PAPERS)}")
    parser.add_argument("--full", action="store_true", help="use the paper's sizes, which can take hours, not minutes")
    parser.add_argument("--episodes", type=int, metavar="N", help="use at most N random instances at each point")
    parser.add_argument("--data", metavar="FOLDER", help="a copy of the authors' networks (default: generated ones)")
    parser.add_argument("--only", metavar="A,B", help="run only these experiments, such as figure-4a,table-2")
    parser.add_argument("--jobs", type=int, default=1, metavar="N", help="the number of processes (default: 1)")
    parser.add_argument("--out", metavar="DIR", help="the folder for the results (default: a new one in runs/)")
    add_figures(parser)
    parser.add_argument("--resume", action="store_true", help="continue the run in --out, or else the newest in runs/")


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
    notes = [*summary["notes"], f"{out} has the plots, their data, and claims.csv with the cause of each failure."]
    table: list[Any] = [table_of(rows, text_columns=2), ""] if rows else []
    return Outcome(
        summary, Group(Text(summary["paper"], style="bold"), "", *table, *(Text(note, style="dim") for note in notes))
    )
