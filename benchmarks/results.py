"""Play every policy on the test seeds, and write docs/results.md. It resumes from runs/results."""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from operator import itemgetter
from pathlib import Path
from typing import Any, NamedTuple

import graph_agents
import numpy as np
from agents import HERE, SEEDS, agent_file, runs
from learning import maskable_agent, minute_agent
from pages import hardware, table, write_page

from mecgym.bench import Report, compare
from mecgym.bench.statistics import gap, paired
from mecgym.bench.table import duration, mean_return, number, percent
from mecgym.policies.stored import Weights
from mecgym.problems import get_problem
from mecgym.registration import TITLES

AGENT, SAMPLED, EVOLVED = "pretrained", "pretrained+samples=32", "evolved"
MINUTE, MASKABLE = "one minute", "MaskablePPO"
AIMS = {"placement": 250, "profit": 1770, "qoe": 27_000, "calendaring": 1300, "slicing": -5.38}
OURS = ("oracle", "online", "two-stage-aware")  # the other planners are the papers'
UNHURRIED = 300.0  # seconds for each period, so that an algorithm ends by its own rules
SHORTER = {("gbd", "default"): 20.0}  # its bounds stay apart for minutes


class Run(NamedTuple):
    problem: str
    preset: str
    planners: str
    episodes: int = 50
    oracle_seconds: float = 2

    def time_limit(self, planner: str) -> float:
        return self.oracle_seconds if planner == "oracle" else SHORTER.get((planner, self.preset), UNHURRIED)


def planners(problem: str, *without: str) -> str:
    """Without the variants for several periods, which have nothing to go on in one."""
    left_out = ("two-stage-aware", "cost-aware", "replan", *without)
    return " ".join(name for name in get_problem(problem).planners if name not in left_out)


PAPER_EPISODES = {"placement": 50, "profit": 10, "qoe": 10, "calendaring": 20, "slicing": 20}
RUNS = [
    *(
        run
        for problem in TITLES
        for run in (
            Run(problem, "default", planners(problem)),
            Run(problem, "paper", planners(problem, *OURS), PAPER_EPISODES[problem]),
        )
    ),
    Run("placement", "dynamic", "spr3 greedy"),
    Run("profit", "dynamic", "cspr spr3 alternating"),
    Run("qoe", "dynamic", "two-stage two-stage-aware most-caching"),
    Run("qoe", "dynamic", "two-stage-aware distributed cost-aware", 8),
    Run("calendaring", "dynamic", "oracle online online+reserve=0.35"),
    Run("slicing", "dynamic", "nesf greedy"),
    Run("placement", "large", "spr3"),
    Run("profit", "large", "oracle", oracle_seconds=10),
]

INTRO = """
# Results

After `learning.py` and `graph_agents.py` in `benchmarks/`, `python benchmarks/results.py --data FOLDER` writes this
page, on {hardware}. Each table is one
`mecgym bench` on the test seeds from 0. The papers' algorithms have time to finish, unless a table says otherwise.
[Commands](commands.md#bench) defines the columns. Every agent was trained on one core.

| Agent | Training |
| --- | --- |
| `pretrained` | the package's, by `python benchmarks/agents.py`: `group-ppo` from scratch, on a mixture |
| `one minute` | `mecgym train PROBLEM --time-limit 60`, with seeds 0 to 2 |
| `MaskablePPO` | sb3-contrib's, unmodified, with `ScorerPolicy` and group-relative rewards, for 2 minutes |
| `evolved` | `imitation`, `evolution` and `ppo` on the preset alone; for calendaring, `pretrained+version=0` |
"""


def agents(run: Run) -> dict[str, Any]:
    found: dict[str, Any] = {AGENT: AGENT}
    if run.preset == "large":
        return found
    if run.preset == "paper" and run.problem != "placement":
        return found | {"first-fit": "first-fit"}
    evolved = HERE / "evolved" / f"{run.problem}-{run.preset}.json"
    found[EVOLVED] = evolved if evolved.exists() else f"{AGENT}+version=0"
    if run.preset != "dynamic":
        found[SAMPLED] = SAMPLED
    if run.preset == "default":
        found |= {f"{AGENT}, seed {seed}": agent_file(run.problem, run.preset, seed) for seed in SEEDS[1:]}
        found |= {f"{MINUTE}, seed {seed}": minute_agent(run.problem, seed) for seed in SEEDS}
    if run[:2] == ("placement", "default"):
        from sb3_contrib import MaskablePPO

        found |= {f"{MASKABLE}, seed {seed}": MaskablePPO.load(maskable_agent(seed)) for seed in SEEDS}
    return found | {"first-fit": "first-fit", "random": "random"}


def play(run: Run, jobs: int) -> Report:
    policies = {name: f"{name}+time_limit={run.time_limit(name)}" for name in run.planners.split()} | agents(run)
    if "oracle" in policies:
        policies["oracle"] = "oracle"  # only under its plain name is its bound trusted
    out = f"runs/results/{run.problem}-{run.preset}"
    how = {"episodes": run.episodes, "time_limit": run.oracle_seconds, "jobs": jobs, "out": out, "resume": True}
    return compare(run.problem, policies, preset=run.preset, **how)


def by_name(report: Report) -> dict[str, Any]:
    return {result["policy"]: result for result in report.results}


def bound(report: Report) -> float | None:
    """The oracle's, or else the relaxation that SPR³ solves."""
    return report.bound or by_name(report).get("spr3", {}).get("bound")


def limits(run: Run, report: Report) -> Iterator[str]:
    for name in run.planners.split():
        limit = run.time_limit(name)
        if name == "oracle":
            yield f"The oracle has {limit:g} s."
        elif stopped := sum(one.slowest_period >= 0.75 * limit for one in report.episodes[name]):  # some stop early
            yield f"`{name}` is stopped by its limit of {limit:g} s in {stopped} of them."


def section(run: Run, report: Report) -> Iterator[str]:
    rows = []
    for result in sorted(report.results, key=lambda result: -result["mean_return"]):
        row = {"Policy": f"`{result['policy']}`", "Return (95%)": mean_return(result)}
        if result["gap"] is not None:
            row["Gap to oracle"] = percent(result["gap"])
        if bound(report) is not None:
            row["Gap to bound"] = percent(gap(result["mean_return"], bound(report)))
        row["Time"] = duration(result["seconds"])
        if any(other["failure_rate"] for other in report.results):
            row["Failed"] = percent(result["failure_rate"])
        rows.append(row)
    notes = [note for note in report.notes if "earlier run" not in note and "energy_saved" not in note]
    if report.bound is None and bound(report) is not None:
        notes.append("The bound is the LP relaxation.")
    yield f"### {run.problem}, `{run.preset}`"
    yield " ".join([f"{run.episodes} episodes.", *limits(run, report), *(f"{note.rstrip('.')}." for note in notes)])
    yield table(rows)


def goal(text: str, figure: str, met: bool) -> dict[str, str]:
    return {"Goal": text, "Agent": figure, "Met": "yes" if met else "**no**"}


def seeds_of(report: Report, agent: str) -> list[str]:
    return [name for name in report.episodes if name.partition(",")[0] == agent]


def lead_over(report: Report, rivals: list[str], agents: list[str]) -> tuple[str, Any]:
    """The best of the rivals, and the paired lead over it of the agent whose interval is lowest."""
    best = max(rivals, key=lambda name: by_name(report)[name]["mean_return"])
    returns = {name: [one.episode_return for one in played] for name, played in report.episodes.items()}
    return best, min((paired(returns[name], returns[best]) for name in agents), key=itemgetter("ci95"))


def ahead(text: str, report: Report, rivals: list[str], agent: str = AGENT) -> dict[str, str]:
    """Each training seed must be ahead. The figure is that of the one whose interval is lowest."""
    best, pair = lead_over(report, rivals, seeds_of(report, agent))
    low, high = pair["ci95"]
    figure = (
        f"{number(pair['difference'])} against `{best}` ({number(low)} to {number(high)}); wins {pair['win_rate']:.0%}"
    )
    return goal(text, figure, low > 0)


def learning_goals(played: dict[Run, Report]) -> Iterator[dict[str, str]]:
    for run, report in played.items():
        where, rules = f"{run.problem} `{run.preset}`", [name for name in run.planners.split() if name != "oracle"]
        if run.preset == "default":
            papers = [name for name in rules if name not in OURS]
            yield ahead(f"{where}, one minute: above the paper's best", report, papers, MINUTE)
            if seeds_of(report, MASKABLE):
                yield ahead(f"{where}, MaskablePPO: above `spr3`", report, ["spr3"], MASKABLE)
            yield ahead(f"{where}: above `{EVOLVED}`", report, [EVOLVED])
            means, aim = [by_name(report)[name]["mean_return"] for name in seeds_of(report, AGENT)], AIMS[run.problem]
            yield goal(f"{where}: at least {aim}", ", ".join(map(number, means)), min(means) >= aim)
        if run.preset == "dynamic":
            yield ahead(f"{where}: above the best rule with its information ({run.episodes} episodes)", report, rules)
        if run.preset == "dynamic" and run.episodes == Run._field_defaults["episodes"]:
            own, other = (by_name(report)[name]["mean_return"] for name in (AGENT, EVOLVED))
            yield goal(f"{where}: no worse than `{EVOLVED}`", f"{number(own)} against {number(other)}", own >= other)


def near_bound(text: str, report: Report, most: float) -> dict[str, str]:
    short = gap(by_name(report)[AGENT]["mean_return"], bound(report))
    return goal(text, percent(short), short is not None and short <= most)


def beside(played: dict[Run, Report]) -> Iterator[dict[str, str]]:
    """The agent's lead over the paper's best algorithm, on our preset and on the paper's own numbers."""
    for problem in TITLES:
        row = {"Problem": problem}
        for run, report in played.items():
            if run.problem == problem and run.preset in ("default", "paper"):
                best, pair = lead_over(report, [name for name in run.planners.split() if name not in OURS], [AGENT])
                scale = abs(by_name(report)[best]["mean_return"])
                lead, low, high = np.array([pair["difference"], *pair["ci95"]]) / scale
                row[f"`{run.preset}`"] = f"{lead:+.1%} against `{best}` ({low:+.1%} to {high:+.1%})"
        yield row


def goals(played: dict[Run, Report]) -> Iterator[dict[str, str]]:
    reports = {(run.problem, run.preset): report for run, report in played.items()}
    yield ahead("placement `paper`: above `spr3`", reports["placement", "paper"], ["spr3"])
    yield near_bound("placement `paper`: within 3% of the LP bound", reports["placement", "paper"], 0.03)
    for problem in TITLES:
        agent, oracle = (by_name(reports[problem, "default"])[name] for name in (AGENT, "oracle"))
        speed = oracle["seconds"] / agent["seconds"]
        text = f"{problem} `default`: within 3% of the oracle, and 20 times faster"
        yield goal(text, f"{percent(agent['gap'])}; {speed:.0f} times", agent["gap"] <= 0.03 and speed >= 20)
    for run, report in played.items():
        if run.preset == "large":
            yield near_bound(
                f"{run.problem} `large`, the agent of `default`: within 5% of the bound ({run.episodes} episodes)",
                report,
                0.05,
            )


def training_times() -> Iterator[dict[str, str]]:
    for problem in TITLES:
        row = {"Problem": problem}
        for preset, seed in runs(problem):
            seconds = Weights.load(agent_file(problem, preset, seed), get_problem(problem)).seconds
            row[f"`{preset}`, seed {seed}"] = f"{seconds:.0f} s"
        yield row


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("only", nargs="*", help="such as qoe or qoe-dynamic: play these, and write no page")
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--data", type=Path, help="a folder with eua/ and topology-zoo/; the page needs it")
    arguments = parser.parse_args()
    if not arguments.only and arguments.data is None:
        parser.error("--data is needed to write the page")
    reports = {}
    for run in RUNS:
        if not arguments.only or {run.problem, f"{run.problem}-{run.preset}"} & set(arguments.only):
            reports[run] = play(run, arguments.jobs)
            print(*section(run, reports[run]), sep="\n\n", end="\n\n", flush=True)
    if not arguments.only:
        write_page(
            "results.md",
            INTRO.format(hardware=hardware()),
            "## The pretrained agent against the paper's best algorithm",
            "`default` is tighter than the settings that the algorithms were designed for, and `paper` has the "
            "papers' own numbers. Only placement has an agent trained on `paper`; elsewhere that of `default` plays. "
            "In brackets is the paired 95% interval.",
            table(list(beside(reports))),
            "## The agents against their goals",
            "An agent is ahead only if the paired 95% interval of the difference is clear of zero. With three "
            "training seeds that must hold for each, and the figure is that of the weakest. A gap to the oracle is to "
            "its plan within its time limit; with more time it moves towards the gap to the bound.",
            table([*learning_goals(reports), *goals(reports)]),
            *graph_agents.section(arguments.data),
            "## Training time of `pretrained`",
            "Wall times, with other work on the same cores.",
            table(list(training_times())),
            "## Every policy",
            *(block for run in RUNS for block in section(run, reports[run])),
        )
