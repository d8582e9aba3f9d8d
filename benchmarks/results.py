"""Fill the README's tables, and those of docs/results/index.md that follow from plays.py and stock.py."""

from __future__ import annotations

import functools
from collections.abc import Iterator
from types import SimpleNamespace
from typing import Any

import plays
import stock_results
from pages import DOCS, RESULTS, fill, table
from plays import AGENT, FIRST_FIT, LINEAR, RULE, STEPWISE, UNSCALED, papers

from mecgym.bench import compare
from mecgym.bench.plots import draw_gap_against_time
from mecgym.bench.plots.styles import method_of, policy_styles
from mecgym.bench.table import duration, number
from mecgym.drawing.figures import new_figure, save_figure
from mecgym.engine.seeds import VALIDATION_SEEDS
from mecgym.problems import get_problem
from mecgym.registration import PAPERS
from mecgym.suites import load_suite
from mecgym.suites.suite import suites_of


@functools.cache
def rows(problem: str, suite: str) -> dict[str, Any]:
    stored, records = plays.stored(), load_suite(problem, suite).records
    found = {policy: stored.get((problem, suite, policy), {}) for policy in plays.policies(problem, suite)}
    if stale := [policy for policy, row in found.items() if row.get("records") != records]:
        raise SystemExit(f"{problem} {suite}: run plays.py for {', '.join(stale)}")
    return found


def gap(row: Any) -> str:
    return f"{row['gap_percent']:.1f}%"


def named(text: str, row: Any) -> str:
    return f"{text} (`{method_of(row['policy'])}`)"


def papers_best(problem: str, suite: str = "standard") -> Any:
    return min((rows(problem, suite)[name] for name in papers(problem, suite)), key=lambda row: row["gap_percent"])


def gaps() -> Iterator[dict[str, str]]:
    for problem in PAPERS:
        row = {"Problem": problem}
        for suite, ending in (("standard", ""), ("paper", " on `paper`")):
            own, theirs = rows(problem, suite), papers_best(problem, suite)
            row |= {f"Agent{ending}": gap(own[AGENT]), f"`{LINEAR}`{ending}": gap(own[LINEAR])}
            row[f"The paper's best{ending}"] = named(gap(theirs), theirs)
            row |= {} if ending else {f"`{RULE}`": gap(own[RULE]), "First fit": gap(own[FIRST_FIT])}
        yield row


def overtaker(problem: str, suite: str) -> str:
    """The time of the fastest policy without learning that has a smaller gap than the agent, and knows no more."""
    own = rows(problem, suite)
    rivals = [row for name, row in own.items() if AGENT not in name and name != LINEAR and row["clairvoyant"] == "no"]
    better = [row for row in rivals if row["gap_percent"] < own[AGENT]["gap_percent"]]
    first = min(better, key=lambda row: row["seconds"], default=None)
    return "none" if first is None else named(duration(first["seconds"]), first)


def times() -> Iterator[dict[str, str]]:
    for problem in PAPERS:
        own = rows(problem, "standard")
        yield {
            "Problem": problem,
            "Agent, in our compiled loop": duration(own[AGENT]["seconds"]),
            "Agent, step by step from Python": duration(own[STEPWISE]["seconds"]),
            "The paper's best": duration(papers_best(problem)["seconds"]),
            "First to beat the agent without learning": overtaker(problem, "standard"),
        }


def lead(problem: str, suite: str) -> str:
    row = rows(problem, suite)[AGENT]
    text = f"{row['lead_over_rule']:+.2f} ({row['lead_low']:+.2f} to {row['lead_high']:+.2f})"
    return text if row["lead_low"] > 0 else f"**{text}**"


def leads() -> Iterator[dict[str, str]]:
    titles = dict.fromkeys(("dynamic", "online"), "`dynamic` or `online`")
    for problem in PAPERS:
        yield {"Problem": problem} | {titles.get(one, f"`{one}`"): lead(problem, one) for one in suites_of(problem)}


def team(suite: str) -> dict[str, str]:
    own = rows("qoe", suite)
    names = (plays.TEAM, AGENT, "distributed", "two-stage")
    return {"Suite": f"`{suite}`"} | {f"`{name}`": gap(own[name]) if name in own else "not run" for name in names}


def scaling() -> Iterator[dict[str, str]]:
    for problem in plays.RETRAINED:
        own = rows(problem, "large")
        how: dict[str, Any] = {"preset": "large", "seed": VALIDATION_SEEDS.start, "episodes": 20}
        pair = compare(problem, [AGENT, UNSCALED], against=UNSCALED, **how).results[0]["paired"]
        limits = " to ".join(map(number, pair["ci95"]))
        yield {
            "Problem": problem,
            "The agent of `default`": gap(own[UNSCALED]),
            "That of `large`": gap(own[AGENT]),
            f"`{LINEAR}`": gap(own[LINEAR]),
            f"`{RULE}`": gap(own[RULE]),
            "The second's lead in return on validation": f"{number(pair['difference'])} ({limits})",
        }


def draw() -> None:
    figure = new_figure((12, 12.5))
    panels = figure.subplots(3, 2).ravel()
    for axes, problem in zip(panels, PAPERS, strict=False):
        shown = {name: row for name, row in rows(problem, "standard").items() if "random" not in name}
        looks, results = policy_styles(get_problem(problem), list(dict.fromkeys(map(method_of, shown)))), []
        styles = {name: looks[method_of(name)] for name in shown}
        for row in shown.values():
            mean, half = _shares(row)
            results.append(row | {"gap": mean, "gap_ci95": [mean - half, mean + half], "clairvoyant": False})
        report: Any = SimpleNamespace(results=results, reference="best known")
        draw_gap_against_time(axes, report, styles)
        axes.set_title(problem)
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize=8)
    panels[-1].remove()
    save_figure(figure, DOCS / "pictures" / "gap-against-time.png")


def _shares(row: Any) -> tuple[float, float]:
    return row["gap_percent"] / 100, row["gap_plus_minus"] / 100


if __name__ == "__main__":
    draw()
    for page in (DOCS.parent / "README.md", RESULTS):
        fill(page, "gaps", table(list(gaps())))
        fill(page, "times", table(list(times())))
    fill(RESULTS, "leads", table(list(leads())))
    fill(RESULTS, "team", table([team(suite) for suite in ("standard", "paper", "shifted", "dynamic")]))
    fill(RESULTS, "scaling", table(list(scaling())))
    stock_results.draw()
    fill(RESULTS, "stock", stock_results.gaps({problem: gap(papers_best(problem)) for problem in PAPERS}))
