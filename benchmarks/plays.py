"""Play policies on the suites, and put their rows into docs/results/suites.csv. All of them take about an hour.

A row takes the place of the one before as soon as it is played. A plan that beats a record becomes the record.
"""

from __future__ import annotations

import argparse
import functools
import itertools
from typing import Any

import numpy as np
from pages import DOCS, read_rows

import records
from mecgym.bench import Report
from mecgym.bench.episode import Played, play
from mecgym.bench.players import rows_of
from mecgym.bench.statistics import paired
from mecgym.policies import Policy
from mecgym.registration import PAPERS
from mecgym.schema.files import write_csv
from mecgym.suites import SUITES, load_suite
from mecgym.suites.suite import suites_of

FILE = DOCS / "results" / "suites.csv"
AGENT, LINEAR, RULE, FIRST_FIT = "pretrained", "linear", "rule", "first-fit"
SAMPLED, STEPWISE, UNSCALED = f"{AGENT}+samples=32", f"{AGENT}+compiled=false", f"{AGENT}+preset=default"
TEAM = "pretrained-team"
RETRAINED = ("profit", "slicing")
"""These have an agent of their own for `large`."""

ALGORITHMS = {
    "placement": dict.fromkeys(SUITES, "spr3 greedy"),
    "profit": {
        "standard": "gbd cspr spr3 alternating non-cooperative",
        "paper": "cspr alternating",
        "shifted": "cspr spr3",
        "dynamic": "cspr spr3 alternating",
        "large": "alternating",
    },
    "qoe": {
        "standard": "nlp two-stage distributed most-caching random-caching",
        "paper": "two-stage most-caching",
        "shifted": "two-stage",
        "dynamic": "two-stage most-caching",
        "large": "two-stage",
    },
    "calendaring": {"standard": "admm sfs greedy", "paper": "admm sfs greedy", "shifted": "admm sfs", "large": "sfs"},
    "slicing": dict.fromkeys(SUITES, "nesf greedy")
    | {"standard": "nesf greedy greedy-fair", "shifted": "nesf", "large": "greedy"},
}
"""The papers' algorithms. The slowest play only where they finish within a minute or so."""
OURS = {
    **{("qoe", suite): TEAM for suite in ("standard", "paper", "shifted")},
    ("qoe", "dynamic"): f"two-stage-aware {TEAM}",
    ("calendaring", "standard"): "online",
    ("calendaring", "paper"): "online",
    ("calendaring", "shifted"): "online",
    ("calendaring", "online"): "online online+reserve=0.35 prices",
} | {(problem, "large"): UNSCALED for problem in RETRAINED}
SEARCH_SECONDS = {
    "standard": (0.01, 0.03, 0.1, 0.3, 1),
    "paper": (0.03, 0.3),
    "shifted": (0.03, 0.3),
    "dynamic": (0.01, 0.1),
    "online": (0.01, 0.1),
    "large": (1,),
}
ORACLE_SECONDS = {"standard": 1, "dynamic": 0.2, "online": 0.2, ("profit", "large"): 10}
UNHURRIED = 300.0  # seconds for each period, so that an algorithm ends by its own rules
SHORTER = {("gbd", "standard"): 20.0}  # its bounds stay apart for minutes


def papers(problem: str, suite: str) -> list[str]:
    return ALGORITHMS[problem].get(suite, "").split()


def policies(problem: str, suite: str) -> dict[str, float | None]:
    """Each with the time limit that its name does not give."""
    found: dict[str, float | None] = dict.fromkeys([AGENT, LINEAR, RULE, FIRST_FIT])
    found |= dict.fromkeys(OURS.get((problem, suite), "").split())
    found |= {f"local-search+time_limit={seconds}": None for seconds in SEARCH_SECONDS[suite]}
    if suite == "standard":
        found |= {f"local-search+start={AGENT}+time_limit={seconds}": None for seconds in (0.01, 0.03, 0.1)}
        found |= dict.fromkeys([STEPWISE, SAMPLED, "random"])
    if seconds := ORACLE_SECONDS.get((problem, suite), ORACLE_SECONDS.get(suite)):
        found["oracle"] = seconds
    return found | {name: SHORTER.get((name, suite), UNHURRIED) for name in papers(problem, suite)}


@functools.cache
def episodes(problem: str, suite: str, policy: str) -> tuple[Policy, list[Played]]:
    source, limit = load_suite(problem, suite), policies(problem, suite)[policy]
    (player,) = rows_of(source, [policy], limit)[policy].players
    played = [play(source, player, entry.seed) for entry in source.entries]
    for one in (one for one in played if one.plans is not None):
        how = f"{policy}, {limit:g} s a period" if player.gives_bound else policy
        records.write(problem, source.name, records.offer(problem, source.name, one, how))
        print(f"a new record at seed {one.seed}: run records.py, and play this suite again")
    return player, played


def row_of(problem: str, suite: str, policy: str) -> dict[str, Any]:
    (player, played), source = episodes(problem, suite, policy), load_suite(problem, suite)
    report, limit = Report(source.problem, {}, {policy: played}, suite=source), policies(problem, suite)[policy]
    (result,), remarks, lead = report.results, [], ["", "", ""]
    if player.gives_bound:
        remarks.append(f"limit {limit:g} s")
    elif limit and (stopped := sum(one.slowest_period >= 0.75 * limit for one in played)):
        remarks.append(f"stopped at {limit:g} s in {stopped}")
    if result["failure_rate"]:
        remarks.append(f"{result['failure_rate']:.0%} failed")
    if policy in (AGENT, LINEAR):
        pair: Any = paired(*([one.episode_return for one in episodes(problem, suite, n)[1]] for n in (policy, RULE)))
        lead = np.round(100 * np.array([pair["difference"], *pair["ci95"]]) / abs(report.best_known), 2).tolist()
    return {
        "problem": problem,
        "suite": suite,
        "policy": policy,
        "mean_return": float(f"{result['mean_return']:.6g}"),
        "gap_percent": round(100 * result["gap"], 3),
        "gap_plus_minus": round(100 * (result["gap_ci95"][1] - result["gap"]), 3),
        "gap_to_bound_percent": round(100 * result["gap_to_bound"], 3),
        "seconds": float(f"{result['seconds']:.3g}"),
        "timed": "compiled loop" if player.is_compiled else "step by step" if player.obeys_masks else "planner",
        "clairvoyant": "yes" if result["clairvoyant"] else "no",
        "remarks": ", ".join(remarks),
        **dict(zip(("lead_over_rule", "lead_low", "lead_high"), lead, strict=True)),
        "records": source.records,
    }


def stored() -> dict[tuple[str, str, str], dict[str, Any]]:
    """By problem, suite and policy."""
    texts = ("problem", "suite", "policy", "timed", "clairvoyant", "remarks", "records")
    rows = (
        {key: one if key in texts or not one else float(one) for key, one in row.items()} for row in read_rows(FILE)
    )
    return {(row["problem"], row["suite"], row["policy"]): row for row in rows}


def keep(row: dict[str, Any]) -> None:
    def order(one: dict[str, Any]) -> Any:
        return list(PAPERS).index(one["problem"]), list(SUITES).index(one["suite"]), one["gap_percent"]

    write_csv(FILE, sorted((stored() | {(row["problem"], row["suite"], row["policy"]): row}).values(), key=order))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    for name, values in {"problems": PAPERS, "suites": SUITES}.items():
        parser.add_argument(f"--{name}", nargs="+", choices=list(values), default=list(values))
    parser.add_argument("--policies", nargs="+", help="default: all")
    given = parser.parse_args()
    for suite, problem in itertools.product(given.suites, given.problems):
        listed = policies(problem, suite) if suite in suites_of(problem) else ()
        for policy in (one for one in listed if one in (given.policies or [one])):
            keep(row := row_of(problem, suite, policy))
            print(problem, suite, policy, row["mean_return"], row["seconds"], flush=True)
