"""Evaluate policies on the papers' suites, and put their rows into docs/results/suites.csv. It takes about an hour.

A row replaces the earlier one as soon as it is measured. A plan that beats a best known solution is saved in
runs/results/records, from where accept_solutions.py takes it.
"""

from __future__ import annotations

import argparse
import functools
import itertools
import sys
from typing import Any

import numpy as np
from pages import DOCS, ROOT, hardware, read_rows

from mecgym.bench import Report
from mecgym.bench.episode import Played, play
from mecgym.bench.players import rows_of
from mecgym.bench.records import Referee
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
SEARCH_EXAMPLE = "ruin_and_recreate:ruin_and_recreate"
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
"""The papers' algorithms. The slowest run only where they finish within a minute or so."""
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
    limits: dict[str, float | None] = dict.fromkeys([AGENT, LINEAR, RULE, FIRST_FIT])
    limits |= dict.fromkeys(OURS.get((problem, suite), "").split())
    limits |= {f"local-search+time_limit={seconds}": None for seconds in SEARCH_SECONDS[suite]}
    if suite == "standard":
        limits |= {f"local-search+start={AGENT}+time_limit={seconds}": None for seconds in (0.01, 0.03, 0.1)}
        limits |= dict.fromkeys([STEPWISE, SAMPLED, "random"])
    if (problem, suite) == ("placement", "standard"):
        limits |= {f"{SEARCH_EXAMPLE}+time_limit={seconds}": None for seconds in (0.03, 0.1, 0.3)}
        limits[f"{AGENT}+samples=128"] = None
    if seconds := ORACLE_SECONDS.get((problem, suite), ORACLE_SECONDS.get(suite)):
        limits["oracle"] = seconds
    return limits | {name: SHORTER.get((name, suite), UNHURRIED) for name in papers(problem, suite)}


@functools.cache
def episodes(problem: str, suite: str, policy: str) -> tuple[Policy, list[Played]]:
    source, limit = load_suite(problem, suite), policies(problem, suite)[policy]
    (player,) = rows_of(source, [policy], limit)[policy].players
    if SEARCH_EXAMPLE in policy:
        play(source, player, 0)  # its first call loads compiled code
    played = [play(source, player, entry.seed) for entry in source.entries]
    referee = Referee(source, ROOT / "runs" / "results" / "records")
    for episode in played:
        referee.judge(episode)
    return player, played


def remarks(player: Policy, played: list[Played], limit: float | None) -> str:
    notes = []
    stopped = sum(episode.slowest_period >= 0.75 * limit for episode in played) if limit else 0
    if player.gives_bound:
        notes.append(f"limit {limit:g} s")
    elif stopped:
        notes.append(f"stopped at {limit:g} s in {stopped}")
    if failure_rate := np.mean([episode.failed for episode in played]):
        notes.append(f"{failure_rate:.0%} failed")
    return ", ".join(notes)


def lead_over_rule(problem: str, suite: str, policy: str, best_known: float) -> list[Any]:
    """A trained agent's mean lead and the ends of its paired interval, in percent of the best known value."""
    if policy not in (AGENT, LINEAR):
        return ["", "", ""]
    own, rules = ([episode.episode_return for episode in episodes(problem, suite, name)[1]] for name in (policy, RULE))
    pair: Any = paired(own, rules)
    return [round(100 * value / abs(best_known), 2) for value in (pair["difference"], *pair["ci95"])]


def row_of(problem: str, suite: str, policy: str) -> dict[str, Any]:
    player, played = episodes(problem, suite, policy)
    source = load_suite(problem, suite)
    report: Any = Report(source.problem, {}, {policy: played}, suite=source)
    (result,) = report.results
    lead = lead_over_rule(problem, suite, policy, report.best_known)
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
        "remarks": remarks(player, played, policies(problem, suite)[policy]),
        **dict(zip(("lead_over_rule", "lead_low", "lead_high"), lead, strict=True)),
        "records": source.records,
        "hardware": hardware(),
    }


def stored() -> dict[tuple[str, str, str], dict[str, Any]]:
    """By problem, suite and policy."""
    texts = ("problem", "suite", "policy", "timed", "clairvoyant", "remarks", "records", "hardware")
    rows = (
        {key: cell if key in texts or not cell else float(cell) for key, cell in row.items()} for row in read_rows(FILE)
    )
    return {(row["problem"], row["suite"], row["policy"]): row for row in rows}


def keep(row: dict[str, Any]) -> None:
    """Put the row into the file, and drop those of policies that are no longer listed."""
    rows = stored() | {(row["problem"], row["suite"], row["policy"]): row}
    listed = [kept for (problem, suite, policy), kept in rows.items() if policy in policies(problem, suite)]
    write_csv(FILE, sorted(listed, key=place_in_file))


def place_in_file(row: dict[str, Any]) -> tuple[int, int, float]:
    return PAPERS.index(row["problem"]), list(SUITES).index(row["suite"]), row["gap_percent"]


if __name__ == "__main__":
    sys.path.append(str(ROOT / "examples"))
    parser = argparse.ArgumentParser(description=__doc__)
    for name, values in {"problems": PAPERS, "suites": SUITES}.items():
        parser.add_argument(f"--{name}", nargs="+", choices=list(values), default=list(values))
    parser.add_argument("--policies", nargs="+", help="default: all")
    given = parser.parse_args()
    for suite, problem in itertools.product(given.suites, given.problems):
        listed = policies(problem, suite) if suite in suites_of(problem) else ()
        for policy in listed:
            if given.policies and policy not in given.policies:
                continue
            row = row_of(problem, suite, policy)
            keep(row)
            print(problem, suite, policy, row["mean_return"], row["seconds"], flush=True)
