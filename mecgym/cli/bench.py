"""Compare policies on the same episodes."""

from __future__ import annotations

import argparse
import os
from pathlib import Path

from ..core.seeds import TEST_SEEDS
from .arguments import POLICY_HELP, add_scenario, add_time_limit, policy_of, scenario_of
from .output import Outcome, progress_bars


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_scenario(parser)
    parser.add_argument("--policies", metavar="A,B", help=f"each is {POLICY_HELP} (default: the problem's own)")
    parser.add_argument("--episodes", type=int, default=10, metavar="N", help="default: 10")
    parser.add_argument(
        "--seed", type=int, default=TEST_SEEDS.start, metavar="N", help="the first seed (default: 0, the test range)"
    )
    add_time_limit(parser)
    parser.add_argument("--against", metavar="POLICY", help="add paired intervals and win rates against this one")
    parser.add_argument("--jobs", type=int, default=1, metavar="N", help="processes (default: 1)")
    parser.add_argument("--out", metavar="DIR", help="write the results, each episode and a plot")
    parser.add_argument("--resume", action="store_true", help="reuse the finished episodes in --out")
    parser.add_argument("--no-cache", action="store_true", help="neither read nor write the oracle's cache")


def cache_folder() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "mecgym" / "oracle"


def run(arguments: argparse.Namespace) -> Outcome:
    from ..bench import compare

    policies = None
    if arguments.policies is not None:
        texts = filter(str.strip, arguments.policies.split(","))
        policies = [policy_of(arguments.problem, text, 0, arguments.time_limit) for text in texts]
    with progress_bars() as progress:
        report = compare(
            arguments.problem,
            policies,
            episodes=arguments.episodes,
            seed=arguments.seed,
            time_limit=arguments.time_limit,
            against=arguments.against,
            jobs=arguments.jobs,
            out=arguments.out,
            resume=arguments.resume,
            cache=None if arguments.no_cache else cache_folder(),
            progress=progress,
            **scenario_of(arguments),
        )
    if arguments.out:
        report.notes.append(f"The results, the episodes and results.png are in {arguments.out}.")
    return Outcome(report.to_json(), report)
