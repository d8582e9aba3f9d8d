"""Fill the README's table, and those of the results page that follow from suite_runs.py and stock.py."""

from __future__ import annotations

import functools
from collections.abc import Iterator
from types import SimpleNamespace
from typing import Any

import stock_results
import suite_runs
from pages import DOCS, RESULTS, ROOT, fill, measured_on, table
from suite_runs import AGENT, FIRST_FIT, LINEAR, RULE, SEARCH_EXAMPLE, STEPWISE, UNSCALED, papers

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
    stored, records = suite_runs.stored(), load_suite(problem, suite).records
    by_policy = {policy: stored.get((problem, suite, policy), {}) for policy in suite_runs.policies(problem, suite)}
    if stale := [policy for policy, row in by_policy.items() if row.get("records") != records]:
        raise SystemExit(f"{problem} {suite}: run suite_runs.py for {', '.join(stale)}")
    return by_policy


def gap(row: Any) -> str:
    return f"{row['gap_percent']:.1f}%"


def named(text: str, row: Any) -> str:
    return f"{text} (`{method_of(row['policy'])}`)"


def papers_best(problem: str, suite: str = "standard") -> Any:
    return min((rows(problem, suite)[name] for name in papers(problem, suite)), key=lambda row: row["gap_percent"])


def gaps(suite: str, policies: dict[str, str]) -> str:
    """`policies` has the columns' titles, and the paper's best algorithm comes second."""
    lines = []
    for problem in PAPERS:
        agent, *others = ((title, gap(rows(problem, suite)[policy])) for title, policy in policies.items())
        best = papers_best(problem, suite)
        lines.append(dict([("Problem", problem), agent, ("The paper's best", named(gap(best), best)), *others]))
    return table(lines)


def machine() -> str:
    """The one from which all times on `standard` come."""
    machines = {row["hardware"] for problem in PAPERS for row in rows(problem, "standard").values()}
    if len(machines) > 1:
        raise SystemExit(f"The rows of `standard` come from {' and '.join(machines)}: run them all on one machine.")
    return str(machines.pop())


def overtaker(problem: str, suite: str) -> str:
    """The time of the fastest policy without learning that has a smaller gap than the agent, and knows no more."""
    own = rows(problem, suite)
    unlearned = [row for name, row in own.items() if not any(part in name for part in (AGENT, LINEAR, SEARCH_EXAMPLE))]
    rivals = [row for row in unlearned if row["clairvoyant"] == "no"]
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
    names = (suite_runs.TEAM, AGENT, "distributed", "two-stage")
    return {"Suite": f"`{suite}`"} | {f"`{name}`": gap(own[name]) if name in own else "not run" for name in names}


def scaling() -> Iterator[dict[str, str]]:
    for problem in suite_runs.RETRAINED:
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
        shown = {
            name.replace(SEARCH_EXAMPLE, "ruin and recreate"): row
            for name, row in rows(problem, "standard").items()
            if "random" not in name
        }
        looks, results = policy_styles(get_problem(problem), list(dict.fromkeys(map(method_of, shown)))), []
        styles = {name: looks[method_of(name)] for name in shown}
        for name, row in shown.items():
            mean, half = _shares(row)
            results.append(
                row | {"policy": name, "gap": mean, "gap_ci95": [mean - half, mean + half], "clairvoyant": False}
            )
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
    columns = {"Our agent": AGENT, f"`{LINEAR}`": LINEAR, f"`{RULE}`": RULE, "First fit": FIRST_FIT}
    fill(ROOT / "README.md", "gaps", gaps("standard", {"Our agent": AGENT, "First fit": FIRST_FIT}))
    fill(RESULTS, "gaps standard", gaps("standard", columns))
    fill(RESULTS, "gaps paper", gaps("paper", columns))
    fill(RESULTS, "times", table(list(times())), measured_on(machine()))
    fill(RESULTS, "leads", table(list(leads())))
    fill(RESULTS, "team", table([team(suite) for suite in ("standard", "paper", "shifted", "dynamic")]))
    fill(RESULTS, "scaling", table(list(scaling())))
    stock_results.draw()
    fill(RESULTS, "stock", stock_results.gaps({problem: gap(papers_best(problem)) for problem in PAPERS}))
