"""Make better solutions the best known ones of their suites.

    python benchmarks/accept_solutions.py runs/mine/records/* --found-by "tabu search, 60 s"

Each folder is one that `mecgym bench --suite` saved. Only its plans are trusted: they are evaluated again, on the
suite's own instances.
"""

from __future__ import annotations

import argparse
from pathlib import Path

import records
from mecgym import InputError, make_policy
from mecgym.bench.episode import play
from mecgym.schema.files import read_json
from mecgym.suites import load_suite


def accept(folder: Path, found_by: str) -> str:
    """Store the folder's plans if they are feasible and better, and say what became of them."""
    claim = read_json(folder / "record.json")
    problem, seed = claim["problem"], claim["seed"]
    suite = load_suite(problem, claim["suite"])
    periods = range(len(suite.episode(seed)))
    plans = [suite.problem.plan.load(folder / f"period-{period}.plan.json") for period in periods]
    remaining = iter(plans)

    episode = play(suite, make_policy(problem, lambda instance: next(remaining)), seed)
    if episode.failed:
        raise InputError(f"{folder}: the plans are not feasible: {episode.message}")
    best_known = suite.entries[seed].best_known
    if not suite.entries[seed].is_beaten_by(episode.episode_return):
        return f"{folder}: left out, since its return of {episode.episode_return:.9g} does not beat {best_known:.9g}"

    records.write(problem, suite.name, records.offer(problem, suite.name, episode, found_by))
    records.publish(problem)
    return f"{folder}: the best known value rises from {best_known:.9g} to {episode.episode_return:.9g}"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folders", nargs="+", type=Path)
    parser.add_argument("--found-by", required=True, help="the method and its time, which the suite then names")
    arguments = parser.parse_args()
    try:
        for submitted in arguments.folders:
            print(accept(submitted, arguments.found_by))
    except InputError as error:
        raise SystemExit(str(error)) from error
