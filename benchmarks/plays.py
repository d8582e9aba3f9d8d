"""Play the policies of docs/results.md on the suites: python benchmarks/plays.py [PROBLEM or PROBLEM-SUITE ...]

Each episode is kept in runs/suites, so a run goes on where the last one stopped. After a change to a policy, delete
its files there. A plan that beats a record becomes the record.
"""

from __future__ import annotations

import dataclasses
import sys
from pathlib import Path

import records
from mecgym.bench.episode import Episode, play
from mecgym.bench.players import rows_of
from mecgym.registration import TITLES
from mecgym.schema.files import read_json, write_json
from mecgym.suites import SUITES

FOLDER = Path("runs/suites")
AGENT, SAMPLED, RULE, FIRST_FIT = "pretrained", "pretrained+samples=32", "rule", "first-fit"

PAPERS = {
    "placement": dict.fromkeys(SUITES, "spr3 greedy"),
    "profit": {
        "standard": "gbd cspr spr3 alternating non-cooperative",
        "paper": "cspr alternating",
        "shifted": "cspr spr3",
        "online": "cspr spr3 alternating",
        "large": "alternating",
    },
    "qoe": {
        "standard": "nlp two-stage distributed most-caching random-caching",
        "paper": "two-stage most-caching",
        "shifted": "two-stage",
        "online": "two-stage most-caching",
        "large": "two-stage",
    },
    "calendaring": {"standard": "admm sfs greedy", "paper": "admm sfs greedy", "shifted": "admm sfs", "large": "sfs"},
    "slicing": dict.fromkeys(SUITES, "nesf greedy")
    | {"standard": "nesf greedy greedy-fair", "shifted": "nesf", "large": "greedy"},
}
"""The papers' algorithms. The slowest play only where they finish within a minute or so."""
OURS = {
    ("qoe", "online"): "two-stage-aware",
    ("calendaring", "standard"): "online",
    ("calendaring", "paper"): "online",
    ("calendaring", "shifted"): "online",
    ("calendaring", "online"): "online online+reserve=0.35",
}
SEARCH_SECONDS = {
    "standard": (0.01, 0.03, 0.1, 0.3, 1),
    "paper": (0.03, 0.3),
    "shifted": (0.03, 0.3),
    "online": (0.01, 0.1),
    "large": (1,),
}
ORACLE_SECONDS = {"standard": 1, "online": 0.2, ("profit", "large"): 10}
UNHURRIED = 300.0  # seconds for each period, so that an algorithm ends by its own rules
SHORTER = {("gbd", "standard"): 20.0}  # its bounds stay apart for minutes


def papers(problem: str, suite: str) -> list[str]:
    return PAPERS[problem].get(suite, "").split()


def policies(problem: str, suite: str) -> dict[str, float | None]:
    """Each with the time limit that its name does not give."""
    found: dict[str, float | None] = dict.fromkeys([AGENT, RULE, FIRST_FIT, *OURS.get((problem, suite), "").split()])
    found |= {f"local-search+time_limit={seconds}": None for seconds in SEARCH_SECONDS[suite]}
    if suite == "standard":
        found |= {f"local-search+start={AGENT}+time_limit={seconds}": None for seconds in (0.01, 0.03, 0.1)}
        found |= {SAMPLED: None, "random": None}
    if seconds := ORACLE_SECONDS.get((problem, suite), ORACLE_SECONDS.get(suite)):
        found["oracle"] = seconds
    return found | {name: SHORTER.get((name, suite), UNHURRIED) for name in papers(problem, suite)}


def path_of(problem: str, suite: str, policy: str, seed: int) -> Path:
    return FOLDER / problem / suite / policy / f"{seed}.json"


def episodes(problem: str, suite: str, policy: str) -> list[Episode]:
    """Those that are not stored yet are played."""
    name, limit = f"{suite}-v1", policies(problem, suite)[policy]
    paths = [path_of(problem, suite, policy, seed) for seed in range(records.DEFINITIONS["suites"][name]["episodes"])]
    player = None
    for seed, path in enumerate(paths):
        if not path.exists():
            source = records.suite_with(problem, name, records.read(problem, name, seed))
            if player is None:
                (player,) = rows_of(source, [policy], limit)[policy].players
            episode = play(source, player, seed)
            if episode.plans is not None:
                how = f"{policy}, {limit:g} s a period" if policy == "oracle" else policy
                records.write(problem, name, records.offer(problem, name, episode, how))
            write_json(path, dataclasses.asdict(episode) | {"plans": None})
    return [Episode(**read_json(path)) for path in paths]


if __name__ == "__main__":
    for suite in SUITES:
        for problem in TITLES:
            if not sys.argv[1:] or {problem, f"{problem}-{suite}"} & set(sys.argv[1:]):
                for policy in policies(problem, suite):
                    played = episodes(problem, suite, policy)
                    means = (
                        sum(getattr(one, key) for one in played) / len(played) for key in ("episode_return", "seconds")
                    )
                    print(problem, suite, policy, *(f"{mean:.6g}" for mean in means), flush=True)
