"""Compare policies on the same episodes."""

from __future__ import annotations

import argparse
import functools
import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rich.console import Console, Group
from rich.text import Text

from ..engine.seeds import SPLITS
from ..episodes.instances import check_parameters
from ..schema.assignments import parse_value, split_assignment
from ..schema.errors import InputError
from ..suites import SUITES
from .arguments import (
    POLICY_HELP,
    add_amendments,
    add_examples,
    add_features,
    add_figures,
    add_scenario,
    add_time_limit,
    scenario_of,
)
from .output import Outcome, progress_bars

_EXAMPLES = """\
examples:
  Gaps to the best known values of a fixed suite, as a table for a paper:
    mecgym bench placement --suite standard --policies pretrained,spr3,rule --format latex

  Your own agent, paired with a baseline. A run with several training seeds makes one row:
    mecgym bench placement --suite standard --policies runs/mine,spr3 --against spr3 --out runs/b

  An anytime method as a curve of gap against time, in runs/t/results.png:
    mecgym bench placement --suite standard --policies oracle+time_limit=0.1,oracle+time_limit=1 --out runs/t

  Instances of your own choice, with gaps to the oracle:
    mecgym bench placement --set num_users=300 --policies oracle,greedy --episodes 20 --time-limit 2 --jobs 2

  The same comparison at several values of a parameter:
    mecgym bench placement --policies spr3,greedy --sweep storage=50,100,200 --out runs/s
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_examples(parser, _EXAMPLES)
    add_scenario(parser)
    parser.set_defaults(preset=None)  # so that a suite can tell whether one was asked for
    add_amendments(parser)
    add_features(parser)
    add_figures(parser)
    parser.add_argument("--suite", metavar="NAME", help=f"fixed instances with best known values: {', '.join(SUITES)}")
    parser.add_argument("--policies", metavar="A,B", help=f"each is {POLICY_HELP} (default: the problem's own)")
    parser.add_argument("--episodes", type=int, metavar="N", help="default: 10, or all that a short trace holds")
    parser.add_argument("--seed", type=int, metavar="N", help="the first seed (default: 0)")
    parser.add_argument("--split", choices=list(SPLITS), help="validation, to tune a policy (default: the test seeds)")
    add_time_limit(parser)
    parser.add_argument("--hard-limit", type=float, metavar="S", help="end an episode that takes longer, as a failure")
    parser.add_argument("--against", metavar="POLICY", help="add paired intervals and win rates against this one")
    parser.add_argument("--sweep", metavar="KEY=A,B", help="compare at each value of a generator parameter")
    parser.add_argument("--jobs", type=int, default=1, metavar="N", help="processes (default: 1)")
    parser.add_argument("--ray", metavar="ADDRESS", help="play the episodes on a Ray cluster instead")
    parser.add_argument("--format", choices=("markdown", "latex"), help="print the table in this form")
    parser.add_argument("--out", metavar="DIR", help="write the results, their tables and plots, and each episode")
    parser.add_argument("--resume", action="store_true", help="go on in --out, with the episodes finished there")
    parser.add_argument("--no-cache", action="store_true", help="neither read nor write the oracle's cache")


def cache_folder() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "mecgym"


def run(arguments: argparse.Namespace) -> Outcome:
    from ..bench import compare, sweep

    if arguments.format is not None and arguments.json:
        raise InputError("give --format or --json, not both")
    flags = {name: getattr(arguments, name) for name in ("suite", "episodes", "seed", "split")}
    chosen = {name: value for name, value in flags.items() if value is not None}
    policies = arguments.policies and [text.strip() for text in arguments.policies.split(",") if text.strip()]
    play: Callable[..., Any] = functools.partial(compare, arguments.problem)
    if arguments.sweep is not None:
        key, values = split_assignment(arguments.sweep)
        check_parameters(arguments.problem, [key])
        listed = parse_value(f"[{values}]")  # as JSON, so that a value may be a list
        points = listed if isinstance(listed, list) else [parse_value(value.strip()) for value in values.split(",")]
        play = functools.partial(sweep, arguments.problem, key, points)
    with progress_bars() as progress:
        report = play(
            policies,
            time_limit=arguments.time_limit,
            hard_limit=arguments.hard_limit,
            against=arguments.against,
            jobs=arguments.jobs,
            ray=arguments.ray,
            out=arguments.out,
            resume=arguments.resume,
            figures=arguments.figures,
            cache=None if arguments.no_cache else cache_folder() / "oracle",
            records=None if arguments.out else cache_folder() / "records",
            progress=progress,
            **chosen,
            **scenario_of(arguments),
        )
    data = report.to_json()
    return Outcome(data, _shown(report, arguments), int(_one_always_failed(data["results"])))


@dataclass(frozen=True)
class _Verbatim:
    """Text that the console neither wraps nor cuts, which would break a table's source."""

    text: str

    def __rich_console__(self, console: Console, _: Any) -> list[Any]:
        console.out(self.text, end="")
        return []


def _shown(report: Any, arguments: argparse.Namespace) -> Any:
    if arguments.format is not None:
        return _Verbatim(report.to_latex() if arguments.format == "latex" else report.to_markdown())
    saved = [Text(f"The results, their tables and plots are in {arguments.out}.", style="dim")] if arguments.out else []
    return Group(report, *saved)


def _one_always_failed(results: list[dict[str, Any]]) -> bool:
    """A proof that there is no plan is an answer."""
    answered = {one["policy"] for one in results if one["failure_rate"] < 1 or "infeasible" in one["statuses"]}
    return any(one["policy"] not in answered for one in results)
