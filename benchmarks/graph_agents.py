"""Agents on the raw state, each trained on one core, and their tables in the results. It resumes."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import Any

from pages import DOCS, table

from mecgym.bench import Report, compare
from mecgym.bench.statistics import paired
from mecgym.bench.table import duration, mean_return, number
from mecgym.drawing.figures import new_figure, save_figure
from mecgym.problems import get_problem
from mecgym.registration import PAPERS

FOLDER = Path("runs/graphs")
GRAPH, BOTH, FEATURES, FIRST_FIT = "graph", "graph+features", "pretrained", "first-fit"
PAPER_EPISODES = {"profit": 3}  # each has 30,000 steps; the other problems play 20
SITES = {"sites": "eua/site-optus-melbCBD.csv"}
NETWORK = {"topology": "topology-zoo/Abilene.gml"}
REAL = {"placement": SITES, "profit": NETWORK, "qoe": NETWORK, "calendaring": NETWORK, "slicing": NETWORK}


def seconds(problem: str, model: str) -> int:
    return 120 if model == BOTH else 600 if problem == "placement" else 240


def agent(problem: str, model: str) -> Path:
    return FOLDER / f"{problem}-{model}"


def played(problem: str, setting: str, names: list[str], episodes: int, **scenario: Any) -> Report:
    policies = {name: agent(problem, name) if name in (GRAPH, BOTH) else name for name in names}
    if "worth" in get_problem(problem).kernel.orders:  # first fit's better order; the agents keep their own
        scenario["order"] = "worth"
    out = FOLDER / "results" / f"{problem}-{setting}"
    return compare(problem, policies, episodes=episodes, out=out, resume=True, **scenario)


def lead(report: Report, name: str, rival: str) -> tuple[str, float, bool]:
    """As text, as a number, and whether its paired interval is above 0."""
    pair: Any = paired(*([one.episode_return for one in report.episodes[policy]] for policy in (name, rival)))
    low, high = pair["ci95"]
    return f"{number(pair['difference'])} ({number(low)} to {number(high)})", pair["difference"], low > 0


def rows_of(problem: str, data: Path) -> tuple[dict[str, str], dict[str, str]]:
    """What the agents earn on `default`; and the graph agent on other settings."""
    report = played(problem, "default", [GRAPH, BOTH, FEATURES, FIRST_FIT], 50)
    results = {result["policy"]: result for result in report.results}
    earned = {"Problem": problem} | {
        f"`{name}`": mean_return(results[name]) for name in (FIRST_FIT, GRAPH, BOTH, FEATURES)
    }
    earned |= {
        f"`{BOTH}` less `{FEATURES}`": lead(report, BOTH, FEATURES)[0],
        f"Time of `{GRAPH}`": duration(results[GRAPH]["seconds"]),
    }
    elsewhere = {"Problem": problem}
    settings = {
        "`paper`": ("paper", PAPER_EPISODES.get(problem, 20), {"preset": "paper"}),
        "real data": ("real", 20, {role: data / file for role, file in REAL[problem].items()}),
    }
    for title, (setting, episodes, scenario) in settings.items():
        other = played(problem, setting, [GRAPH, FIRST_FIT], episodes, **scenario)
        text, _, clear = lead(other, GRAPH, FIRST_FIT)
        shown = f"{text if clear else f'**{text}**'}, from {number(other.results[1]['mean_return'])}"
        elsewhere[f"`{GRAPH}` over `{FIRST_FIT}` on {title}"] = shown
    return earned, elsewhere


def draw_curves() -> None:
    from mecgym_train.checkpoint import Checkpoint

    figure = new_figure((12, 6.4))
    *panels, spare = figure.subplots(2, 3).ravel()
    for axes, problem in zip(panels, PAPERS, strict=True):
        for model, marker in ((GRAPH, "o"), (BOTH, "s")):
            run = Checkpoint.load(agent(problem, model))
            points = ([point[key] for point in run.curve] for key in ("seconds", "return"))
            axes.plot(*points, marker=marker, markersize=3, label=f"--model {model}")
        for name, style in ((FEATURES, "--"), (FIRST_FIT, ":")):
            axes.axhline(run.baselines[name], color="0.3", linestyle=style, linewidth=1, label=name)
        low, high = run.baselines[FIRST_FIT], run.baselines[FEATURES]
        axes.set(
            title=problem, xlabel="seconds of training", ylim=(low - 0.15 * (high - low), high + 0.15 * (high - low))
        )
        axes.grid(alpha=0.25)
    figure.supylabel("mean return on the validation episodes")
    spare.legend(*panels[0].get_legend_handles_labels(), loc="center", frameon=False)
    spare.set_axis_off()
    save_figure(figure, DOCS / "pictures" / "graph-agents.png")


def tables(data: Path) -> list[str]:
    draw_curves()
    return [table(rows) for rows in zip(*(rows_of(problem, data) for problem in PAPERS), strict=True)]


if __name__ == "__main__":
    from mecgym_train import train

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("only", nargs="*", help="such as qoe-graph or qoe-graph+features")
    every = [f"{problem}-{model}" for problem in PAPERS for model in (GRAPH, BOTH)]
    for run in parser.parse_args().only or every:
        name, model = run.split("-")
        how = {"time_limit": seconds(name, model), "config": "benchmarks/graph_agents.toml", "resume": True}
        summary = train(name, model=model, out=agent(name, model), **how)
        print(summary["command"], summary["validation_return"], summary["baselines"], flush=True)
