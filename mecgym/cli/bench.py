"""Evaluate policies on the same episodes, and compare them with confidence intervals."""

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
    is_named,
    scenario_of,
)
from .output import Outcome, progress_bars

_EXAMPLES = """\
examples:
  Measure the gaps to the best known solutions of a fixed suite, and print a table for a paper:
    mecgym bench placement --suite standard --policies pretrained,spr3,rule --format latex

  Compare your own agent with a baseline, episode by episode. A run with several training seeds makes one row:
    mecgym bench placement --suite standard --policies Ours=runs/mine,spr3 --against spr3 --out runs/b

  Plot the gap of an anytime method against its time, in runs/t/results.png:
    mecgym bench placement --suite standard --policies oracle+time_limit=0.1,oracle+time_limit=1 --out runs/t

  Choose the instances yourself, and measure the gaps to the oracle:
    mecgym bench placement --set num_users=300 --policies oracle,greedy --episodes 20 --time-limit 2 --jobs 2

  Repeat the comparison for each combination of the values of two parameters:
    mecgym bench placement --policies spr3,greedy --sweep storage=50,100,200 --sweep cpu=5,10 --out runs/s

  Add the function replicas(instance, plan) from mine.py as a metric. It is computed from the plans stored in runs/b:
    mecgym bench placement --suite standard --policies Ours=runs/mine,spr3 --metric mine:replicas --out runs/b --resume
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_examples(parser, _EXAMPLES)
    add_scenario(parser)
    parser.set_defaults(preset=None)  # so that a suite can tell whether one was asked for
    add_amendments(parser)
    add_features(parser)
    add_time_limit(parser)
    add_figures(parser)
    _add_episodes(parser.add_argument_group("which episodes to run"))
    _add_measures(parser.add_argument_group("what to compare"))
    _add_running(parser.add_argument_group("how to run it and where the results go"))


def _add_episodes(group: Any) -> None:
    group.add_argument(
        "--suite",
        metavar="NAME",
        help=f"use a fixed set of instances with best known solutions: {', '.join(SUITES)}. It takes the place of "
        "--episodes, --seed, --split, --sweep, --preset, --set and your files",
    )
    group.add_argument(
        "--episodes",
        type=int,
        metavar="N",
        help="run each policy for N episodes (default: 10, or fewer if your trace is too short for 10)",
    )
    group.add_argument("--seed", type=int, metavar="N", help="start with the episode of this seed (default: 0)")
    group.add_argument(
        "--split",
        choices=list(SPLITS),
        help="take the seeds from this split; tune on validation, and report on test (default: test)",
    )
    group.add_argument(
        "--sweep",
        action="append",
        default=[],
        metavar="KEY=A,B",
        help="repeat the comparison for each value of a generator parameter; several sweeps make a grid",
    )


def _add_measures(group: Any) -> None:
    group.add_argument(
        "--policies",
        action="append",
        metavar="A,B",
        help=f"compare these policies (default: the problem's usual ones). Each is {POLICY_HELP}. "
        "Put a name and = before one to give its row that name, as in Ours=runs/mine",
    )
    group.add_argument(
        "--against",
        metavar="POLICY",
        help="compare every other policy with this one episode by episode, with paired intervals and win rates",
    )
    group.add_argument(
        "--metric",
        action="append",
        default=[],
        metavar="[NAME=]MODULE:FUNCTION",
        help="also report your function f(instance, plan), which gives a number or a value for each request; "
        "may be repeated",
    )


def _add_running(group: Any) -> None:
    group.add_argument("--jobs", type=int, default=1, metavar="N", help="run the episodes in N processes (default: 1)")
    group.add_argument("--ray", metavar="ADDRESS", help="run the episodes on the Ray cluster at this address")
    group.add_argument(
        "--hard-limit", type=float, metavar="S", help="stop an episode after S seconds, and count it as a failure"
    )
    group.add_argument("--format", choices=("markdown", "latex"), help="print the tables in this format")
    group.add_argument(
        "--out", metavar="DIR", help="write the results, tables and plots into this folder, with every episode's plans"
    )
    group.add_argument(
        "--resume",
        action="store_true",
        help="reuse the finished episodes in --out, to continue a run or to add policies, episodes or metrics",
    )
    group.add_argument(
        "--no-cache", action="store_true", help="run the oracle again even if its result is cached, and do not cache it"
    )


def cache_folder() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "mecgym"


def run(arguments: argparse.Namespace) -> Outcome:
    from ..bench import compare, sweep

    if arguments.format is not None and arguments.json:
        raise InputError("--format and --json both set the format of the output, so give only one of them")
    flags = {name: getattr(arguments, name) for name in ("suite", "episodes", "seed", "split")}
    chosen = {name: value for name, value in flags.items() if value is not None}
    policies = None if arguments.policies is None else _policies(arguments.policies)
    evaluate: Callable[..., Any] = functools.partial(compare, arguments.problem)
    if arguments.sweep:
        evaluate = functools.partial(sweep, arguments.problem, _grid(arguments.problem, arguments.sweep))
    with progress_bars() as progress:
        report = evaluate(
            policies,
            time_limit=arguments.time_limit,
            hard_limit=arguments.hard_limit,
            against=arguments.against,
            metrics=_metrics(arguments.metric),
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


def _policies(lists: list[str]) -> dict[str, str]:
    """By the names of their rows."""
    from ..policies.registry import split_options

    policies = {}
    for word in filter(None, map(str.strip, ",".join(lists).split(","))):
        name, policy = word, word
        if is_named(split_options(word)[0]):
            name, policy = map(str.strip, word.split("=", 1))
        if name in policies:
            raise InputError(f"--policies: two policies are called {name!r}, but each row needs its own name")
        policies[name] = policy
    return policies


def _grid(problem: str, sweeps: list[str]) -> dict[str, list[Any]]:
    grid = {}
    for name, values in map(split_assignment, sweeps):
        if name in grid:
            raise InputError(f"--sweep: {name} is swept twice; list all its values in one --sweep")
        listed = parse_value(f"[{values}]")  # as JSON, so that a value may be a list
        grid[name] = listed if isinstance(listed, list) else [parse_value(value.strip()) for value in values.split(",")]
    check_parameters(problem, grid)
    return grid


def _metrics(texts: list[str]) -> dict[str, str]:
    """Without a name of its own, a metric has that of its function."""
    metrics = {}
    for text in texts:
        given, _, target = text.rpartition("=")
        if ":" not in target:
            raise InputError(f"--metric: expected MODULE:FUNCTION, such as mine:replicas for mine.py, got {text!r}")
        name = given or target.rpartition(":")[2]
        if name in metrics:
            raise InputError(f"--metric: two metrics are called {name!r}; name one of them, as in NAME={target}")
        metrics[name] = target
    return metrics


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
