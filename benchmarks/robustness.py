"""The pretrained agents against first fit, with each generator parameter far from the preset, and on real files.

Each problem's outcome is kept in runs/robustness. The table on the results page is filled once all are there.
"""

from __future__ import annotations

import argparse
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from pages import RESULTS, ROOT, fill, table

import mecgym
from mecgym.bench.episode import play
from mecgym.bench.players import rows_of
from mecgym.engine.seeds import VALIDATION_SEEDS
from mecgym.episodes.source import Source
from mecgym.problems import get_problem
from mecgym.registration import BUILT_IN
from mecgym.schema.fields import Number, Span, Switch, Text
from mecgym.schema.files import read_json, write_json
from mecgym.schema.records import fields_of

FOLDER = ROOT / "runs" / "robustness"
SEEDS = VALIDATION_SEEDS[:10]
PRESETS = {"calendaring": ("default", "dynamic")}
"""Those whose parameters are varied, if not only `default`. Calendaring's `dynamic` is an online problem."""
NAMED = 3  # settings in a cell of the table
FACTORS = (0, 0.01, 0.1, 0.3, 3, 10, 100)
MOST_ENTRIES = 11  # times the preset's
# Where a preset has 0 or nothing, these stand in for its value.
STAND_INS = {"aging": 5, "migration_budget": 90, "fairness": 0.3, "fetch_price": 0.3, "num_servers": 7, "backhaul": 10}
STAND_INS |= {"num_requested": 10, "noise": 0.3, "surge": 3, "budget": 400, "cost_spread": 0.3}


def values_of(name: str, kind: Any, value: Any) -> list[Any]:
    if isinstance(kind, Switch):
        return [not value]
    if isinstance(kind, Text):
        return [choice for choice in kind.choices if choice != value]
    number, value = kind.each if isinstance(kind, Span) else kind, value or STAND_INS.get(name)
    if not isinstance(number, Number) or value is None:
        return []
    values = np.multiply.outer(FACTORS[:-1] if number.whole else FACTORS, value)
    values = np.minimum(np.ceil(values) if number.whole else values, number.maximum or np.inf)
    return np.unique(values, axis=0).tolist()


def sweeps(problem: str, preset: str) -> Iterator[dict[str, Any]]:
    scenario: Any = Source(problem, preset).instances.scenario
    for name, (kind, _) in fields_of(type(scenario)).items():
        for value in values_of(name, kind, getattr(scenario, name)):
            change = {name: value}
            if name == "num_nodes":
                change |= {"num_edges": min(int(1.4 * value), int(value * (value - 1) / 2))}
                change |= {"num_ingress": min(scenario.num_ingress, value)}
            try:
                if scenario.replace(**change).entries() <= MOST_ENTRIES * scenario.entries():
                    yield {"preset": preset, **change}
            except mecgym.InputError:
                continue


def real_files(data: Path) -> Iterator[dict[str, Any]]:
    sites = {"sites": data / "eua/site-optus-melbCBD.csv"}
    yield from (sites, sites | {"users": data / "eua/users-melbcbd-generated.csv"})
    yield from ({"sites": file} for file in sorted(data.glob("opencellid/*")))
    yield from ({"trace": file} for file in sorted(data.glob("azure-functions/*.csv")))
    for pattern in ("topology-zoo/*.gml", "sndlib/*.xml", "topo4edge*/*/"):
        yield from ({"topology": file} for file in sorted(data.glob(pattern)))


def settings(problem: str, preset: str, data: Path) -> Iterator[dict[str, Any]]:
    yield from sweeps(problem, preset)
    yield from ({"preset": preset, **files} for files in real_files(data))
    if preset == "default":
        yield from ({"preset": name} for name in get_problem(problem).presets if name not in ("large", "dynamic"))


def mean_return(source: Source, policy: mecgym.Policy) -> float:
    episodes = [play(source, policy, seed) for seed in SEEDS]
    for episode in episodes:
        if episode.status == "error":
            raise mecgym.InputError(episode.message)
    return float(np.mean([episode.episode_return for episode in episodes]))


def shortfall(problem: str, setting: dict[str, Any]) -> float:
    """The share by which the agent's mean return is below first fit's, or 0 if it is not."""
    source = Source(problem, **setting)
    policies = [row.players[0] for row in rows_of(source, ["pretrained", "first-fit"], None).values()]
    agent, first_fit = (mean_return(source, policy) for policy in policies)
    share = float((first_fit - agent) / max(abs(first_fit), 1e-9))
    return share if share > 1e-9 else 0.0


def described(setting: dict[str, Any], preset: str) -> str:
    changes = {name: value for name, value in setting.items() if (name, value) != ("preset", preset)}
    words = []
    for name, value in changes.items():
        if isinstance(value, Path):
            value = value.name
        elif not isinstance(value, str | bool):
            value = ",".join(f"{number:.3g}" for number in np.ravel(value))
        words.append(f"{name}={value}")
    return f"`{' '.join(words)}`"


def row_of(problem: str, preset: str, data: Path) -> dict[str, str]:
    shortfalls = {}
    for setting in settings(problem, preset, data):
        try:
            shortfalls[described(setting, preset)] = shortfall(problem, setting)
        except mecgym.InputError as error:  # the problem has no use for this file or value
            print(f"left out {described(setting, preset)}: {error}")
    behind = sorted((name for name in shortfalls if shortfalls[name]), key=lambda name: -shortfalls[name])
    losses = [f"{name} ({shortfalls[name]:.1%})" for name in behind]
    print(problem, preset, *losses, sep="\n  ", flush=True)
    return {
        "Problem": problem if preset == "default" else f"{problem}, `{preset}`",
        "Settings": str(len(shortfalls)),
        "Behind in": str(len(behind)),
        "The largest losses": ", ".join(losses[:NAMED]),
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("problem", choices=BUILT_IN)
    parser.add_argument("--data", type=Path, required=True, help="a folder with eua/, topology-zoo/ and so on")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    presets = PRESETS.get(arguments.problem, ("default",))
    rows = [row_of(arguments.problem, preset, arguments.data) for preset in presets]
    write_json(FOLDER / f"{arguments.problem}.json", {"rows": rows})

    files = [FOLDER / f"{problem}.json" for problem in BUILT_IN]
    if all(file.exists() for file in files):
        fill(RESULTS, "robustness", table([row for file in files for row in read_json(file)["rows"]]))
