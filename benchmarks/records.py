"""Find the suites' best known values and bounds.

    python benchmarks/records.py [--problems A,B] [--suites standard-v1,B] [--methods A,B] [--seconds S] [--part 1/2]

Each instance has a file in records/ with its best plan and the methods that were tried. A run skips those that have
had as much time before, so it may be stopped and started again. At its end it writes the figures into the package.
"""

from __future__ import annotations

import argparse
import itertools
import json
import lzma
import math
import tomllib
from pathlib import Path
from typing import Any

from mecgym import Policy, make_policy
from mecgym.bench.episode import Played, play
from mecgym.episodes.source import Source
from mecgym.policies.registry import policy_names
from mecgym.problems import get_problem
from mecgym.registration import BUILT_IN
from mecgym.schema.documents import FORMAT
from mecgym.schema.files import atomic_write, write_text
from mecgym.suites import Entry, Suite
from mecgym.suites.digest import portable_digest

RECORDS = Path(__file__).parent.parent / "records"
DEFINITIONS = tomllib.loads(Path(__file__).with_name("suites.toml").read_text("utf-8"))
SHARES = {"pretrained": 0.0, "oracle": 0.75, "local-search": 0.25}
"""Of an instance's seconds. The local search starts from the best plan so far."""
LONGER = {"large": 2}
CLOSED = 1e-3
"""No more time goes into an instance whose value is within this share of its bound."""


def definitions(problem: str) -> dict[str, Any]:
    return DEFINITIONS["own"].get(problem, DEFINITIONS["suites"])


def path_of(problem: str, suite: str, seed: int) -> Path:
    return RECORDS / problem / suite / f"{seed}.json.xz"


def read(problem: str, suite: str, seed: int) -> dict[str, Any]:
    """An instance's record, or an empty one."""
    if (path := path_of(problem, suite, seed)).exists():
        return json.loads(lzma.decompress(path.read_bytes()))
    definition, settings = definitions(problem)[suite], DEFINITIONS.get(suite, {}).get(problem, [{}])
    parameters = settings[seed * len(settings) // definition["episodes"]]
    digest = portable_digest(Source(problem, definition["preset"], **parameters).episode(seed))
    return Entry(seed, parameters, digest, -math.inf, "", math.inf, "")._asdict() | {"tried": {}, "plans": None}


def entry_of(record: dict[str, Any]) -> Entry:
    return Entry(*(record[name] for name in Entry._fields))


def policy_for(problem: str, method: str, seconds: float, suite: Suite, record: dict[str, Any]) -> Policy:
    periods = len(suite.episode(record["seed"]))
    if method == "local-search":
        stored = (suite.problem.plan.from_json(plan) for plan in record["plans"])
        return make_policy(problem, method, time_limit=seconds / periods, start=lambda instance: next(stored))
    # After the first period the oracle runs twice: for the plan, and for a bound that holds after any history.
    return make_policy(problem, method, time_limit=seconds / (2 * periods - 1) or None).suited_to(suite.preset)


def suite_with(problem: str, name: str, record: dict[str, Any]) -> Suite:
    """One in which this record's seed can be played, whether or not the other instances have records yet."""
    return Suite(problem, name, definitions(problem)[name]["preset"], [entry_of(record)] * (record["seed"] + 1))


def improve(problem: str, name: str, seed: int, method: str, seconds: float) -> None:
    record = read(problem, name, seed)
    entry, suite = entry_of(record), suite_with(problem, name, record)
    if record["tried"].get(method, -1) >= seconds or entry.bound - entry.best_known < CLOSED * abs(entry.bound):
        return
    episode = play(suite, policy_for(problem, method, seconds, suite, record), seed)
    if episode.status in ("error", "violation"):
        raise SystemExit(f"{problem} {name} {seed}: {method}: {episode.traceback or episode.message}")
    how = f"{method}, {seconds:g} s" if seconds else method
    record = offer(problem, name, episode, f"{entry.found_by}; {how}" if method == "local-search" else how)
    record["tried"][method] = seconds
    write(problem, name, record)
    print(problem, name, seed, how, f"{episode.episode_return:.6g} of {record['bound']:.6g}", flush=True)


def offer(problem: str, name: str, episode: Played, how: str) -> dict[str, Any]:
    """The record, with the episode's plans and the oracle's bound where they are better."""
    record = read(problem, name, episode.seed)
    if episode.plans is not None and entry_of(record).is_beaten_by(episode.episode_return):
        record |= {"best_known": episode.episode_return, "found_by": how, "plans": episode.plans}
    if episode.policy == "oracle" and episode.bound is not None and episode.bound < record["bound"]:
        record |= {"bound": episode.bound, "bound_by": how}
    if entry_of(record).is_refuted_by(record["best_known"]):
        raise SystemExit(f"{problem} {name} {episode.seed}: {record['best_known']} is above {record['bound']}")
    return record | {"bound": max(record["bound"], record["best_known"])}


def write(problem: str, name: str, record: dict[str, Any]) -> None:
    with atomic_write(path_of(problem, name, record["seed"])) as file:
        file.write(lzma.compress(json.dumps(record, separators=(",", ":")).encode()))


def publish(problem: str) -> None:
    """Write the problem's complete suites into the package, an instance a line."""
    suites = {}
    for name, definition in definitions(problem).items():
        entries = [entry_of(read(problem, name, seed)) for seed in range(definition["episodes"])]
        if all(math.isfinite(entry.bound - entry.best_known) for entry in entries):
            suites[name] = {"preset": definition["preset"], "entries": [entry._asdict() for entry in entries]}
    text = json.dumps({"format": FORMAT, "problem": problem, "suites": suites}, allow_nan=False)
    write_text(
        get_problem(problem).shipped.suites_file, text.replace('{"seed"', '\n{"seed"').replace(" \n", "\n") + "\n"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    suites = dict.fromkeys(name for problem in BUILT_IN for name in definitions(problem))
    for flag, every in {"problems": BUILT_IN, "suites": suites, "methods": SHARES}.items():
        parser.add_argument(f"--{flag}", type=lambda text: text.split(","), default=list(every))
    parser.add_argument("--seconds", type=float, default=20.0, help="for each instance; twice as many on large")
    parser.add_argument("--part", default="1/1", help="K/N: every Nth instance from the Kth, to run N side by side")
    arguments = parser.parse_args()
    part, parts = map(int, arguments.part.split("/"))
    for name, problem in itertools.product(arguments.suites, arguments.problems):
        if (definition := definitions(problem).get(name)) is not None:
            seconds = arguments.seconds * LONGER.get(definition["preset"], 1)
            methods = [method for method in arguments.methods if method in policy_names(problem)]
            for seed, method in itertools.product(range(part - 1, definition["episodes"], parts), methods):
                improve(problem, name, seed, method, SHARES.get(method, 0.0) * seconds)
    for problem in arguments.problems:
        publish(problem)


if __name__ == "__main__":
    main()
