"""Compare policies on the same episodes."""

from __future__ import annotations

import argparse
import functools
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from rich.console import Group
from rich.text import Text

from ..engine.seeds import TEST_SEEDS
from ..schema.assignments import parse_value, split_assignment
from ..source import check_parameters
from .arguments import POLICY_HELP, add_amendments, add_scenario, add_time_limit, scenario_of
from .output import Outcome, progress_bars


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_scenario(parser)
    add_amendments(parser)
    parser.add_argument("--policies", metavar="A,B", help=f"each is {POLICY_HELP} (default: the problem's own)")
    parser.add_argument("--episodes", type=int, default=10, metavar="N", help="default: 10")
    parser.add_argument(
        "--seed", type=int, default=TEST_SEEDS.start, metavar="N", help="the first seed (default: 0, the test range)"
    )
    add_time_limit(parser)
    parser.add_argument("--hard-limit", type=float, metavar="S", help="end an episode that takes longer, as a failure")
    parser.add_argument("--against", metavar="POLICY", help="add paired intervals and win rates against this one")
    parser.add_argument("--sweep", metavar="KEY=A,B", help="compare at each value of a generator parameter")
    parser.add_argument("--jobs", type=int, default=1, metavar="N", help="processes (default: 1)")
    parser.add_argument("--ray", metavar="ADDRESS", help="play the episodes on a Ray cluster instead")
    parser.add_argument("--out", metavar="DIR", help="write the results, each episode and a plot")
    parser.add_argument("--resume", action="store_true", help="reuse the finished episodes in --out")
    parser.add_argument("--no-cache", action="store_true", help="neither read nor write the oracle's cache")


def cache_folder() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "mecgym" / "oracle"


def run(arguments: argparse.Namespace) -> Outcome:
    from ..bench import compare, sweep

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
            episodes=arguments.episodes,
            seed=arguments.seed,
            time_limit=arguments.time_limit,
            hard_limit=arguments.hard_limit,
            against=arguments.against,
            jobs=arguments.jobs,
            ray=arguments.ray,
            out=arguments.out,
            resume=arguments.resume,
            cache=None if arguments.no_cache else cache_folder(),
            progress=progress,
            **scenario_of(arguments),
        )
    saved = [Text(f"The results and their plot are in {arguments.out}.", style="dim")] if arguments.out else []
    data = report.to_json()
    return Outcome(data, Group(report, *saved), int(_one_always_failed(data["results"])))


def _one_always_failed(results: list[dict[str, Any]]) -> bool:
    """A proof that there is no plan is an answer."""
    answered = {one["policy"] for one in results if one["failure_rate"] < 1 or "infeasible" in one["statuses"]}
    return any(one["policy"] not in answered for one in results)
