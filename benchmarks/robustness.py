"""The pretrained agents against first fit, with each generator parameter far from the preset, and on real files."""

from __future__ import annotations

import argparse
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import mecgym
from mecgym.envs.rollout import rollout
from mecgym.episodes.source import Source
from mecgym.problems import get_problem
from mecgym.registration import PAPERS
from mecgym.schema.fields import Number, Span, Switch, Text
from mecgym.schema.records import fields_of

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


def real_files(problem: str, data: Path) -> Iterator[dict[str, Any]]:
    sites = {"sites": data / "eua/site-optus-melbCBD.csv"}
    yield from (sites, sites | {"users": data / "eua/users-melbcbd-generated.csv"})
    yield from ({"sites": file} for file in sorted(data.glob("opencellid/*")))
    yield from ({"trace": file} for file in sorted(data.glob("azure-functions/*.csv")))
    for pattern in ("topology-zoo/*.gml", "sndlib/*.xml", "topo4edge*/*/"):
        yield from ({"topology": file} for file in sorted(data.glob(pattern)))


def mean_return(source: Source, policy: Any, seeds: range) -> float:
    """All episodes side by side, judged by `evaluate`."""
    source = source.for_agent(policy.order)
    problem, episodes = source.problem, [source.episode(seed) for seed in seeds]
    rows = rollout(problem, episodes, policy.choose, view=source.view)[1]
    periods = (period for row in range(len(seeds)) for period in rows.history(row))
    return sum(problem.reward(instance, problem.evaluate(instance, plan)) for instance, plan in periods) / len(seeds)


def check(problem: str, settings: list[dict[str, Any]], name: str, seeds: range) -> None:
    rule, leads = mecgym.make_policy(problem, "first-fit"), []
    for setting in settings:
        agent = mecgym.make_policy(problem, name).suited_to(setting.get("preset"))
        try:
            source = Source(problem, **setting)
            own, other = (mean_return(source, policy, seeds) for policy in (agent, rule))
        except mecgym.InputError:  # the problem has no use for this file or value
            continue
        leads.append(lead := (own - other) / max(abs(other), 1e-9))
        if lead < -1e-9:
            print(f"  {problem} {setting}: {own:.6g} against {other:.6g} ({lead:.2%})", flush=True)
    below = sum(lead < -1e-9 for lead in leads)
    print(f"{problem}: below first fit in {below} of {len(leads)} settings; the least lead is {min(leads):.2%}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problems", nargs="*", default=list(PAPERS))
    parser.add_argument("--preset", default="default")
    parser.add_argument("--policy", default="pretrained")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--episodes", type=int, default=20)
    parser.add_argument(
        "--data", type=Path, help="a folder of eua, opencellid, azure-functions, topology-zoo and so on"
    )
    parser.add_argument("--trace", nargs="*", default=[], help="further traces")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    for one in arguments.problems:
        found = [*sweeps(one, arguments.preset), *({"trace": trace} for trace in arguments.trace)]
        if arguments.preset == "default":
            found += [{"preset": name} for name in get_problem(one).presets if name not in ("large", "dynamic")]
        found += real_files(one, arguments.data) if arguments.data else []
        check(one, found, arguments.policy, range(arguments.seed, arguments.seed + arguments.episodes))
