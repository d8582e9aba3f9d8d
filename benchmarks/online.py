"""Measure the agents of the online problems against their rivals, and fill that part of the results page.

Finished episodes are kept in runs/online, so a second call goes on where the first stopped.
"""

from __future__ import annotations

import argparse
from typing import Any

from pages import RESULTS, fill, measured_on, table

from mecgym.bench import Report, compare
from mecgym.bench.statistics import paired
from mecgym.bench.table import duration
from mecgym.suites import load_suite

SUITES = [("online-placement", "standard"), ("online-placement", "hidden"), ("calendaring", "online")]
AGENT, PRICES, LOOKAHEAD = "pretrained", "prices", "lookahead"
COMPILED = (AGENT, "linear", "rule", "first-fit")
MORE_EPISODES = 300


def lead(report: Report, policy: str, rival: str) -> str:
    """In percent of the rival's mean return, with the paired interval."""
    pair: Any = paired(report.matrix(policy), report.matrix(rival))
    mean, low, high = (100 * value / report.matrix(rival).mean() for value in (pair["difference"], *pair["ci95"]))
    return f"{mean:+.2f}% ({low:+.2f} to {high:+.2f})"


def row_of(report: Report, result: dict[str, Any]) -> dict[str, str]:
    policy = result["policy"]
    return {
        "Policy": f"`{policy}`",
        "Return": f"{result['mean_return']:.1f}",
        "Regret": f"{result['regret']:.1f}",
        "Share of hindsight": f"{result['hindsight_share']:.1%}",
        f"Lead over `{PRICES}` (95%)": "" if policy == PRICES else lead(report, policy, PRICES),
        "Time": duration(result["seconds"]) + (", compiled" if policy in COMPILED else ""),
    }


def section(problem: str, suite: str) -> list[str]:
    out = f"runs/online/{problem}-{suite}"
    report: Any = compare(problem, [*COMPILED, LOOKAHEAD, PRICES], suite=suite, out=out, resume=True)
    best_first = sorted(report.results, key=lambda result: -result["mean_return"])
    stepwise = compare(problem, [f"{AGENT}+compiled=false"], suite=suite).results[0]["seconds"]
    preset = load_suite(problem, suite).preset
    more = compare(problem, [AGENT, PRICES], preset=preset, episodes=MORE_EPISODES)
    return [
        f"The best plans in hindsight earn {report.best_known:.1f}, which is "
        f"{1 - report.best_known / report.bound:.1%} below their bounds.",
        table([row_of(report, result) for result in best_first]),
        f"The lead of `{AGENT}` over `{LOOKAHEAD}` is {lead(report, AGENT, LOOKAHEAD)}. On the first {MORE_EPISODES} "
        f"test instances of the preset `{preset}`, its lead over `{PRICES}` is {lead(more, AGENT, PRICES)}. Step by "
        f"step from Python it takes {duration(stepwise)}. {measured_on()}",
    ]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problems", nargs="*", help="default: all")
    chosen = parser.parse_args().problems
    for problem, suite in SUITES:
        if not chosen or problem in chosen:
            fill(RESULTS, f"online {problem} {suite}", *section(problem, suite))
