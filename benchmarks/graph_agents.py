"""Train agents on the raw state, each on one core, and fill their tables on the results page.

Finished runs are kept, so a second call goes on where the first stopped.
"""

from __future__ import annotations

import argparse
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from pages import RESULTS, fill, measured_on, table

from mecgym.bench import compare
from mecgym.bench.table import duration, mean_return, number
from mecgym.problems import get_problem

FOLDER = Path("runs/graphs")
GRAPH, BOTH, FIRST_FIT = "graph", "graph+features", "first-fit"
SITES = {"sites": "eua/site-optus-melbCBD.csv"}
NETWORK = {"topology": "topology-zoo/Abilene.gml"}


class Study(NamedTuple):
    """Where an agent learns, and the two settings in which it is then tried without retraining."""

    problem: str
    real_data: dict[str, str]
    preset: str = "default"
    other_setting: Mapping[str, Any] = {"preset": "paper"}
    other_episodes: int = 20
    seconds: int = 240
    shorter: Mapping[str, int] = {}
    """Parameters for training only, which shorten the episodes."""


STUDIES = {
    "papers": [
        Study("placement", SITES, seconds=600),
        Study("profit", NETWORK, other_episodes=3),  # each has 30,000 steps
        Study("qoe", NETWORK),
        Study("calendaring", NETWORK),
        Study("slicing", NETWORK),
    ],
    "online": [
        Study("online-placement", SITES, other_setting={"preset": "small"}, shorter={"length": 3}),
        Study("online-offloading", SITES, other_setting={"preset": "small"}, shorter={"slots": 50}),
        Study("calendaring", NETWORK, preset="dynamic", other_setting={"preset": "dynamic", "num_requests": 240}),
    ],
}


def trained(study: Study, model: str) -> Path:
    from mecgym_train import train

    out = FOLDER / f"{study.problem}-{study.preset}-{model}"
    train(
        study.problem,
        preset=study.preset,
        model=model,
        time_limit=120 if model == BOTH else study.seconds,
        config="benchmarks/graph_agents.toml",
        out=out,
        resume=True,
        **study.shorter,
    )
    return out


def first_fits_best_order(problem: str) -> dict[str, str]:
    """The argument that gives first fit its better order, where there is a choice. Agents keep their own order."""
    return {"order": "worth"} if "worth" in get_problem(problem).kernel.orders else {}


def lead_over_first_fit(study: Study, episodes: int, **scenario: Any) -> str:
    """Bold unless the paired interval is above 0."""
    policies = {GRAPH: trained(study, GRAPH), FIRST_FIT: FIRST_FIT}
    scenario |= first_fits_best_order(study.problem)
    graph, first_fit = compare(study.problem, policies, episodes=episodes, against=FIRST_FIT, **scenario).results
    low, high = graph["paired"]["ci95"]
    lead = f"{number(graph['paired']['difference'])} ({number(low)} to {number(high)})"
    return f"{lead if low > 0 else f'**{lead}**'}, from {number(first_fit['mean_return'])}"


def returns(study: Study) -> dict[str, str]:
    policies = {FIRST_FIT: FIRST_FIT, GRAPH: trained(study, GRAPH), BOTH: trained(study, BOTH)}
    order = first_fits_best_order(study.problem)
    report = compare(study.problem, policies, preset=study.preset, episodes=50, **order)
    means = {f"`{result['policy']}`": mean_return(result) for result in report.results}
    return {"Problem": study.problem, **means, f"Time of `{GRAPH}`": duration(report.results[1]["seconds"])}


def transfer(study: Study, data: Path) -> dict[str, str]:
    files = {role: data / file for role, file in study.real_data.items()}
    return {
        "Problem": study.problem,
        "Lead in another setting": lead_over_first_fit(study, study.other_episodes, **study.other_setting),
        "Lead on real data": lead_over_first_fit(study, 20, preset=study.preset, **files),
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("group", choices=STUDIES)
    parser.add_argument("--data", type=Path, required=True, help="a folder with eua/ and topology-zoo/")
    arguments = parser.parse_args()
    studies = STUDIES[arguments.group]
    learned = table([returns(study) for study in studies])
    elsewhere = table([transfer(study, arguments.data) for study in studies])
    fill(RESULTS, f"graphs {arguments.group}", learned, measured_on(), elsewhere)
